"""Conversions from geometric units (G = c = 1), with the IAU 2015 nominal solar mass."""

from typing import Any

from nrpmw_calib.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0
SOLAR_MASS_METRES = 1.3271244e20 / SPEED_OF_LIGHT**2
SOLAR_MASS_SECONDS = SOLAR_MASS_METRES / SPEED_OF_LIGHT
MEGAPARSEC_METRES = 3.0856775814913673e22


def magnitude(value: Any, unit: str, name: str) -> Any:
    """An astropy quantity as plain numbers in `unit`, which is "" for none; all else as it is."""
    if isinstance(value, list | tuple) and any(hasattr(each, "unit") for each in value):
        return [magnitude(each, unit, name) for each in value]
    if getattr(value, "unit", None) is None:
        return value
    try:
        return getattr(value, "quantity", value).to_value(unit)  # A table's column has one too.
    except (ValueError, AttributeError) as error:
        wanted = f"in {unit}" if unit else "with no unit"
        raise InputError(f"{name} is in '{value.unit}'; give it {wanted}") from error
