"""An inspiral from lalsimulation, which is an optional extra and is imported on first use."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.model.fourier_sums import plain_sums
from nrpmw_calib.model.post_merger import projection
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.units import MEGAPARSEC_METRES, SOLAR_MASS_METRES

APPROXIMANT = "IMRPhenomXAS_NRTidalv3"
MINIMUM_FREQUENCY, REFERENCE_FREQUENCY = 20.0, 50.0
"""In Hz. They are bilby's defaults."""
PN_ORDERS = {
    f"pn_{part}_order": f"PN{part.title()}Order" for part in ("spin", "tidal", "phase", "amplitude")
}
LAL_NAMES = PN_ORDERS | {"numerical_relativity_file": "NumRelData"}
"""As in bilby, any other key of LAL's dictionary goes by its own name, such as dQuadMon1."""
TIME_STEP = 4.0
"""In M, for an approximant in the time domain."""
HEAD_START, TAPERED_SHARE = 0.7, 0.4
"""It starts at this share of the lowest frequency, and so much of its duration is tapered."""
LATE_FREQUENCY, LATE_DURATION = 0.006, 40_000.0
"""In units of M. Higher frequencies come well within so long of the merger."""


class LalError(Exception):
    """LAL could not make a waveform."""

    @property
    def outside_domain(self) -> bool:
        return "domain error" in str(self)  # Its Python interface has no other sign of the kind.


def inspiral_spectrum(binary: Binary, arguments: Mapping[str, Any], frequency: Floats) -> Complexes:
    """∫ (r·h22/M)* e^(−2πift) dt/M at ascending frequencies in 1/M, with LAL's time and phase.

    `arguments` are bilby's waveform arguments.
    """
    _lowest_frequency(arguments)
    approximant, in_frequency = _approximant(arguments.get("waveform_approximant", APPROXIMANT))
    generate = _from_frequency_domain if in_frequency else _from_time_domain
    try:
        plus = generate(approximant, binary, arguments, frequency)
    except RuntimeError as error:
        raise LalError(str(error)) from error
    face_on = projection(1.0, 0.0)[0] * binary.mass * SOLAR_MASS_METRES
    return plus * (2 / (face_on * binary.mass_seconds))


def inspiral_duration(binary: Binary, lowest: float) -> float:
    """An upper bound in seconds, from a frequency in Hz."""
    m1, m2 = _stars(binary)[:2]
    return float(_lal()[1].SimInspiralChirpTimeBound(lowest, m1, m2, binary.chi1, binary.chi2))


def is_lal_option(name: str) -> bool:
    return _inserter(name) is not None


@cache
def _inserter(name: str) -> Any:
    return getattr(_lal()[1], f"SimInspiralWaveformParamsInsert{LAL_NAMES.get(name, name)}", None)


@cache
def _lal() -> tuple[Any, Any]:
    try:
        import lal
        import lalsimulation
    except ImportError as error:
        raise InputError("the inspiral needs lalsimulation; install nrpmw-calib[lal]") from error
    return lal, lalsimulation


@cache
def _approximant(name: str) -> tuple[int, bool]:
    """Its number, and whether it is in the frequency domain."""
    _, simulation = _lal()
    try:
        approximant = simulation.GetApproximantFromString(name)
        return approximant, bool(simulation.SimInspiralImplementedFDApproximants(approximant))
    except (RuntimeError, TypeError) as error:
        raise InputError(
            f"lalsimulation has no waveform_approximant {name!r}; give one such as {APPROXIMANT}"
        ) from error


def _from_frequency_domain(
    approximant: int, binary: Binary, arguments: Mapping[str, Any], frequency: Floats
) -> Complexes:
    """h+ face-on at 1 Mpc, where it holds the (2,2) mode alone."""
    lal, simulation = _lal()
    hertz = lal.CreateREAL8Vector(len(frequency))
    hertz.data = frequency / binary.mass_seconds
    plus, _ = simulation.SimInspiralChooseFDWaveformSequence(
        0.0,
        *_stars(binary),
        _reference_frequency(arguments),
        MEGAPARSEC_METRES,
        0.0,
        _dictionary(binary, arguments),
        approximant,
        hertz,
    )
    return np.asarray(plus.data.data)


def _from_time_domain(
    approximant: int, binary: Binary, arguments: Mapping[str, Any], frequency: Floats
) -> Complexes:
    # Not from the frequencies that are asked for, on which the phase would then depend.
    start = HEAD_START * min(_lowest_frequency(arguments), 0.003 / binary.mass_seconds)
    plus, cross = _lal()[1].SimInspiralChooseTDWaveform(
        *_stars(binary),
        MEGAPARSEC_METRES,
        0.0,
        0.0,
        0.0,
        0.0,
        0.0,
        TIME_STEP * binary.mass_seconds,
        start,
        _reference_frequency(arguments),
        _dictionary(binary, arguments),
        approximant,
    )
    terms = (plus.data.data + 1j * cross.data.data) * (plus.deltaT / 2)
    time = (float(plus.epoch) + plus.deltaT * np.arange(len(terms))) / binary.mass_seconds
    # A sum's grid grows with duration times bandwidth, and high frequencies need only the end.
    low, high = np.split(frequency, [np.searchsorted(frequency, LATE_FREQUENCY)])
    last = slice(-int(LATE_DURATION / TIME_STEP), None)
    whole = plain_sums(time, _tapered(terms), low)
    return np.append(whole, plain_sums(time[last], _tapered(terms[last]), high))


def _tapered(terms: Complexes) -> Complexes:
    ramp = np.minimum(np.arange(len(terms)) / (TAPERED_SHARE * len(terms)), 1)
    return np.asarray(terms * np.sin(math.pi / 2 * ramp) ** 2)


def _lowest_frequency(arguments: Mapping[str, Any]) -> float:
    """In Hz."""
    lowest = arguments.get("minimum_frequency", MINIMUM_FREQUENCY)
    if not (lowest or 0) > 0:
        raise InputError(f"minimum_frequency is {lowest}; an inspiral needs a positive one, in Hz")
    return float(lowest)


def _reference_frequency(arguments: Mapping[str, Any]) -> float:
    """As in LAL, 0 stands for the lowest frequency."""
    reference = arguments.get("reference_frequency", REFERENCE_FREQUENCY)
    return float(reference or _lowest_frequency(arguments))


def _stars(binary: Binary) -> tuple[float, ...]:
    sun = _lal()[0].MSUN_SI
    return binary.m1 * sun, binary.m2 * sun, 0.0, 0.0, binary.chi1, 0.0, 0.0, binary.chi2


def _dictionary(binary: Binary, arguments: Mapping[str, Any]) -> Any:
    lal, simulation = _lal()
    given = arguments.get("lal_waveform_dictionary")
    # LAL writes the spin-induced quadrupoles into it, and would keep them for the next binary.
    dictionary = lal.CreateDict() if given is None else lal.DictDuplicate(given)
    for name, value in arguments.items():
        if value is not None and (insert := _inserter(name)):
            whole = isinstance(value, float) and value.is_integer()  # Configs give orders so.
            insert(dictionary, int(value) if whole or name in PN_ORDERS else value)
    simulation.SimInspiralWaveformParamsInsertTidalLambda1(dictionary, binary.lambda1)
    simulation.SimInspiralWaveformParamsInsertTidalLambda2(dictionary, binary.lambda2)
    return dictionary
