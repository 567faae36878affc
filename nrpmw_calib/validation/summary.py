"""Each validation case in the paper's figures (Breschi et al., arXiv:2205.09112, "Validation").

They are the median unfaithfulness F̄, the share of runs under 0.1, and the signal-to-noise ratio
√(N/2F̄) above which the model's error can bias an estimate of its N parameters.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import mean, median
from typing import Any

from nrpmw_calib.calibration.parameters import EXTENSIONS, PARAMETERS
from nrpmw_calib.plumbing.markup import number, percent
from nrpmw_calib.plumbing.tables import read_table

GOOD = 0.1
MODELS = {
    "a": "NRPM",
    "b": "NRPM + free",
    "c": "NRPM + recal.",
    "d": "NRPMw",
    "e": "NRPMw + recal.",
    "f": "NRPMw + directions",
    "g": "NRPMw + recal. + slip",
}
PARAMETER_COUNTS = {"a": 6, "b": 9, "c": 22, "d": 9, "e": 22, "f": 9, "g": 22 + len(EXTENSIONS)}
"""The binary's six, the three free ones, the 13 recalibrations and the extensions. (f) adds its
z, and an EOS-aware calibration M_max."""
PAPER = {
    "a": (0.45, 0.02),
    "b": (0.27, 0.03),
    "c": (0.06, 0.83),
    "d": (0.13, 0.38),
    "e": (0.025, 0.94),
}
"""The median and the share under 0.1, on the paper's own validation set."""
COLUMNS = (
    *("split", "case", "coefficients", "n", "median", "share_under_0.1", "worst", "snr_threshold"),
    *("unconverged", "paper_median", "paper_share_under_0.1", "synthetic", "parameters"),
    *("eos_aware", "no_template"),
)


def snr_threshold(unfaithfulness: float, parameters: int) -> float:
    return math.sqrt(parameters / (2 * unfaithfulness)) if unfaithfulness > 0 else math.inf


def summarise(rows: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """From the rows of unfaithfulness.csv; the validation split comes first."""
    groups: dict[tuple[str, str, str], list[Mapping[str, Any]]] = {}
    unscored: Counter[tuple[str, str, str]] = Counter()
    for row in rows:
        key = row["split"], row["case"], row["coefficients"]
        if row["unfaithfulness"] is None:
            unscored[key] += 1
        else:
            groups.setdefault(key, []).append(row)
    in_order = sorted(groups, key=lambda key: (key[0] != "validation", key[1]))
    return [_summary_of(groups[key]) | {"no_template": unscored[key]} for key in in_order]


def _summary_of(rows: list[Mapping[str, Any]]) -> dict[str, Any]:
    """Of one split, case and kind of coefficients."""
    first = rows[0]
    values = [row["unfaithfulness"] for row in rows]
    eos_aware = bool(first.get("eos_aware"))
    parameters = _without_directions(first["case"], eos_aware) + int(first.get("directions") or 0)
    paper_median, paper_share = PAPER.get(first["case"], (None, None))
    return {
        "split": first["split"],
        "case": first["case"],
        "coefficients": first["coefficients"],
        "n": len(values),
        "median": median(values),
        "share_under_0.1": mean(value < GOOD for value in values),
        "worst": max(values),
        "snr_threshold": snr_threshold(median(values), parameters),
        "unconverged": sum(not row["converged"] for row in rows),
        "paper_median": paper_median,
        "paper_share_under_0.1": paper_share,
        "synthetic": any(row["synthetic"] for row in rows),
        "parameters": parameters,
        "eos_aware": eos_aware,
    }


def _without_directions(case: str, eos_aware: bool) -> int:
    return PARAMETER_COUNTS[case] + (1 if eos_aware else 0)


def read_unfaithfulness(path: Path, unscored: bool = False) -> list[dict[str, Any]]:
    """With `unscored`, also the rows of runs that got no template, and so have no figure."""
    numeric = ("unfaithfulness", *PARAMETERS, "t_mrg", "directions")
    return [
        row.cells
        | {column: row.number(column) for column in numeric}
        | {column: row.text(column) == "true" for column in ("converged", "synthetic", "eos_aware")}
        for row in read_table(path, ("id", "case", "coefficients"))
        if unscored or row.text("unfaithfulness")
    ]


def directions_in(row: Mapping[str, Any]) -> int:
    """Of a row of the summary."""
    return int(row["parameters"] - _without_directions(row["case"], row["eos_aware"]))


def model_name(row: Mapping[str, Any]) -> str:
    count = directions_in(row)
    if count == 0:
        return MODELS[row["case"]]
    return "NRPMw + 1 direction" if count == 1 else f"NRPMw + {count} directions"


def summary_table(summary: list[dict[str, Any]]) -> list[list[str]]:
    header = ["set", "case", "coefficients", "runs", "median", "paper", "under 0.1", "paper", "SNR"]
    return [header] + [_table_row(row) for row in summary]


def _table_row(row: Mapping[str, Any]) -> list[str]:
    coefficients = row["coefficients"]
    if row["eos_aware"]:
        coefficients += ", EOS-aware"
    runs = str(row["n"])
    if row["no_template"]:
        runs += f" of {row['n'] + row['no_template']}"
    return [
        row["split"],
        f"({row['case']}) {model_name(row)}",
        coefficients,
        runs,
        f"{row['median']:#.2g}",
        number(row["paper_median"], "g"),
        percent(row["share_under_0.1"], 0),
        percent(row["paper_share_under_0.1"], 0),
        f"{row['snr_threshold']:.0f}",
    ]
