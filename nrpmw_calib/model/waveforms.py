"""The waveform models in physical units."""

import cmath
import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from nrpmw_calib.binary import Binary
from nrpmw_calib.calibration import SHIPPED, Calibration, load_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.fourier_sums import Frequencies
from nrpmw_calib.model.nrpm_template import ERRORS, NrpmTemplate, nrpm_relations
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.model.pieces import Band, Piece, Sampler, samples_of, spectra, strain_of
from nrpmw_calib.model.template import COMPONENTS, DEFAULT_SLIP_TIME, Template, geometric
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.units import MEGAPARSEC_METRES, SOLAR_MASS_METRES

cached_calibration = cache(load_calibration)


@dataclass(frozen=True)
class PostMerger:
    """A model's signal for one binary, from `nrpmw` or `nrpm`. Time zero is the merger."""

    binary: Binary
    _signal: Template | Mapping[str, Piece]

    def component(self, name: str) -> "PostMerger":
        """One of NRPMw's "fusion", "bounce", "pulsation" and "peak"; zero after a collapse."""
        if name not in (*COMPONENTS, *self._pieces):
            raise InputError(f"no component is named '{name}'; use {', '.join(COMPONENTS)}")
        return PostMerger(self.binary, {name: self._pieces[name]} if name in self._pieces else {})

    def time_mode(self, times: ArrayLike) -> Complexes:
        """r·h22 = A e^(−iφ) in metres, at times in seconds."""
        time = _finite(times, "times") / self.binary.mass_seconds
        return self._metres * strain_of(self._pieces.values(), time)

    def frequency_mode(self, frequencies: ArrayLike) -> Complexes:
        """∫ (r·h22)* e^(−2πift) dt in metre seconds, at frequencies in Hz.

        It is the conjugate whose power lies at positive frequencies.
        """
        frequency = np.asarray(frequencies, dtype=float)
        at = Frequencies.of(frequency, self.binary.mass_seconds)
        found = spectra(self._sampler, at, np.array([[self._metres * at.unit, 0j]]))
        return found.reshape(frequency.shape)

    def time_polarizations(
        self, times: ArrayLike, distance: float, inclination: float = 0.0, phase: float = 0.0
    ) -> tuple[Floats, Floats]:
        """h+ and h× at a distance in Mpc. `phase` is that of the (2,2) mode at merger."""
        mode = self.time_mode(times) * np.exp(-1j * phase)
        plus, cross = projection(distance, inclination)
        return plus * mode.real, -cross * mode.imag

    def frequency_polarizations(
        self, frequencies: ArrayLike, distance: float, inclination: float = 0.0, phase: float = 0.0
    ) -> tuple[Complexes, Complexes]:
        """The exact transforms of `time_polarizations`, in 1/Hz."""
        return polarizations(self, frequencies, distance, inclination, phase)

    @property
    def peak_frequency(self) -> float:
        """In Hz."""
        fields = np.array([list(vars(self._signal).values())])
        return float(peak_frequencies(fields)[0]) / self.binary.mass_seconds

    @property
    def _pieces(self) -> Mapping[str, Piece]:
        return self._signal.pieces() if isinstance(self._signal, Template) else self._signal

    @property
    def _sampler(self) -> Sampler:
        if isinstance(self._signal, Template):
            return self._signal.samples
        return partial(samples_of, self._signal.values())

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
    frequency = np.asarray(frequencies, dtype=float)
    at = Frequencies.of(frequency, signal.binary.mass_seconds, *band)
    plus, cross = projection(distance, inclination)
    own = cmath.rect(signal._metres * at.unit / 2, phase)
    mirror = own.conjugate()
    mixing = np.array([[plus * own, plus * mirror], [-1j * cross * own, 1j * cross * mirror]])
    found = spectra(signal._sampler, at, mixing, mirrored).reshape(2, *frequency.shape)
    return found[0], found[1]


def nrpmw(
    binary: Binary,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    *,
    phi_pm: float = 0.0,
    t_coll: float = math.inf,
    alpha_peak: float = 0.0,
    recalibration: Mapping[str, float] | None = None,
    z: Sequence[float] = (),
    slip: float = 0.0,
    slip_time: float = DEFAULT_SLIP_TIME,
    m_max: float | None = None,
) -> PostMerger:
    """NRPMw, with the published calibration unless another is given, or named.

    `t_coll` is over M and `alpha_peak` times M², as in unfaithfulness.csv. `recalibration` maps
    a quantity's name to its δ, and `z` moves along the calibration's first learned directions.
    `slip`, in radians, and `slip_time`, over M, extend the paper's tail. An EOS-aware calibration
    needs `m_max`, in M☉. A quantity that comes out negative is an InputError.
    """
    calibration = calibration or cached_calibration()
    if not isinstance(calibration, Calibration):
        # A user's file may have changed since the last call.
        load = cached_calibration if calibration in SHIPPED else load_calibration
        calibration = load(os.fspath(calibration))
    calibration.require_all("NRPMw")
    values = calibration.values(binary, m_max)
    calibration.warn_outside(binary.variables_with(m_max if calibration.eos_aware else None))
    values = _recalibrated(_moved(values, calibration, z), recalibration, QUANTITIES)
    if binary.lambda1 == binary.lambda2 == 0 and values["inv_t_0"] > 0:
        t_coll = min(t_coll, 1 / values["inv_t_0"])  # Black holes do not bounce.
    fields = [*geometric(values, binary.nu), phi_pm, t_coll, alpha_peak, slip, slip_time]
    return PostMerger(binary, Template(*fields))


def template_of(signal: PostMerger) -> Template:
    """Behind a signal that `nrpmw` has returned."""
    assert isinstance(signal._signal, Template)
    return signal._signal


def nrpm(
    binary: Binary,
    *,
    alpha: float | None = None,
    beta: float = 0.0,
    phi_pm: float = 0.0,
    recalibration: Mapping[str, float] | None = None,
) -> PostMerger:
    """NRPM. The tail's decay rate `alpha` and relative drift `beta` are both times M.

    `recalibration` takes A_mrg, A_0 to A_3, t_0 to t_3, f_mrg and f_1 to f_3.
    """
    values = _recalibrated(nrpm_relations(binary), recalibration, ERRORS)
    recalibrated = recalibration is not None
    template = NrpmTemplate.build(binary, values, alpha, beta, phi_pm, recalibrated=recalibrated)
    return PostMerger(binary, template.pieces())


def _moved(
    values: dict[str, float], calibration: Calibration, z: Sequence[float]
) -> dict[str, float]:
    if not len(z):
        return values
    priors = calibration.recalibration
    if priors is None or len(z) > len(priors.directions):
        raise InputError(
            f"{len(z)} z are given, and the {calibration.kind} calibration has "
            f"{len(priors.directions) if priors else 0} learned directions; use a refined "
            "calibration, such as core1_sacra_refined"
        )
    factors = np.exp(np.dot(z, priors.directions[: len(z)])).tolist()
    return values | {name: values[name] * f for name, f in zip(priors.names, factors, strict=True)}


def _recalibrated(
    values: dict[str, float], recalibration: Mapping[str, float] | None, names: Collection[str]
) -> dict[str, float]:
    if not recalibration:
        return values
    if unknown := [name for name in recalibration if name not in names]:
        raise InputError(f"no recalibration is named {unknown[0]}; use {', '.join(names)}")
    return {name: value * (1 + recalibration.get(name, 0.0)) for name, value in values.items()}


def _finite(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        raise InputError(f"the {name} hold NaN or infinity; give finite numbers")
    return array


def projection(distance: float, inclination: float) -> tuple[float, float]:
    """From the (2,2) and (2,−2) harmonics together."""
    if not distance > 0:
        raise InputError(f"distance is {distance}; give a positive number of Mpc")
    scale = math.sqrt(5 / (4 * math.pi)) / (distance * MEGAPARSEC_METRES)
    return scale * (1 + math.cos(inclination) ** 2) / 2, scale * math.cos(inclination)
