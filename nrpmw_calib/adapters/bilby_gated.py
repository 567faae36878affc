"""The likelihood for a post-merger in data that hold the inspiral too."""

import math
from numbers import Real
from typing import Any

from nrpmw_calib.errors import InputError
from nrpmw_calib.stars.units import magnitude


def bilby_gated_likelihood(
    interferometers: Any,
    waveform_generator: Any,
    start: float,
    priors: Any = None,
    phase_marginalization: bool = False,
    duration: float = 0.25,
    reference_frame: Any = "sky",
    time_reference: str = "geocenter",
) -> Any:
    """A bilby likelihood of only the data from `start` on, with the exact covariance of those.

    Whatever precedes the gate does not move it, so the source needs no inspiral. Keep each
    detector's band as wide as its data allow, from some 20 Hz up to half its sampling frequency. A
    narrower band is valid too, but blurs the gate, which costs the signal just after it.

    Parameters
    ----------
    interferometers : bilby InterferometerList
        With their data, any injection included.
    waveform_generator : bilby WaveformGenerator
        Of one of our sources, with no inspiral and no `minimum_frequency`.
    start : float
        A GPS time at the Earth's centre: the latest at which the stars may have merged. Each
        detector's gate lies where a signal from the sample's `ra` and `dec` would arrive, so
        the sky position must be known.
    priors : bilby PriorDict, optional
        As for bilby's own likelihood. Marginalising the phase needs them.
    phase_marginalization : bool, optional
        Whether to average over the phase, which `priors` then holds at 0.
    duration : float, optional
        How many seconds after the gate count, at most. Signals have faded long before.
    reference_frame, time_reference : optional
        As for bilby's own likelihood.

    Returns
    -------
    bilby.gw.likelihood.GravitationalWaveTransient

    Examples
    --------
    >>> from nrpmw_calib.model import bilby_gated_likelihood
    >>> latest = priors["geocent_time"].maximum  # doctest: +SKIP
    >>> likelihood = bilby_gated_likelihood(detectors, generator, latest)  # doctest: +SKIP
    """
    try:
        from nrpmw_calib.adapters.gated_transient import SHORTEST_WINDOW, GatedTransient
    except ImportError as error:
        raise InputError("this likelihood needs bilby; install nrpmw-calib[bilby]") from error
    start, duration = magnitude(start, "s", "start"), magnitude(duration, "s", "duration")
    if not (isinstance(start, Real) and math.isfinite(start)):
        raise InputError(f"start is {start!r}; give a GPS time in seconds")
    if not (isinstance(duration, Real) and float(duration) >= SHORTEST_WINDOW):
        raise InputError(f"duration is {duration!r}; give {SHORTEST_WINDOW} seconds or more")
    if phase_marginalization and priors is None:
        raise InputError("marginalising the phase needs the priors; give priors=")
    return GatedTransient(
        interferometers,
        waveform_generator,
        float(start),
        float(duration),
        priors,
        phase_marginalization=phase_marginalization,
        reference_frame=reference_frame,
        time_reference=time_reference,
    )


# bilby_pipe expects a class, and passes only the arguments that its __init__ names.
vars(bilby_gated_likelihood)["__init__"] = bilby_gated_likelihood
