"""The class behind `bilby_gated_likelihood`. Unlike the other adapters, it imports bilby.

With the samples d after a detector's gate, their covariance C, and the signal h there,

    ln L(signal)/L(noise) = hᵀ C⁻¹ d − hᵀ C⁻¹ h/2,

summed over the detectors. After a gate, the norm of a signal depends on its phase. So the phase is
marginalised by the trapezoidal rule, and not by bilby's Bessel function.
"""

import math
import warnings
from typing import Any

import numpy as np
from bilby.core.prior import Interped
from bilby.gw.likelihood import GravitationalWaveTransient

from nrpmw_calib.adapters.arguments import warn_once
from nrpmw_calib.adapters.gated_detector import GatedDetector
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.arrays import Floats

LONGEST_DELAY = 0.0214
"""In seconds, from the Earth's centre to any detector."""
SHORTEST_WINDOW = 0.005
HIGHEST_PEAK = 4000.0
"""In Hz."""
WIDEST_WANDER = 2e-4
"""In seconds. A gate that comes this much too early lets in the last half cycle of the inspiral."""
PHASES = 2001
CALLER = 4
"""The stack level of a warning from the constructor."""


class GatedTransient(GravitationalWaveTransient):
    def __init__(
        self,
        interferometers: Any,
        waveform_generator: Any,
        start: float,
        duration: float,
        priors: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(interferometers, waveform_generator, priors=priors, **options)
        self.start = start
        self._gated = {}
        self._first_gates: dict[str, float] = {}
        for detector in self.interferometers:
            earliest, latest = self._gate_range(detector)
            room = detector.duration - latest
            if earliest < 0 or room < SHORTEST_WINDOW:
                raise InputError(
                    f"start is {start}, and {detector.name}'s data span {detector.start_time} to "
                    f"{detector.start_time + detector.duration}; give a GPS time between them, "
                    f"some {1000 * (LONGEST_DELAY + SHORTEST_WINDOW):.0f} ms or more inside"
                )
            samples = int(min(duration, room) * detector.sampling_frequency) - 1
            self._gated[detector.name] = GatedDetector(detector, samples)
            self._check_band(detector)

    @property
    def meta_data(self) -> dict[str, Any]:
        return super().meta_data | {"gate_start": self.start}

    def noise_log_likelihood(self) -> float:
        """It is one number for all samples, so it starts at the latest gate that any may have."""
        total = 0.0
        for detector in self.interferometers:
            gated = self._gated[detector.name]
            total -= gated.own_product(gated.first_sample(self._gate_range(detector)[1])) / 2
        return total

    def log_likelihood_ratio(self, parameters: dict[str, Any] | None = None) -> float:
        point = dict(self.parameters if parameters is None else parameters)
        polarizations = self.waveform_generator.frequency_domain_strain(point)
        if polarizations is None:
            return float(np.nan_to_num(-np.inf))
        point |= self.get_sky_frame_parameters(point)
        if point["geocent_time"] > self.start + 1e-6:
            warn_once(
                "a sample's geocent_time lies after the gate's start, so the data may hold some of "
                "the inspiral; put start at the end of geocent_time's prior"
            )
        overlap, norms = self._network_products(polarizations, point)
        if not self.phase_marginalization:
            return float(overlap.real - norms[0, 0] / 2)
        # The trapezoidal rule is exact once the steps are finer than the likelihood's peak.
        count = 32 + 8 * math.ceil(math.sqrt(abs(overlap) + np.abs(norms).max()))
        ratios = _turned(overlap, norms, 2 * np.pi * np.arange(count) / count)
        return float(ratios.max() + np.log(np.mean(np.exp(ratios - ratios.max()))))

    def generate_phase_sample_from_marginalized_likelihood(
        self, signal_polarizations: Any = None, parameters: dict[str, Any] | None = None
    ) -> float:
        """bilby's own takes the norm to be the same for every phase."""
        point = dict(self.parameters if parameters is None else parameters)
        point |= self.get_sky_frame_parameters(point)
        polarizations = self.waveform_generator.frequency_domain_strain(point)
        phases = np.linspace(0, 2 * np.pi, PHASES)
        turns = 2 * (phases - point["phase"])
        ratios = _turned(*self._network_products(polarizations, point), turns)
        return float(Interped(phases, np.exp(ratios - ratios.max())).sample())

    def calculate_snrs(
        self,
        waveform_polarizations: Any,
        interferometer: Any,
        return_array: bool = True,
        parameters: dict[str, Any] | None = None,
    ) -> Any:
        """For what bilby derives after sampling."""
        point = self.parameters if parameters is None else parameters
        overlap, norms = self._products(waveform_polarizations, interferometer, point)
        squared = max(float(np.mean(np.diag(norms))), np.finfo(float).tiny)
        return self._CalculatedSNRs(overlap, squared, overlap / math.sqrt(squared))

    def _network_products(self, polarizations: Any, point: Any) -> tuple[complex, Floats]:
        each = [self._products(polarizations, detector, point) for detector in self.interferometers]
        overlaps, norms = zip(*each, strict=True)
        return sum(overlaps), np.sum(norms, axis=0)

    def _products(self, polarizations: Any, detector: Any, point: Any) -> tuple[complex, Floats]:
        gated = self._gated[detector.name]
        gate = self._gate(detector, point["ra"], point["dec"])
        if abs(gate - self._first_gates.setdefault(detector.name, gate)) > WIDEST_WANDER:
            warn_once(
                "the sky position moves a detector's gate by over "
                f"{1000 * WIDEST_WANDER:g} ms, so some samples may fit the inspiral; fix ra and "
                "dec, or hold them to the inspiral's posterior and start that much later"
            )
        spectrum = detector.get_detector_response(polarizations, point)
        return gated.products(spectrum, gated.first_sample(gate), self.phase_marginalization)

    def _gate(self, detector: Any, ra: float, dec: float) -> float:
        """In seconds of the detector's data."""
        delay = detector.time_delay_from_geocenter(ra, dec, self.start)
        return float(self.start - detector.start_time + delay)

    def _gate_range(self, detector: Any) -> tuple[float, float]:
        middle = self.start - detector.start_time
        return middle - LONGEST_DELAY, middle + LONGEST_DELAY

    def _check_band(self, detector: Any) -> None:
        heard = detector.frequency_mask & np.isfinite(detector.power_spectral_density_array)
        lowest, highest = detector.frequency_array[heard][[0, -1]]
        if highest < HIGHEST_PEAK:
            warnings.warn(
                f"{detector.name}'s band ends at {highest:g} Hz, and a post-merger peaks at up to "
                f"{HIGHEST_PEAK:g} Hz; raise its maximum_frequency, and its sampling_frequency",
                stacklevel=CALLER,
            )
        cut = self.waveform_generator.waveform_arguments.get("minimum_frequency") or 0
        if cut > lowest + 1:
            warnings.warn(
                f"the waveform's minimum_frequency of {cut:g} Hz filters the template and not "
                f"{detector.name}'s data, which start at {lowest:g} Hz; leave it out",
                stacklevel=CALLER,
            )


def _turned(overlap: complex, norms: Floats, angles: Floats) -> Floats:
    """ln of the likelihood ratio of Re(h e^(iψ)) = cos ψ·Re h − sin ψ·Im h, for each angle ψ."""
    factors = np.array([np.cos(angles), -np.sin(angles)])
    with_data = np.array([overlap.real, -overlap.imag]) @ factors
    return np.asarray(with_data - np.sum(factors * (norms @ factors), axis=0) / 2)
