"""Noticing that the extraction has changed its results, by what it measures on fixed waveforms.

A fingerprint of the code would also change with every comment, and a version number only when
someone remembers it. The waveforms are made up, and are part of the format of a base: probes may
be added, but one that is changed makes every stored base look stale.
"""

import math

import numpy as np

from nrpmw_calib._version import __version__
from nrpmw_calib.base.record import Extraction
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.sources.waveform import Waveform

PROBES = {
    "long-lived": {"f_2": 0.034, "bounce": 95.0, "depth": 0.5, "collapse": math.inf},
    "faint bounces": {"f_2": 0.027, "bounce": 140.0, "depth": 0.12, "collapse": math.inf},
    "short-lived": {"f_2": 0.043, "bounce": 80.0, "depth": 0.6, "collapse": 520.0},
    "prompt collapse": {"f_2": 0.085, "bounce": 80.0, "depth": 0.0, "collapse": 15.0},
}


def current_extraction(settings: ExtractionSettings) -> Extraction:
    probes = measure_probes(settings.definitions)
    return Extraction(version=__version__, settings=settings.model_dump(), probes=probes)


def measure_probes(definitions: str) -> dict[str, dict[str, float]]:
    settings = ExtractionSettings.model_validate({"definitions": definitions})
    measured = {}
    for name, shape in PROBES.items():
        try:
            with np.errstate(all="ignore"):
                values = extract_features(_waveform(**shape), 0.25, settings).values
        except InputError:
            values = {}
        measured[name] = {q: float(f"{values[q]:.7g}") for q in QUANTITIES if q in values}
    return measured


def _waveform(f_2: float, bounce: float, depth: float, collapse: float) -> Waveform:
    """A chirp, a dip, a pulsating remnant with a ripple, and perhaps a ringdown."""
    time = np.arange(-500.0, 1100.0)
    before, after = np.maximum(-time, 0), np.maximum(time, 0)
    formed = 1 - np.exp(-((after / (0.3 * bounce)) ** 2))
    pulse = np.cos(2 * np.pi * after / bounce) * np.exp(-after / 250)
    remnant = 0.13 * np.exp(-after / 600) * (1 + depth * pulse)
    dip = 1 - 1.3 * depth * np.exp(-(((after - 0.5 * bounce) / (0.12 * bounce)) ** 2))
    amplitude = 0.25 * (1 + (before / 15) ** 2) ** -0.08 * (1 - formed) + remnant * formed * dip
    frequency = 0.022 * (1 + before / 70) ** -0.375 * (1 - formed)
    frequency += formed * (f_2 + 0.004 * pulse + 1e-6 * after)
    ringing = np.clip((time - collapse) / 12, 0, 1)
    amplitude *= np.exp(-0.08 * np.maximum(time - collapse, 0))
    frequency += ringing * (0.088 - frequency)
    ripple = 4e-4 * np.exp(0.61j * time) + 3e-4 * np.exp(-0.037j * time)
    return Waveform(time, amplitude * np.exp(-2j * np.pi * np.cumsum(frequency)) + ripple)
