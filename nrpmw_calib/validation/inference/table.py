"""injections.csv: its columns, and what its rows say of a model's intervals."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median, quantiles
from typing import Any

from nrpmw_calib.plumbing.markup import number, percent
from nrpmw_calib.plumbing.tables import read_table

LEARNED, PAPER = "learned", "paper"
"""The values of `model`: the joint prior, and the paper's 16 parameters."""
ESTIMATED = ("kappa2T", "peak_frequency")
QUANTILES = {"05": 0.05, "50": 0.5, "95": 0.95}
NUMBERS = (
    "snr",
    "draw",
    "ln_B",
    *(name + part for name in ESTIMATED for part in ("", "_05", "_50", "_95", "_rank")),
    "template_peak_rank",
    "prompt_share",
    "ln_B_remnant",
)
COLUMNS = ("id", "model", "coefficients", *NUMBERS, "noise", "synthetic", "signal")
LEVEL = 0.9
FEWEST_FOR_AN_ERROR = 4
DETECTED = 5.0
"""The ln B at which a signal counts as found."""

Row = Mapping[str, Any]


def read_injections(path: Path) -> list[dict[str, Any]]:
    return [
        row.cells
        | {name: math.nan if (value := row.number(name)) is None else value for name in NUMBERS}
        | {"synthetic": row.text("synthetic") == "true"}
        for row in read_table(path, ("id", "model", "snr"))
    ]


def recovered(row: Row) -> bool:
    """A row has no results where its model gives the binary no template."""
    return math.isfinite(row.get("ln_B", math.nan))


@dataclass(frozen=True)
class Outcome:
    """Of one model at one SNR."""

    model: str
    coefficients: str
    snr: float
    rows: Sequence[Row]
    gain: float | None
    """The median of ln B less that of the paper's model and coefficients, on the same noise."""
    gain_error: float | None = None
    """Its standard error, with each run counted once."""

    @property
    def name(self) -> str:
        if self.model == LEARNED:
            return "learned prior"
        if self.coefficients == "published":
            return "the paper's"
        return f"the paper's, on the {self.coefficients} relations"

    @property
    def runs(self) -> int:
        return len({row["id"] for row in self.rows})

    @property
    def ln_B(self) -> float:
        return float(median(row["ln_B"] for row in self.rows))

    @property
    def half_width(self) -> float:
        """The median for κ₂ᵀ, over the true value."""
        return float(
            median((r["kappa2T_95"] - r["kappa2T_05"]) / r["kappa2T"] for r in self.rows) / 2
        )

    @property
    def rms_error(self) -> float:
        return math.sqrt(fmean((row["kappa2T_50"] / row["kappa2T"] - 1) ** 2 for row in self.rows))

    @property
    def median_error(self) -> float:
        return float(median(abs(row["kappa2T_50"] / row["kappa2T"] - 1) for row in self.rows))

    @property
    def ln_B_remnant(self) -> float | None:
        """The median, if the model knows of prompt collapses."""
        known = [
            r["ln_B_remnant"] for r in self.rows if math.isfinite(r.get("ln_B_remnant", math.nan))
        ]
        return float(median(known)) if known else None

    def inside(self, name: str) -> float:
        """The share of true values in the central 90% interval. With no interval, one misses."""
        ranks = (row.get(f"{name}_rank", math.nan) for row in self.rows)
        return fmean(abs(rank - 0.5) <= LEVEL / 2 for rank in ranks)

    def chance(self, name: str) -> float:
        """That true 90% intervals hold so few. Draws of the noise share their run's own error."""
        from scipy.special import bdtr

        return float(bdtr(round(self.inside(name) * self.runs), self.runs, LEVEL))


def outcomes(rows: Iterable[Row]) -> list[Outcome]:
    """By rising SNR, and the models in the rows' order."""
    groups: dict[tuple[str, str, float], list[Row]] = {}
    for row in sorted(filter(recovered, rows), key=lambda row: row["snr"]):
        groups.setdefault((row["model"], row["coefficients"], row["snr"]), []).append(row)
    found = []
    for key, own in groups.items():
        papers = groups.get((PAPER, "published", key[2]), ())
        theirs = {(row["id"], row["draw"]): row["ln_B"] for row in papers if papers is not own}
        paired = [row for row in own if (row["id"], row["draw"]) in theirs]
        gains = [row["ln_B"] - theirs[row["id"], row["draw"]] for row in paired]
        error = _error_of_median(gains, len({row["id"] for row in paired}))
        found.append(Outcome(*key, own, median(gains) if gains else None, error))
    return found


def _error_of_median(values: Sequence[float], independent: int) -> float | None:
    """From their interquartile range, as for a normal distribution."""
    if independent < FEWEST_FOR_AN_ERROR:
        return None
    low, _, high = quantiles(values, n=4)
    return 0.93 * (high - low) / math.sqrt(independent)


def detection_snr(of_one_model: Sequence[Outcome]) -> float | None:
    """Where the median ln B reaches DETECTED, on a line in SNR² through the nearest two."""
    pairs = list(pairwise(of_one_model))
    if not pairs:
        return None
    low, high = next((pair for pair in pairs if pair[1].ln_B >= DETECTED), pairs[-1])
    if not high.ln_B > low.ln_B:
        return None
    square = low.snr**2 + (high.snr**2 - low.snr**2) * (DETECTED - low.ln_B) / (
        high.ln_B - low.ln_B
    )
    return math.sqrt(square) if square > 0 else None


def by_model(found: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    models: dict[str, list[Outcome]] = {}
    for outcome in found:
        models.setdefault(outcome.name, []).append(outcome)
    return models


def outcome_table(found: Iterable[Outcome]) -> list[list[str]]:
    header = ["SNR", "model", "runs", "κ₂ᵀ inside", "half-width", "median error", "rms error"]
    return [[*header, "peak inside", "ln B", "gain", "remnant"]] + [
        [
            f"{each.snr:g}",
            each.name,
            str(each.runs),
            percent(each.inside("kappa2T"), 0),
            percent(each.half_width),
            percent(each.median_error),
            percent(each.rms_error),
            percent(each.inside("peak_frequency"), 0),
            f"{each.ln_B:.1f}",
            number(each.gain, "+.1f") + (f" ± {each.gain_error:.1f}" if each.gain_error else ""),
            number(each.ln_B_remnant, ".1f"),
        ]
        for each in found
    ]
