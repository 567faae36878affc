"""The extraction on the CoRe and SACRA runs. Tests hold the same figures to their limits."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import CORES, DEFAULTS, full_gr, real_data, show
from nrpmw_calib import InputError, load_calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.fitting.feature_table import usable_rows, variables_of
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.report.frequency_drift import concordance, drifting, findings
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.waveform import Waveform

LONG, EARLY = 800.0, 1000.0
TOLERANCES = {"f_2": 0.06, "A_1": 0.1, "A_3": 0.1}
WINDOWS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Hann": lambda x: np.sin(np.pi / 2 * x) ** 2,
    "Planck": lambda x: (1 - np.tanh((1 / x - 1 / (1 - x)) / 2)) / 2,
    "linear": lambda x: x,
}
CUTS = (
    (200, 70, "Hann"), (200, 140, "Planck"), (230, 100, "linear"), (250, 120, "Hann"),
    (280, 50, "Planck"), (300, 140, "Hann"), (320, 220, "Hann"), (350, 100, "Hann"),
    (350, 180, "Planck"), (400, 0, "linear"),
)  # fmt: skip
"""When the signal ends, and the length and shape of its taper."""


@cache
def usable() -> pd.DataFrame:
    return usable_rows(full_gr()[1], "calibration", "validation").set_index("id").sort_index()


@cache
def whole(name: str) -> Waveform:
    return read_run(next(run for run in full_gr()[0] if run.id == name)).waveform


@cache
def from_merger(name: str) -> Waveform:
    """A run's last orbits and all that follows, with the merger at 0."""
    waveform, t_mrg = whole(name), usable()["t_mrg"][name]
    kept = waveform.time > t_mrg - 400
    return Waveform(waveform.time[kept] - t_mrg, waveform.strain[kept])


def cut(waveform: Waveform, end: float, length: float, shape: str) -> Waveform:
    """Silent from `end` on, with a faint noise there as a real file may have."""
    time = waveform.time[waveform.time < end + 200]
    share = np.clip((end - time) / max(length, 1e-9), 1e-9, 1 - 1e-9)
    noise = 1e-5 * np.random.default_rng(0).normal(size=len(time))
    return Waveform(time, waveform.strain[: len(time)] * WINDOWS[shape](share) + noise)


def long_runs() -> pd.DataFrame:
    rows = usable()
    return rows[rows["t_end"] > LONG]


def cut_outcomes(names: Iterable[str], end: float, length: float, shape: str) -> pd.DataFrame:
    """For each run: whether the cut one gives a value, and whether any is silently wrong."""
    rows, wholes = {}, usable()
    for name in names:
        row = wholes.loc[name]
        nu = row["m1"] * row["m2"] / (row["m1"] + row["m2"]) ** 2
        try:
            found = extract_features(cut(from_merger(name), end, length, shape), nu).values
        except InputError:
            found = {}
        # A value that the whole run does not have is wrong too.
        close = (abs(found[n] / row[n] - 1) <= most for n, most in TOLERANCES.items() if n in found)
        given = {n: n in found for n in ("A_mrg", *TOLERANCES)}
        rows[name] = given | {"wrong": "t_coll" in found or not all(close)}
    return pd.DataFrame.from_dict(rows, orient="index")


def against_core() -> pd.DataFrame:
    """Our values over those of CoRe's own script."""
    theirs = pd.read_csv(real_data() / "tables" / "core_measurements.csv", index_col="id")
    names = ["A_mrg", "f_mrg", "t_0", "t_1", "t_3", "A_0", "A_1", "A_2", "A_3", "f_2", "t_coll"]
    return (usable()[names] / theirs[names]).dropna(how="all")


def paper_features() -> pd.DataFrame:
    rows, settings = usable(), ExtractionSettings(definitions="paper")
    nu = (1 - variables_of(rows).x) / 4
    found = [
        extract_features(whole(name), own, settings).values
        for name, own in zip(rows.index, nu, strict=True)
    ]
    measured = pd.DataFrame(found, index=rows.index, columns=list(QUANTITIES))
    return rows.assign(**measured).reset_index()


def ratio_to_published(rows: pd.DataFrame) -> pd.DataFrame:
    variables, published = variables_of(rows), load_calibration("published").quantities
    return pd.DataFrame({name: rows[name] / fit(variables) for name, fit in published.items()})


def census() -> None:
    """What the usable runs show"""
    rows = usable()
    show("prompt collapses", f"{(rows['status'] == 'prompt_collapse').sum()} of {len(rows)}")
    for name in ("t_coll", *QUANTITIES, "alpha_peak"):
        calibrating = rows[name][rows["split"] == "calibration"].count()
        show(name, f"{rows[name].count()}, of which {calibrating} calibrate")


def cutting() -> None:
    """Long runs, cut short"""
    names, outcomes = long_runs().index, []
    for end, length, shape in CUTS:
        outcomes.append(cut_outcomes(names, end, length, shape))
        shares = ", ".join(f"{name} {share:.0%}" for name, share in outcomes[-1].mean().items())
        show(f"at {end} M, by a {shape} taper of {length} M", shares)
    wrong = pd.concat(outcomes)["wrong"].mean()
    show(f"silently wrong, of {len(CUTS)} cuts of {len(names)} runs", f"{wrong:.1%}", "5%")


def core_table() -> None:
    """Ours over CoRe's own measurements"""
    for name, ratio in against_core().items():
        off = (ratio.dropna() - 1).abs()
        within = f"{(off < 0.03).mean():.0%} within 3%, {(off < 0.1).mean():.0%} within 10%"
        show(f"{name}, in {len(off)} runs", f"median {ratio.median():.3f}; {within}")


def table_one() -> None:
    """The paper's definitions and form on all usable runs, beside its Table I"""
    rows = paper_features().assign(split="calibration")
    settings = DEFAULTS.fit.model_copy(update={"form": "paper", "bootstrap": 0, "folds": 2})
    published = load_calibration("published").quantities
    ratios, ours = ratio_to_published(rows), ratio_to_published(usable())
    for name, fit in fit_calibration(rows, settings, CORES).quantities.items():
        low, middle, high = ratios[name].quantile([0.16, 0.5, 0.84])
        errors = f"error {fit.error:.1%} against {published[name].error:.1%}"
        ratio = f"ratio {middle:.2f} ({low:.2f} to {high:.2f}); default {ours[name].median():.2f}"
        show(f"{name}, in {fit.n} runs", f"{errors}; {ratio}")


def drifts() -> None:
    """The drift of the frequency, against the collapse"""
    print(f"  {findings(full_gr()[1])}")
    # The last run-up to a collapse steepens a line by itself, so leave it out too.
    rows = long_runs()
    rows = rows[rows["t_end"] > EARLY + 200]
    nu = (1 - variables_of(rows).x) / 4
    early = [
        extract_features(from_merger(name), own, overrides={"t_end": EARLY}).values
        for name, own in zip(rows.index, nu, strict=True)
    ]
    rows = drifting(rows.reset_index().assign(alpha_peak=pd.DataFrame(early)["alpha_peak"]))
    share, chance = concordance(rows)
    show(f"over the first {EARLY:g} M of {len(rows)} longer runs", f"{share:.0%}, p = {chance:.2g}")


MEASUREMENTS = (census, cutting, core_table, table_one, drifts)
