"""A template in physical units: its mode and its polarizations, in time and in frequency."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.calibration.parameters import ALWAYS_STORED, DEFAULTS, PARAMETERS
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.fourier_sums import Frequencies
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.model.pieces import Band, Piece, QuadratureRule, quadrature_of, spectra, strain_of
from nrpmw_calib.model.template import COMPONENTS, Template
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.stars.units import MEGAPARSEC_METRES, SOLAR_MASS_METRES, magnitude


@dataclass(frozen=True)
class PostMerger:
    """A template: a model's signal for one binary, from `nrpmw`, `nrpm` or `from_draw`.

    Time zero is the merger. Every argument with a unit may also be an astropy quantity.

    Attributes
    ----------
    binary : Binary
        The two stars.

    Examples
    --------
    >>> from nrpmw_calib import Binary
    >>> from nrpmw_calib.model import nrpmw
    >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined")
    >>> plus, cross = signal.frequency_polarizations(range(1000, 4000), distance=40)
    """

    binary: Binary
    _signal: Template | Mapping[str, Piece]

    @classmethod
    def from_draw(cls, binary: Binary, draw: Mapping[str, float]) -> "PostMerger":
        """NRPMw with all 18 parameters given.

        Parameters
        ----------
        binary : Binary
            The two stars.
        draw : mapping
            From `TemplatePrior.draw`, or one row of `TemplatePrior.transform`, with their names
            and scalings. Further keys are ignored.

        Returns
        -------
        PostMerger

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import PostMerger, TemplatePrior
        >>> binary, prior = Binary(1.4, 1.3, 480, 750), TemplatePrior()
        >>> signal = PostMerger.from_draw(binary, prior.draw([0.5] * prior.size, binary))
        >>> 2500 < signal.peak_frequency < 3500
        True
        """
        if missing := [name for name in ALWAYS_STORED if name not in draw]:
            raise InputError(f"the draw lacks {', '.join(missing)}; give one from TemplatePrior")
        try:
            values = {
                name: float(unitless(draw[name], name)) for name in PARAMETERS if name in draw
            }
        except TypeError:
            raise InputError("the draw holds arrays; give one number for each name") from None
        free = {name: values[name] for name in DEFAULTS if name in values}
        return cls(binary, Template.from_table(values, binary.nu, **free))

    def component(self, name: str) -> "PostMerger":
        """One stretch of the signal, and zero at all other times.

        Parameters
        ----------
        name : str
            For NRPMw "fusion", "bounce", "pulsation", or "peak" for the tail.

        Returns
        -------
        PostMerger
            It is zero throughout if the remnant collapses before that stretch.

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import nrpmw
        >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined")
        >>> float(abs(signal.component("peak").time_mode(0.0)))
        0.0
        """
        if name not in (*COMPONENTS, *self._pieces):
            raise InputError(f"no component is named '{name}'; use {', '.join(COMPONENTS)}")
        return PostMerger(self.binary, {name: self._pieces[name]} if name in self._pieces else {})

    def time_mode(self, times: ArrayLike) -> Complexes:
        """The mode r·h22 = A e^(−iφ).

        Parameters
        ----------
        times : array
            In seconds from merger.

        Returns
        -------
        complex array
            In metres.

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import nrpmw
        >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined")
        >>> print(f"{abs(signal.time_mode(0.0)) / 1000:.0f} km at merger")
        1 km at merger
        """
        time = _finite(magnitude(times, "s", "times"), "times") / self.binary.mass_seconds
        return self._metres * strain_of(self._pieces.values(), time)

    def frequency_mode(self, frequencies: ArrayLike) -> Complexes:
        """The mode's spectrum, ∫ (r·h22)* e^(−2πift) dt.

        It is the conjugate whose power lies at positive frequencies.

        Parameters
        ----------
        frequencies : array
            In Hz.

        Returns
        -------
        complex array
            In metre seconds.

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import nrpmw
        >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined")
        >>> at_peak, above = abs(signal.frequency_mode([signal.peak_frequency, 4000]))
        >>> print(at_peak > 10 * above)
        True
        """
        frequency = np.asarray(magnitude(frequencies, "Hz", "frequencies"), dtype=float)
        at = Frequencies.of(frequency, self.binary.mass_seconds)
        found = spectra(self._quadrature_rule, at, np.array([[self._metres * at.unit, 0j]]))
        return found.reshape(frequency.shape)

    def time_polarizations(
        self, times: ArrayLike, distance: float, inclination: float = 0.0, phase: float = 0.0
    ) -> tuple[Floats, Floats]:
        """The strain that a distant observer receives.

        Parameters
        ----------
        times : array
            In seconds from merger.
        distance : float
            In Mpc.
        inclination, phase : float
            In radians. The phase is that of the (2,2) mode at merger.

        Returns
        -------
        plus, cross : arrays

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import nrpmw
        >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined")
        >>> plus, cross = signal.time_polarizations([0.0, 0.001], distance=40)
        >>> print(f"{plus[0]:.0e}")
        5e-22
        """
        mode = self.time_mode(times) * np.exp(-1j * magnitude(phase, "rad", "phase"))
        plus, cross = projection(distance, inclination)
        return plus * mode.real, -cross * mode.imag

    def frequency_polarizations(
        self, frequencies: ArrayLike, distance: float, inclination: float = 0.0, phase: float = 0.0
    ) -> tuple[Complexes, Complexes]:
        """The exact Fourier transforms of `time_polarizations`.

        Parameters
        ----------
        frequencies : array
            In Hz.
        distance : float
            In Mpc.
        inclination, phase : float
            In radians. The phase is that of the (2,2) mode at merger.

        Returns
        -------
        plus, cross : complex arrays
            In 1/Hz.

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import nrpmw
        >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined")
        >>> plus, cross = signal.frequency_polarizations([2000, 3000], 40, inclination=1.0)
        >>> abs(plus) > abs(cross)
        array([ True,  True])
        """
        return polarizations(self, frequencies, distance, inclination, phase)

    @property
    def peak_frequency(self) -> float:
        """Where the spectrum peaks, by the definition with which `extract_features` measures f_2.

        That is the highest peak near the amplitude-weighted median frequency, in the spectrum from
        t_0 to the end. With a chirp or a slip it differs from the parameter f_2. Only a whole
        signal of NRPMw has one.

        Returns
        -------
        float
            In Hz, or NaN for a prompt collapse.

        Examples
        --------
        >>> from nrpmw_calib import Binary
        >>> from nrpmw_calib.model import nrpmw
        >>> signal = nrpmw(Binary(1.4, 1.3, 480, 750), "core1_sacra_v3_refined")
        >>> 2500 < signal.peak_frequency < 3500
        True
        """
        if not isinstance(self._signal, Template):
            raise InputError("only a whole signal of NRPMw has a peak_frequency; use nrpmw")
        return float(peak_frequencies(self._signal.fields()[None])[0]) / self.binary.mass_seconds

    @property
    def _pieces(self) -> Mapping[str, Piece]:
        return self._signal.pieces() if isinstance(self._signal, Template) else self._signal

    @property
    def _quadrature_rule(self) -> QuadratureRule:
        if isinstance(self._signal, Template):
            return self._signal.quadrature
        return partial(quadrature_of, self._signal.values())

    @property
    def _metres(self) -> float:
        return self.binary.mass * SOLAR_MASS_METRES


def polarizations(
    signal: PostMerger,
    frequencies: ArrayLike,
    distance: float,
    inclination: float,
    phase: float,
    band: Band = (-math.inf, math.inf),
    mirrored: bool = True,
) -> tuple[Complexes, Complexes]:
    """`frequency_polarizations`, and zero outside `band`, which is in Hz.

    Unless `mirrored`, they lack what the signal's sharp edges leak across zero frequency.
    """
    frequency = np.asarray(magnitude(frequencies, "Hz", "frequencies"), dtype=float)
    at = Frequencies.of(frequency, signal.binary.mass_seconds, *band)
    plus, cross = projection(distance, inclination)
    own = cmath.rect(signal._metres * at.unit / 2, magnitude(phase, "rad", "phase"))
    mirror = own.conjugate()
    mixing = np.array([[plus * own, plus * mirror], [-1j * cross * own, 1j * cross * mirror]])
    found = spectra(signal._quadrature_rule, at, mixing, mirrored).reshape(2, *frequency.shape)
    return found[0], found[1]


def template_of(signal: PostMerger) -> Template:
    """Behind a signal that `nrpmw` has returned."""
    assert isinstance(signal._signal, Template)
    return signal._signal


def projection(distance: float, inclination: float) -> tuple[float, float]:
    """From the (2,2) and (2,−2) harmonics together."""
    distance = magnitude(distance, "Mpc", "distance")
    inclination = magnitude(inclination, "rad", "inclination")
    if not distance > 0:
        raise InputError(f"distance is {distance}; give a positive number of Mpc")
    scale = math.sqrt(5 / (4 * math.pi)) / (distance * MEGAPARSEC_METRES)
    return scale * (1 + math.cos(inclination) ** 2) / 2, scale * math.cos(inclination)


def unitless(value: float, name: str) -> float:
    """One of the 18, without any astropy unit."""
    return value if type(value) is float else magnitude(value, PARAMETERS[name].unit, name)


def _finite(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        raise InputError(f"the {name} hold NaN or infinity; give finite numbers")
    return array
