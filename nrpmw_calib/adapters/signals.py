"""The post-merger that a source's parameters stand for, by bilby's names."""

import math
from collections.abc import Mapping
from typing import Any

from nrpmw_calib.adapters.arguments import (
    CUBE,
    DELTAS,
    DRAWN,
    FREE,
    ZS,
    CutPriorWarning,
    warn_once,
)
from nrpmw_calib.calibration import DEFAULT_PRIOR, RECOMMENDED, Calibration, as_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.post_merger import PostMerger
from nrpmw_calib.model.template import UnphysicalError
from nrpmw_calib.model.template_prior import TemplatePrior
from nrpmw_calib.model.waveforms import nrpmw
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.cosmology import redshift_at

BINARY = ("mass_1", "mass_2", "lambda_1", "lambda_2", "chi_1", "chi_2")
_latest_prior: TemplatePrior | None = None


class FailedWaveformError(InputError, RuntimeError):
    """One point has no waveform. PyCBC's `ignore_failed_waveforms` catches a RuntimeError."""


def signal_of(parameters: Mapping[str, Any], learned: bool) -> PostMerger | None:
    """From the unit cube if `learned`, and else from the relations. None if there is none."""
    calibration, m_max = _calibration(parameters, learned), observed_m_max(parameters)
    if calibration.eos_aware and m_max is None:
        raise InputError(
            "the calibration is EOS-aware, and needs m_max_source, the heaviest static star's "
            "mass in M☉; fix it in the waveform arguments, or sample it in bilby with the source "
            'bilby_source_with(source, "m_max_source")'
        )
    if parameters["lambda_1"] < 0 or parameters["lambda_2"] < 0:
        return None
    try:
        binary = Binary(*(parameters[name] for name in BINARY))
    except InputError as error:
        raise FailedWaveformError(str(error)) from None
    if learned:
        drawn = _prior_of(calibration).draw(
            _cube(parameters), *_in_source_frame(binary, parameters)
        )
        return PostMerger.from_draw(binary, drawn)
    if m_max is not None and not calibration.eos_aware:
        warn_once(
            "m_max has no effect, as the calibration is not EOS-aware; its posterior will be its "
            "prior. Fit one with --eos-aware"
        )
    try:
        return nrpmw(binary, calibration, **_keywords(parameters), m_max=m_max)
    except UnphysicalError:
        given = parameters.get("calibration")
        name = given if isinstance(given, str) and given[:1] != "{" else calibration.kind
        warn_once(
            f"the calibration '{name}' gives no waveform for some parameters, as a quantity comes "
            "out negative. A sampler takes that for zero likelihood, which cuts the prior; use "
            f"'{RECOMMENDED}', and keep each recalibration above -1",
            CutPriorWarning,
        )
        return None


def peak_error_of(parameters: Mapping[str, Any]) -> float:
    """That of the learned prior from which these parameters draw."""
    return _prior_of(_calibration(parameters, learned=True)).peak_error(observed_m_max(parameters))


def _calibration(parameters: Mapping[str, Any], learned: bool) -> Calibration:
    given = parameters.get("calibration")
    return as_calibration(DEFAULT_PRIOR if learned and given is None else given)


def redshift_of(parameters: Mapping[str, Any]) -> float:
    """As given, or else that of the distance."""
    redshift = parameters.get("redshift")
    if redshift is None:
        distance = parameters["luminosity_distance"]
        return redshift_at(distance) if distance > 0 else 0.0  # Another check refuses the rest.
    if not 0 <= redshift < math.inf:
        raise InputError(f"redshift is {redshift}; give a number, 0 or more")
    return float(redshift)


def observed_m_max(parameters: Mapping[str, Any]) -> float | None:
    """In the detector's frame, like the masses."""
    if parameters.get("m_max_source") is None:
        return parameters.get("m_max")
    if parameters.get("m_max") is not None:
        raise InputError("m_max and m_max_source are both given; keep m_max_source")
    return float(parameters["m_max_source"] * (1 + redshift_of(parameters)))


def lifetime_of(signal: PostMerger, parameters: Mapping[str, Any]) -> tuple[float, float]:
    """In M: how long the learned prior's remnant lives, and when its signal is taken to fade."""
    prior = _prior_of(_calibration(parameters, learned=True))
    return prior._ends(_cube(parameters), *_in_source_frame(signal.binary, parameters))


def _in_source_frame(binary: Binary, parameters: Mapping[str, Any]) -> tuple[Binary, float | None]:
    """Unlike the relations, the prior depends on the stars' own masses, not only on their ratio."""
    stretch, m_max = 1 + redshift_of(parameters), observed_m_max(parameters)
    own = Binary(binary.m1 / stretch, binary.m2 / stretch, *binary.values[2:])
    return own, None if m_max is None else m_max / stretch


def _prior_of(calibration: Calibration) -> TemplatePrior:
    """`as_calibration` returns the same object for as long as its file is unchanged."""
    global _latest_prior
    prior = _latest_prior
    if prior is None or prior.calibration is not calibration:
        prior = _latest_prior = TemplatePrior(calibration)
    return prior


def _cube(parameters: Mapping[str, Any]) -> list[float]:
    if overruled := sorted(DRAWN & parameters.keys()):
        raise InputError(
            f"{CUBE[0]} to {CUBE[-1]} set the whole template; leave out {overruled[0]}"
        )
    if missing := [name for name in CUBE if name not in parameters]:
        raise InputError(f"{missing[0]} is missing; give all of {CUBE[0]} to {CUBE[-1]}, or none")
    return [parameters[name] for name in CUBE]


def _keywords(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `nrpmw`."""
    z = [parameters.get(name, 0.0) for name in ZS]
    while z and z[-1] == 0:
        z.pop()
    deltas = {name: parameters[key] for key, name in DELTAS.items() if key in parameters}
    plain = (name for name in (*FREE, "slip", "slip_time") if name in parameters)
    return {name: parameters[name] for name in plain} | {"z": z, "recalibration": deltas}
