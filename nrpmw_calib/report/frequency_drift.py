"""The tail's chirp: between the runs of a binary, and against its collapse."""

from collections.abc import Mapping
from itertools import cycle, product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nrpmw_calib.calibration.parameters import PAPER_ALPHA_PEAK
from nrpmw_calib.fitting.feature_table import groups_of, usable_rows
from nrpmw_calib.report.diagnostics import TRACK_BLOCK, Diagnostic
from nrpmw_calib.report.results import Results
from nrpmw_calib.report.sheets import Curve, Panel, Rule, Sheet
from nrpmw_calib.report.style import COLOURS, GREY, SERIES, new_figure

FEWEST_COLLAPSES = 6
SIGNIFICANT = 0.05
SHUFFLES = 2000


def drifting(features: pd.DataFrame) -> pd.DataFrame:
    return usable_rows(features, "calibration", "validation").dropna(subset="alpha_peak")


def findings(features: pd.DataFrame) -> str:
    """Whether the runs bear out the paper's prior, and its remark on steep chirps."""
    rows = drifting(features)
    if rows.empty:
        return "No run has a tail that is long enough to show a chirp."
    inside = (rows["alpha_peak"].abs() <= PAPER_ALPHA_PEAK).mean()
    text = (
        f"{len(rows)} runs show a chirp, with a median of {rows['alpha_peak'].median():.2g}/M², "
        f"and {inside:.0%} of them lie inside the paper's prior of ±{PAPER_ALPHA_PEAK:g}. "
    )
    collapses = rows["t_coll"].count()
    if collapses < FEWEST_COLLAPSES:
        return (
            text + f"{collapses} of them collapse: too few to say if steeper chirps do so sooner."
        )
    share, chance = concordance(rows)
    verdict = "bears out" if chance < SIGNIFICANT else "does not establish"
    return text + (
        f"{collapses} of them collapse. In {share:.0%} of the pairs whose order of collapse is "
        f"known, the steeper chirp collapses sooner (p = {chance:.2g}), which {verdict} the "
        "paper's remark that it does."
    )


def concordance(rows: pd.DataFrame) -> tuple[float, float]:
    """Harrell's C, in which a run that ends first bounds t_coll from below, and its p-value."""
    sooner = rows["t_coll"].to_numpy()[:, None] < rows["t_end"].to_numpy()
    first, second = np.nonzero(sooner)

    def share(drift: np.ndarray) -> float:
        return float(np.sum(drift[first] > drift[second]) / max(len(first), 1))

    drifts, random = rows["alpha_peak"].to_numpy(), np.random.default_rng(0)
    found = share(drifts)
    as_high = sum(share(random.permutation(drifts)) >= found for _ in range(SHUFFLES))
    return found, (as_high + 1) / (SHUFFLES + 1)


def drift_figure(results: Results) -> Figure | None:
    rows = drifting(results.features)
    if rows.empty:
        return None
    figure = new_figure(9, 4.2)
    axes = figure.subplots()
    kinds = {
        "collapses then": (rows["t_coll"].notna(), "o", COLOURS["published"]),
        "data end then, with no collapse": (rows["t_coll"].isna(), ">", COLOURS["fitted"]),
    }
    for label, (chosen, marker, colour) in kinds.items():
        time, drift, error = rows[chosen][["t_end", "alpha_peak", "alpha_peak_error"]].to_numpy().T
        axes.errorbar(
            time,
            drift / PAPER_ALPHA_PEAK,
            error / PAPER_ALPHA_PEAK,
            label=label,
            fmt=marker,
            color=colour,
            markersize=4,
            linewidth=0.7,
            alpha=0.8,
        )
    axes.axhspan(-1, 1, color=GREY, alpha=0.15, linewidth=0, label="the paper's prior")
    axes.set(xlabel="time from merger [M]", ylabel=r"$M^2\alpha_\mathrm{peak}$ [$10^{-5}$]")
    axes.legend(frameon=False)
    return figure


def overlays(results: Results, drawn: Mapping[str, Diagnostic]) -> dict[str, str]:
    """An image for each binary that has several runs, by its title."""
    rows = usable_rows(results.features, "calibration", "validation")
    rows = rows[[name in drawn and bool(drawn[name].time) for name in rows["id"]]]
    images = {}
    for _, runs in rows.groupby(groups_of(rows)) if len(rows) else ():
        if len(runs) > 1:
            sheet = _overlay(runs.sort_values("id"), drawn)
            images[f"{sheet.title}: {', '.join(sorted(runs['id']))}"] = sheet.data_uri()
    return images


def labels(runs: pd.DataFrame) -> list[str]:
    """Each run's id, and what is known to differ between them."""
    resolutions = runs["resolution"].map("resolution {:.3g}".format, na_action="ignore")
    columns = (resolutions.fillna(""), runs["physics"])
    differing = [column for column in columns if column.nunique() > 1]
    return [", ".join(filter(None, parts)) for parts in zip(runs["id"], *differing, strict=True)]


def _overlay(runs: pd.DataFrame, drawn: Mapping[str, Diagnostic]) -> Sheet:
    styles = cycle(product((False, True), SERIES))
    curves, rules = [], []
    for run, label, (dashed, colour) in zip(runs.itertuples(), labels(runs), styles, strict=False):
        time, frequency = np.array([drawn[run.id].time, drawn[run.id].frequency])
        unheard = np.flatnonzero(np.diff(time) > 2 * TRACK_BLOCK) + 1
        points = np.insert(time, unheard, time[unheard]), np.insert(frequency, unheard, np.nan)
        curves.append(Curve(*points, colour, dashed, label))
        rules.append(Rule(run.t_coll, "collapse", colour))
    low, high = np.nanquantile(np.concatenate([curve.y for curve in curves]), (0.005, 0.995))
    limits = (0.0, 1.03 * runs["t_end"].max()), (0.93 * low, 1.07 * high)
    first = runs.iloc[0]
    spins = f", χ = {first.chi1:.2f} and {first.chi2:.2f}" * bool(first.chi1 or first.chi2)
    title = f"{first.eos} {first.m1:.2f} + {first.m2:.2f} M☉{spins}"
    panel = Panel("(t − t_mrg)/M", "M f", *limits, curves, rules=rules, stretch=1.7)
    return Sheet(title, [panel], bool(runs["synthetic"].any()))
