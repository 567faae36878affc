"""What each further parameter buys: the unfaithfulness against the number that are varied."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import COLOURS, GREY, NR, new_figure
from nrpmw_calib.validation.settings import NRPM_CASES
from nrpmw_calib.validation.summary import (
    PAPER,
    PARAMETER_COUNTS,
    directions_in,
    snr_threshold,
    summarise,
)

OF_THE_BINARY = PARAMETER_COUNTS["a"]
SPREAD = (16, 84)
SHIFTS = {"published": -0.16, "fitted": 0.0, "refined": 0.16, "NRPM": 0.32}
"""Sideways, so that the bars of one case do not hide each other."""


def parameter_figure(results: Results) -> Figure | None:
    return draw_parameters(results.unfaithfulness, results.floor)


def draw_parameters(rows: Sequence[Mapping[str, Any]], floor: Sequence[float]) -> Figure | None:
    """From the rows of unfaithfulness.csv: of the validation split, if there is one."""
    if not (summary := summarise(rows)):
        return None
    split = summary[0]["split"]
    series: dict[str, list[dict[str, Any]]] = {}
    for case in sorted(summary, key=lambda case: case["parameters"]):
        if case["split"] == split:
            name = "NRPM" if case["case"] in NRPM_CASES else case["coefficients"]
            series.setdefault(name, []).append(case)

    figure = new_figure(12, 4.4)
    left, right = figure.subplots(1, 2, sharex=True)
    for name, cases in series.items():
        varied = [_varied(case) + SHIFTS[name] for case in cases]
        label = name if name == "NRPM" else f"NRPMw, {name}" + ", EOS-aware" * cases[0]["eos_aware"]
        style: dict[str, Any] = {"color": COLOURS.get(name, GREY), "marker": "o", "markersize": 5}
        left.plot(varied, [case["median"] for case in cases], label=label, **style)
        right.plot(varied, [case["snr_threshold"] for case in cases], **style)
        spreads = [np.percentile(_values(rows, case), SPREAD) for case in cases]
        left.vlines(varied, *np.transpose(spreads), color=style["color"], alpha=0.45)
    _papers_cases(left, right)
    if floor:
        left.axhline(
            float(np.median(floor)),
            color=NR,
            linestyle="--",
            linewidth=1,
            label=(f"between runs of one binary ({len(floor)} pair{'s' * (len(floor) > 1)})"),
        )
        left.axhspan(*np.percentile(floor, SPREAD), color=GREY, alpha=0.12, linewidth=0)

    names: dict[int, set[str]] = {}
    for case in (case for cases in series.values() for case in cases):
        names.setdefault(_varied(case), set()).add(case["case"])
    for axes, title in ((left, "unfaithfulness"), (right, "faithful up to an SNR of")):
        axes.set(xlabel="parameters varied, beside the binary's six", ylabel=title)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        top = axes.secondary_xaxis("top")
        top.set_xticks(list(names), [f"({','.join(sorted(cases))})" for cases in names.values()])
        top.tick_params(labelsize=9)
    left.set_yscale("log")
    left.set_ylim(max(left.get_ylim()[0], 1e-4), 1)
    left.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    left.yaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    right.set_ylim(bottom=0)
    right.grid(axis="y", color=GREY, alpha=0.25)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def _varied(case: Mapping[str, Any]) -> int:
    return PARAMETER_COUNTS[case["case"]] - OF_THE_BINARY + directions_in(case)


def _values(rows: Sequence[Mapping[str, Any]], case: Mapping[str, Any]) -> list[float]:
    keys = ("split", "case", "coefficients")
    return [row["unfaithfulness"] for row in rows if all(row[key] == case[key] for key in keys)]


def _papers_cases(left: Axes, right: Axes) -> None:
    for model, marker, cases in (("NRPM", "s", "abc"), ("NRPMw", "D", "de")):
        varied = [PARAMETER_COUNTS[case] - OF_THE_BINARY for case in cases]
        style: dict[str, Any] = {"marker": marker, "facecolor": "none", "color": NR, "zorder": 3}
        left.scatter(varied, [PAPER[c][0] for c in cases], label=f"{model} in the paper", **style)
        right.scatter(
            varied, [snr_threshold(PAPER[c][0], PARAMETER_COUNTS[c]) for c in cases], **style
        )
