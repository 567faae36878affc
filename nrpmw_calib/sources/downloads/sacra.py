"""SACRA (Kiuchi et al., arXiv:1907.03790): its models, and the addresses that they may have."""

from nrpmw_calib.errors import InputError
from nrpmw_calib.stars.binary import Binary

BIBKEYS = "Kawaguchi:2018gvj Kiuchi:2017pte Kiuchi:2019kzt"
FINEST = 182
"""Points across the finest grid. The addresses of the other resolutions are unconfirmed."""
EQUATIONS_OF_STATE = ("15H", "125H", "H", "HB", "B")
MASS_PAIRS = (
    "135_135", "121_151", "125_125", "116_158", "125_146",
    "118_155", "117_156", "112_140", "107_146",
)  # fmt: skip
# Λ by mass in 0.01 M☉, for each EOS above: a TOV solution that meets their table to 0.5%.
_LAMBDAS = {
    107: (4360.1, 3203.4, 2337.8, 1693.9, 1217.4),
    112: (3419.4, 2499.7, 1814.3, 1306.3, 931.9),
    116: (2829.8, 2060.2, 1488.1, 1065.6, 755.6),
    117: (2700.7, 1964.2, 1417.1, 1013.3, 717.3),
    118: (2578.1, 1873.2, 1349.7, 963.8, 681.1),
    121: (2246.2, 1626.6, 1167.8, 830.3, 583.8),
    125: (1875.3, 1351.8, 965.3, 682.2, 476.2),
    135: (1210.9, 862.2, 607.0, 421.8, 288.5),
    140: (979.2, 692.6, 483.8, 333.0, 225.2),
    146: (762.7, 534.8, 369.7, 251.3, 167.3),
    151: (621.2, 432.3, 296.0, 198.9, 130.4),
    155: (528.3, 365.2, 248.1, 165.0, 106.8),
    156: (507.4, 350.1, 237.4, 157.4, 101.5),
    158: (468.2, 322.0, 217.3, 143.3, 91.7),
}
MODELS = {
    f"{eos}_{light}_{heavy}": Binary(
        heavy / 100, light / 100, _LAMBDAS[heavy][column], _LAMBDAS[light][column]
    )
    for light, heavy in (map(int, pair.split("_")) for pair in MASS_PAIRS)
    for column, eos in enumerate(EQUATIONS_OF_STATE)
} | {"SFHo_135_135": Binary(1.35, 1.35, 460.0, 460.0)}


def split_key(key: str) -> tuple[str, int]:
    """The model's name and the resolution, from 15H_135_135 or 15H_135_135:150."""
    model, _, points = key.partition(":")
    spelling = {name.casefold(): name for name in MODELS}
    return spelling.get(model.casefold(), model), int(points or FINEST)


def binary_of(model: str) -> Binary:
    if model not in MODELS:
        raise InputError(f"{model} is no known SACRA model; fill in the binary's columns")
    return MODELS[model]


def urls_of(base: str, key: str) -> list[str]:
    """The initial frequency and the extraction radius vary by model, so each is tried."""
    model, points = split_key(key)
    return [
        f"{base.rstrip('/')}/{model}_{frequency}_{points}_135/h_{radius}.0_l2m2"
        for frequency in ("00155", "0015")
        for radius in (800, 540)
    ]
