"""The fits' errors on real features, their speed, and whether their bands mean what they say."""

import numpy as np
import pandas as pd

from benchmarks.common import CORES, real_data, show, sph, timed
from benchmarks.fitting_full_gr import catalogues, left_out, other_variables
from benchmarks.fitting_intervals import few_binaries, intervals, soundness
from benchmarks.fitting_release import against_release
from nrpmw_calib.calibration.ansatz import evaluate
from nrpmw_calib.calibration.quantities import COEFFICIENT_NAMES, QUANTITIES
from nrpmw_calib.fitting.feature_table import COLUMNS, TEXT_COLUMNS, read_features
from nrpmw_calib.fitting.relations import fit_calibration
from nrpmw_calib.fitting.settings import FitSettings
from nrpmw_calib.sources.synthetic import RELATIONS, draw_binary, scattered, true_values
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Variables

REFITTED_CHI2 = {"A_mrg": 0.126, "f_mrg": 0.218, "f_2": 0.501, "inv_t_0": 1.42, "A_0": 45.5}
"""What an independent least-squares fit with Table I's terms reached on the full-GR table."""


def synthetic_table(
    binaries: int, copies: int = 1, seed: int = 0, scatter: float = 1.0
) -> pd.DataFrame:
    """Features drawn about the demo's relations, with no waveforms in between."""
    random, rows = np.random.default_rng(seed), []
    for number in range(binaries):
        eos, binary = draw_binary(random)
        values = scattered(true_values(binary), scatter, random)
        rows += [
            dict.fromkeys(TEXT_COLUMNS, "")
            | {"id": f"synthetic_{number}_{copy}", "split": "calibration", "status": "ok"}
            | {"eos": eos, "synthetic": True, "kappa2T": binary.kappa2T}
            | dict(zip(BINARY_COLUMNS, binary.values, strict=True))
            | scattered(values, 0.2 * scatter, random)
            for copy in range(copies)
        ]
    return pd.DataFrame(rows, columns=COLUMNS)


def band_coverage(name: str, binaries: int, trials: int) -> float:
    """How often the true curve lies in the band, over points of it and over new catalogues."""
    truth = dict.fromkeys(COEFFICIENT_NAMES, 0.0) | RELATIONS[name][0]
    settings, covered = FitSettings(folds=2), []
    for trial in range(trials):
        rows = synthetic_table(binaries, copies=3, seed=trial)
        alone = rows.assign(eos="", **{other: np.nan for other in QUANTITIES if other != name})
        for band in fit_calibration(alone, settings).quantities[name].bands:
            curve = evaluate(
                truth, Variables(np.array(band.X), np.array(band.S_hat), np.array(band.kappa2T))
            )
            covered.append((band.lower <= curve) & (curve <= band.upper))
    return float(np.mean(covered))


def full_gr() -> None:
    """268 CoRe and SACRA runs, with features as others measured them"""
    table = read_features(real_data() / "tables" / "full_gr_features.csv")
    paper, smooth = (
        fit_calibration(table, FitSettings(form=form), CORES).quantities
        for form in ("paper", "smooth")
    )
    for name, chi2 in REFITTED_CHI2.items():
        show(f"{name}: χ² of the paper form", f"{paper[name].chi2:.4g}", f"{chi2}")
        errors = f"{smooth[name].cv_error:.2%} smooth, {paper[name].cv_error:.2%} paper"
        show(f"{name}: cross-validated", errors, "5%" if name == "f_2" else "no worse")


def sph_peak() -> None:
    """The cross-validated error of f_2 on the SPH runs"""
    features = sph()[1]
    for label, table in (
        ("calibration rows", features),
        ("all rows", features.assign(split="calibration")),
    ):
        error = fit_calibration(table, FitSettings(bootstrap=0), CORES).quantities["f_2"].cv_error
        show(label, f"{error:.2%}", "2.8%")


def speed() -> None:
    """SYNTHETIC: all 13 relations, with cross-validation, 21 EOS left out in turn, and bands"""
    for binaries, copies in ((200, 4), (800, 1)):
        table = synthetic_table(binaries, copies)
        table["eos"] = [f"toy-{row // copies % 21}" for row in table.index]
        _, seconds = timed(lambda table=table: fit_calibration(table, FitSettings(), CORES))
        show(f"800 runs of {binaries} binaries", f"{seconds:.0f} s", "60 s")


def coverage() -> None:
    """SYNTHETIC: the share of the true curves inside the 90% bands, with three runs a binary"""
    for binaries in (50, 200):
        shares = {name: band_coverage(name, binaries, trials=30) for name in QUANTITIES}
        least = min(shares, key=shares.__getitem__)
        figure = f"{np.mean(list(shares.values())):.0%}; least for {least}, {shares[least]:.0%}"
        show(f"{binaries} binaries", figure, "about 90%")


MEASUREMENTS = (
    soundness,
    against_release,
    intervals,
    few_binaries,
    catalogues,
    left_out,
    other_variables,
    full_gr,
    sph_peak,
    speed,
    coverage,
)
