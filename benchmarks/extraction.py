"""How well the features are measured. Tests hold the same figures to their limits."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline, make_interp_spline

from benchmarks.common import extracted, real_data, show, sph
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.synthetic import write_catalogue
from nrpmw_calib.sources.waveform import Waveform
from nrpmw_calib.stars.units import SOLAR_MASS_SECONDS

Samples = tuple[np.ndarray, np.ndarray]
NAMES = list(QUANTITIES)


def _uneven(time: np.ndarray) -> np.ndarray:
    steps = np.linspace(0, 1, 2 * len(time))
    steps[1:-1] += np.random.default_rng(0).uniform(-0.3, 0.3, len(steps) - 2) * steps[1]
    return time[0] + steps * (time[-1] - time[0])


def _restarted(time: np.ndarray, strain: np.ndarray) -> Samples:
    """Every 50 samples the run goes back by 10, and what it wrote first was slightly off."""
    blocks = [np.arange(start, min(start + 60, len(time))) for start in range(0, len(time), 50)]
    written = [strain[rows] * np.where(rows < rows[0] + 50, 1, 1.1) for rows in blocks]
    return time[np.concatenate(blocks)], np.concatenate(written)


def _with_junk(time: np.ndarray, strain: np.ndarray) -> Samples:
    age = time - time[0]
    return time, strain + 2 * np.abs(strain).max() * np.exp(-(((age - 25) / 12) ** 2) - 0.3j * age)


DISTURBANCES: dict[str, Callable[[np.ndarray, np.ndarray], Samples]] = {
    "conjugated": lambda t, h: (t, h.conj()),
    "shifted in time and phase": lambda t, h: (t - 1234.5, h * np.exp(2j)),
    "restart overlaps": _restarted,
    "junk above the merger": _with_junk,
    "resampled unevenly, quintic": lambda t, h: (
        _uneven(t),
        make_interp_spline(t, h, 5)(_uneven(t)),
    ),
    "resampled unevenly, cubic": lambda t, h: (_uneven(t), CubicSpline(t, h)(_uneven(t))),
}


def f_2_errors() -> pd.Series:
    features = sph()[1].set_index("id")
    published = pd.read_csv(real_data() / "sph" / "published_f2.csv", index_col="id")["f2_khz"]
    kilohertz = features["f_2"] / ((features["m1"] + features["m2"]) * SOLAR_MASS_SECONDS * 1000)
    return (kilohertz[published.index] / published - 1).abs()


def disturbed_features(disturbance: str) -> pd.DataFrame:
    """In the order of sph()'s rows."""
    rows = []
    for run in sph()[0]:
        clean = read_run(run).waveform
        waveform = Waveform.from_samples(*DISTURBANCES[disturbance](clean.time, clean.strain))
        assert run.binary
        rows.append(extract_features(waveform, run.binary.nu).values)
    return pd.DataFrame(rows, columns=NAMES)


def injection_errors(folder: Path, runs: int) -> pd.DataFrame:
    features = extracted(write_catalogue(folder, runs, seed=1), cores=1)[1]
    return features[NAMES] / pd.read_csv(folder / "truth.csv")[NAMES] - 1


def peak_frequency() -> None:
    """f_2 of the SPH runs against the published values"""
    errors = f_2_errors()
    show("within 1%", f"{(errors < 0.01).mean():.0%} of {len(errors)}", "85%")
    show("worst", f"{errors.max():.1%}", "5%")


def invariance() -> None:
    """The largest change of each feature over the SPH runs, where it is over 1%"""
    for disturbance in DISTURBANCES:
        disturbed, clean = disturbed_features(disturbance), sph()[1][NAMES]
        change = (disturbed / clean - 1).abs()
        over = [
            f"{n} {c.max():.1%} ({(c > 0.01).sum()} runs)"
            for n, c in change.items()
            if c.max() > 0.01
        ]
        of_merger = ((disturbed - clean)["A_0"].abs() / clean["A_mrg"]).max()
        show(disturbance, f"{', '.join(over) or 'none'}; A_0 by {of_merger:.2%} of A_mrg")


def injections() -> None:
    """SYNTHETIC: 200 noisy waveforms with known parameters"""
    with tempfile.TemporaryDirectory() as folder:
        for name, errors in injection_errors(Path(folder), 200).items():
            figure = f"bias {errors.median():+.1%}, 90% within {errors.abs().quantile(0.9):.1%}"
            show(f"{name}, found in {errors.count()}", figure)


MEASUREMENTS = (peak_frequency, invariance, injections)
