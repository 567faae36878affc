"""Each validation case in the paper's three figures."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import mean, median
from typing import Any

from nrpmw_calib.calibration.parameters import CALIBRATED, DEFAULTS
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
PARAMETERS = {"a": 6, "b": 9, "c": 22, "d": 9, "e": 22, "f": 9, "g": 24}
"""The binary's six, the three free ones, the 13 recalibrations and the slip's two. (f) adds its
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
    "split", "case", "coefficients", "n", "median", "share_under_0.1", "worst", "snr_threshold",
    "unconverged", "paper_median", "paper_share_under_0.1", "synthetic", "parameters", "eos_aware",
    "no_template",
)  # fmt: skip


def snr_threshold(unfaithfulness: float, parameters: int) -> float:
    """Above √(N / 2F̄), the model's error can bias an estimate of N parameters."""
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
    summary = []
    for key in sorted(groups, key=lambda key: (key[0] != "validation", key[1])):
        case, values = key[1], [row["unfaithfulness"] for row in groups[key]]
        figures = (len(values), median(values), mean(value < GOOD for value in values), max(values))
        eos_aware = bool(groups[key][0].get("eos_aware"))
        parameters = PARAMETERS[case] + int(groups[key][0].get("directions") or 0) + eos_aware
        threshold = snr_threshold(median(values), parameters)
        unconverged = sum(not row["converged"] for row in groups[key])
        synthetic = any(row["synthetic"] for row in groups[key])
        paper = PAPER.get(case, (None, None))
        cells = (*key, *figures, threshold, unconverged, *paper, synthetic, parameters, eos_aware)
        summary.append(dict(zip(COLUMNS, (*cells, unscored[key]), strict=True)))
    return summary


def read_unfaithfulness(path: Path, unscored: bool = False) -> list[dict[str, Any]]:
    """With `unscored`, also the rows of runs that got no template, and so have no figure."""
    numeric = ("unfaithfulness", *CALIBRATED, *DEFAULTS, "t_mrg", "directions")
    return [
        row.cells
        | {column: row.number(column) for column in numeric}
        | {column: row.text(column) == "true" for column in ("converged", "synthetic", "eos_aware")}
        for row in read_table(path, ("id", "case", "coefficients"))
        if unscored or row.text("unfaithfulness")
    ]


def directions_in(row: Mapping[str, Any]) -> int:
    """Of a row of the summary."""
    return int(row["parameters"] - PARAMETERS[row["case"]] - row["eos_aware"])


def model_name(row: Mapping[str, Any]) -> str:
    count = directions_in(row)
    return f"NRPMw + {count} direction{'s' * (count > 1)}" if count else MODELS[row["case"]]


def summary_table(summary: list[dict[str, Any]]) -> list[list[str]]:
    header = ["set", "case", "coefficients", "runs", "median", "paper", "under 0.1", "paper", "SNR"]
    return [header] + [
        [
            row["split"],
            f"({row['case']}) {model_name(row)}",
            row["coefficients"] + ", EOS-aware" * row["eos_aware"],
            str(row["n"]) + f" of {row['n'] + row['no_template']}" * bool(row["no_template"]),
            f"{row['median']:#.2g}",
            number(row["paper_median"], "g"),
            percent(row["share_under_0.1"], 0),
            percent(row["paper_share_under_0.1"], 0),
            f"{row['snr_threshold']:.0f}",
        ]
        for row in summary
    ]
