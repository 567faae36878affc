"""The `detector` and `validation` sections of the configuration."""

from typing import Literal

from pydantic import Field, field_validator

from nrpmw_calib.plumbing.settings import Section

Case = Literal["a", "b", "c", "d", "e", "f", "g"]
DEFAULT_CASES: tuple[Case, ...] = ("a", "b", "c", "d", "e", "f")
NRPM_CASES = frozenset("abc")
NOISE_CURVES = ("ET-D", "CE", "aLIGO")


class Detector(Section):
    noise: str = "ET-D"
    """The noise curve: ET-D, CE, aLIGO, or a text file of the frequency in Hz and the amplitude or
    power spectral density."""
    noise_column: int | None = Field(default=None, ge=2)
    """The noise file's column, counted from 1, if it has several curves: 4 is ET-D's total."""
    band: tuple[float, float] = (1000.0, 8000.0)
    """The lowest and the highest frequency that count, in Hz."""

    @field_validator("band")
    @classmethod
    def _in_hertz(cls, band: tuple[float, float]) -> tuple[float, float]:
        if not (10 <= band[0] <= band[1] - 100 and band[1] <= 20_000):
            raise ValueError("give [low, high] in Hz, from 10 to 20000 and at least 100 apart")
        return band


class ValidationSettings(Section):
    cases: tuple[Case, ...] | None = Field(default=None, min_length=1)
    """Which parameters the search for the best template may vary. Case d varies NRPMw's three free
    parameters, e adds the 13 recalibrations, f adds learned directions to d, and g adds a slip to
    e. Cases a to c use the older model NRPM. null is a to e, and f where there are directions."""
    directions: int = Field(default=3, ge=1, le=13)
    """How many of a calibration's directions case f varies."""
    include_calibration: bool = False
    """Validate on the calibration rows too."""
    effort: float = Field(default=1.0, gt=0, le=100)
    """Scales how many times the search for each minimum starts afresh."""
    seed: int = Field(default=0, ge=0)
    """The seed of the search for the best templates."""

    @property
    def chosen(self) -> tuple[Case, ...]:
        return self.cases or DEFAULT_CASES

    @property
    def uses_nrpmw(self) -> bool:
        """If not, all the cases are those of the older model NRPM, which needs no calibration."""
        return bool(set(self.chosen) - NRPM_CASES)

    @property
    def splits(self) -> tuple[str, ...]:
        return ("validation", "calibration") if self.include_calibration else ("validation",)
