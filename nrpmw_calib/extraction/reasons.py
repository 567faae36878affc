"""Why a waveform does not show a quantity. A reason becomes words only for features.csv."""

from dataclasses import dataclass
from enum import Enum


class Why(Enum):
    HOLE = "a gap, with no samples from t/M = {:.6g} to {:.6g}"
    OVERRIDE = "emptied by an override"

    NO_NODE = "the amplitude shows no {}"
    COLLAPSES = "the remnant collapses {:.0f} M after merger, too soon for a {}"
    DATA_END = "trustworthy data ends {:.0f} M after merger, too soon for a {}"

    RINGDOWN = "a black hole's ringdown follows the merger, with no bounce"
    PLUNGE = "the cores plunge, with M f = {:.3f} at half of A_mrg"
    DIES_AWAY = "the signal dies away after merger, with no bounce"
    STATED_COLLAPSE = "collapse time set by an override"

    FEW_CYCLES = "the remnant rings for under {:g} trustworthy cycles"
    BROAD_SPECTRUM = "the spectrum is too broad to have a single peak"
    FEW_PULSATIONS = "the data end too soon after the first pulsation"
    NO_MODULATION = "the frequency shows no modulation near f_0"
    NO_DAMPING = "the modulation shows no damping rate"
    SHORT_FOR_DECAY = "the tail is too short to show a decay"
    NO_DECAY = "the tail does not decay steadily from the last maximum"
    SHORT_FOR_CHIRP = "the tail is too short to show a chirp"

    def __call__(self, *details: object) -> "Reason":
        return Reason(self, details)


@dataclass(frozen=True)
class Reason:
    why: Why
    details: tuple[object, ...] = ()

    def __str__(self) -> str:
        return self.why.value.format(*self.details)


class UnseenError(Exception):
    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason
