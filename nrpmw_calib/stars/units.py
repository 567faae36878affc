"""Conversions from geometric units (G = c = 1), with the IAU 2015 nominal solar mass."""

from typing import Any

from nrpmw_calib.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0
SOLAR_MASS_METRES = 1.3271244e20 / SPEED_OF_LIGHT**2
SOLAR_MASS_SECONDS = SOLAR_MASS_METRES / SPEED_OF_LIGHT
MEGAPARSEC_METRES = 3.0856775814913673e22
SOLAR_MASS_KM = SOLAR_MASS_METRES / 1000
SOLAR_MASS_KG = 1.3271244e20 / 6.6743e-11

# Densities and pressures, in G = c = M☉ = 1.
PER_SQUARE_METRE = SOLAR_MASS_METRES**2
GRAM_PER_CM3 = 1000 * SOLAR_MASS_METRES**3 / SOLAR_MASS_KG
DYNE_PER_CM2 = GRAM_PER_CM3 / (100 * SPEED_OF_LIGHT) ** 2
MEV_PER_FM3 = 1.602176634e33 * DYNE_PER_CM2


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
