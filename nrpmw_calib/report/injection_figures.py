"""What the injections show: whether the intervals hold, how well κ₂ᵀ comes back, and ln B."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter
from scipy.special import betaincinv

from nrpmw_calib.report.results import Results
from nrpmw_calib.report.style import COLOURS, GREY, NR, new_figure
from nrpmw_calib.validation.inference.table import (
    DETECTED,
    Outcome,
    by_model,
    detection_snr,
    outcomes,
)

TITLES = {"kappa2T": "$\\kappa_2^T$", "peak_frequency": "the peak frequency"}
MOST_SNRS = 4


def intervals_figure(results: Results) -> Figure | None:
    """A row for each SNR: two P–P plots, and recovered against true κ₂ᵀ."""
    found = outcomes(results.injections)
    if not (snrs := sorted({each.snr for each in found})[-MOST_SNRS:]):
        return None
    figure = new_figure(12, 0.4 + 3.3 * len(snrs))
    for snr, panels in zip(snrs, figure.subplots(len(snrs), 3, squeeze=False), strict=True):
        models = [each for each in found if each.snr == snr]
        for name, axes in zip(TITLES, panels, strict=False):
            _ranks(axes, models, name)
        _recovered(panels[2], models)
        for axes in panels:
            axes.set_title(f"SNR {snr:g}", size=10)
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=3, frameon=False)
    return figure


def detection_figure(results: Results) -> Figure | None:
    found = outcomes(results.injections)
    if len({each.snr for each in found}) < 2:
        return None
    figure = new_figure(12, 3.6)
    axes = figure.subplots()
    for number, (name, own) in enumerate(by_model(found).items()):
        snrs, colour, reached = [each.snr for each in own], _colour(own[0]), detection_snr(own)
        label = name + (f": ln B reaches {DETECTED:g} at SNR {reached:.1f}" if reached else "")
        fine = np.linspace(snrs[0], snrs[-1])
        line = np.interp(fine**2, np.square(snrs), [each.ln_B for each in own])
        axes.plot(fine, line, color=colour, label=label)
        for each in own:
            values = [row["ln_B"] for row in each.rows]
            beside = each.snr + 0.12 * (number - 0.5)
            axes.plot([beside] * len(values), values, ".", color=colour, alpha=0.5)
    axes.axhline(DETECTED, color=NR, linestyle="--", linewidth=1)
    axes.set_yscale("symlog", linthresh=10, linscale=0.7)
    every = [row["ln_B"] for each in found for row in each.rows]
    axes.set_ylim(min(*every, 0) - 1, 1.3 * max(*every, DETECTED))
    axes.set(xlabel="post-merger SNR", ylabel="ln B against noise")
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.legend(frameon=False, loc="lower right")
    return figure


def _ranks(axes: Axes, models: Sequence[Outcome], name: str) -> None:
    runs = models[0].runs
    order = np.arange(1, runs + 1)
    low, high = (betaincinv(order, runs + 1 - order, edge) for edge in (0.025, 0.975))
    band = np.r_[0, low, low[-1]], np.r_[high[0], high, 1]
    label = "95% of chance, for " + (f"{runs} runs" if runs > 1 else "1 run")
    heights = np.r_[0, (order - 0.5) / runs, 1]
    axes.fill_betweenx(heights, *band, color=GREY, alpha=0.2, linewidth=0, label=label)
    for each in models:
        ranks = np.nan_to_num([row.get(f"{name}_rank", 0) for row in each.rows])
        axes.ecdf(ranks, color=_colour(each), label=each.name)
    axes.plot((0, 1), (0, 1), color=NR, linewidth=0.6)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel=f"rank of the truth, for {TITLES[name]}")
    axes.set_ylabel("share of injections below")


def _recovered(axes: Axes, models: Sequence[Outcome]) -> None:
    for number, each in enumerate(models):
        columns = ("kappa2T", "kappa2T_05", "kappa2T_50", "kappa2T_95")
        true, low, middle, high = np.transpose([[row[c] for c in columns] for row in each.rows])
        beside = true * (1 + 0.02 * (number - 0.5))
        axes.vlines(beside, low, high, color=_colour(each), alpha=0.5, linewidth=1)
        axes.plot(beside, middle, ".", color=_colour(each))
    axes.set(xscale="log", yscale="log", xlabel="true $\\kappa_2^T$", ylabel="recovered, 90%")
    ends = axes.get_xlim()
    axes.plot(ends, ends, color=NR, linewidth=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_ticks([tick for tick in (30, 50, 100, 200, 300, 450) if low <= tick <= high])
        axis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())


def _colour(outcome: Outcome) -> str:
    return COLOURS[outcome.coefficients]
