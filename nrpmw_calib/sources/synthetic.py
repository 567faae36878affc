"""A made-up catalogue for the demo: toy inspirals joined to NRPMw, scattered about known relations.

Nothing here describes a real star. The truth is written beside the waveforms, so that the
extraction and the fit can be held against it.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from nrpmw_calib.calibration.ansatz import evaluate
from nrpmw_calib.calibration.quantities import COEFFICIENT_NAMES, QUANTITIES
from nrpmw_calib.model.pieces import strain_of
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.arrays import Complexes, Floats
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.sources.manifest import COLUMNS
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary

# The coefficients of each true relation, and the scatter of a binary about it.
RELATIONS = {
    "A_mrg": ({"a0": 0.33, "a1M": -1.2, "a1T": 0.004, "a3T": 0.008}, 0.015),
    "A_0": ({"a0": 0.025, "a1M": 3.0}, 0.25),
    "A_1": ({"a0": 0.19, "a1M": -2.0, "a3T": 0.0008}, 0.06),
    "A_2": ({"a0": 0.09, "a3T": 0.002}, 0.12),
    "A_3": ({"a0": 0.16, "a1M": -2.0, "a3T": 0.001}, 0.08),
    "f_mrg": ({"a0": 0.16, "a1M": -1.0, "a1S": 0.5, "a1T": 0.002, "a3T": 0.008}, 0.02),
    "f_2": ({"a0": 0.066, "a1S": 0.3, "a1T": 0.002, "a3T": 0.009}, 0.025),
    "f_0": ({"a0": 0.014, "a3T": 0.003}, 0.08),
    "inv_t_0": ({"a0": 0.026, "a1M": -1.0, "a3T": 0.0022}, 0.04),
    "beta_peak": ({"a0": 0.0025, "a3T": 0.002}, 0.2),
    "alpha_fus": ({"a0": 0.0012, "a1M": -4.0, "a3T": 0.008}, 0.15),
    "delta_fm": ({"a0": 0.009, "a3T": 0.004}, 0.15),
    "gamma_fm": ({"a0": 0.007}, 0.2),
}
# Each toy EOS is one radius, in km, for stars of any mass.
RADII = {f"toy-{radius:g}": radius for radius in (11.2, 11.8, 12.4, 13.0, 13.6, 14.2)}
PROMPT_COLLAPSE_KAPPA = 55.0
RINGDOWN_FREQUENCY, RINGDOWN_DECAY = 0.088, 0.08
NOISE = 0.001
"""Of each sample's real and imaginary part, in r·h22/M."""
STEP = 1.5
LABEL = "SYNTHETIC: made up by nrpmw-calib, not a simulation"


def true_values(binary: Binary) -> dict[str, float]:
    unused = dict.fromkeys(COEFFICIENT_NAMES, 0.0)
    return {
        name: float(evaluate(unused | c, binary.variables)) for name, (c, _) in RELATIONS.items()
    }


def toy_strain(template: Template, time: Floats) -> Complexes:
    """A chirp up to the merger at time 0, NRPMw after it, and a ringdown after any collapse."""
    strain = strain_of(template.pieces().values(), time)
    before = -time[time < 0]
    # f falls as a power of the time to merger, and meets the fusion's slope where that is steep.
    scale = 3 * template.f_mrg / (16 * max(template.alpha_fus, 4e-5))
    growth = 1 + before / scale
    phase = -2 * np.pi * template.f_mrg * scale * 8 / 5 * (growth ** (5 / 8) - 1)
    amplitude = template.A_mrg * (1 + (before / 12) ** 2) ** (-1 / 14)
    strain[time < 0] = amplitude * np.exp(-1j * phase)
    if math.isfinite(template.t_coll):
        last = strain_of(template.pieces().values(), np.array([template.t_coll - 1e-9]))
        age = time[time >= template.t_coll] - template.t_coll
        rate = RINGDOWN_DECAY + 2j * np.pi * RINGDOWN_FREQUENCY
        strain[time >= template.t_coll] = last * np.exp(-rate * age)
    return strain


def write_catalogue(
    folder: Path, runs: int = 100, seed: int = 0, inspiral: float = 700.0, step: float = STEP
) -> Path:
    """Write waveforms, truth.csv, radii.csv and the manifest, whose path is returned.

    Every fifth binary is for validation, and every fourth has a second, coarser run.
    """
    random = np.random.default_rng(seed)
    rows: list[dict[str, object]] = []
    drawn: set[Binary] = set()
    while len(rows) < runs:
        eos, binary = draw_binary(random)
        if binary in drawn:
            continue
        drawn.add(binary)
        number = len(drawn)
        values = scattered(true_values(binary), 1.0, random)
        resolutions = (0.1, 0.15) if number % 4 == 0 else (0.1,)
        for resolution in resolutions[: runs - len(rows)]:
            template = _draw_template(binary, scattered(values, 0.2, random), random)
            time = np.arange(-inspiral, random.uniform(1200, 2000), step) + random.uniform(0, step)
            strain = toy_strain(template, time) * np.exp(2j * np.pi * random.random())
            strain += NOISE * (random.normal(size=len(time)) + 1j * random.normal(size=len(time)))
            name = f"synthetic_{number:04d}_{'fine' if resolution == 0.1 else 'coarse'}"
            samples = zip((time + inspiral).tolist(), strain.tolist(), strict=True)
            lines = "".join(f"{t:.4f} {h.real:.6f} {h.imag:.6f}\n" for t, h in samples)
            _write_if_changed(folder / f"{name}.txt", f"# {LABEL}\n# t/M Re Im of r h22/M\n{lines}")
            truth = {
                key: vars(template)[key] / QUANTITIES[key].geometric_factor(binary.nu)
                for key in RELATIONS
            }
            rows.append(
                {"id": name, "source": "file", "location": f"{name}.txt", "eos": eos}
                | {"split": "calibration" if number % 5 else "validation"}
                | {"resolution": resolution, "synthetic": True, "t_mrg": inspiral}
                | dict(zip(BINARY_COLUMNS, binary.values, strict=True))
                | vars(template)
                | truth
            )
    write_table(folder / "truth.csv", ("id", "synthetic", "t_mrg", "t_coll", *RELATIONS), rows)
    radii = (
        {"eos": eos, "R14_km": r, "R18_km": round(0.2 * r**1.62, 2)} for eos, r in RADII.items()
    )
    write_table(folder / "radii.csv", ("eos", "R14_km", "R18_km"), radii)
    write_table(folder / "data_manifest.csv", (*COLUMNS, "resolution", "synthetic"), rows)
    return folder / "data_manifest.csv"


def draw_binary(random: np.random.Generator) -> tuple[str, Binary]:
    eos = str(random.choice(list(RADII)))
    total = random.uniform(2.45, 3.05)
    ratio = 1.0 if random.random() < 0.35 else random.uniform(1.0, 1.55)
    masses = [round(total * share / (1 + ratio), 2) for share in (ratio, 1.0)]
    lambdas = [round(480 * (RADII[eos] / 12.4 * 1.4 / mass) ** 6, 1) for mass in masses]
    spins = random.uniform(-0.12, 0.2, 2).round(3) + 0.0  # The sum turns −0 into 0.
    if random.random() >= 0.35:
        spins = np.zeros(2)
    return eos, Binary(*masses, *lambdas, *spins.tolist())


def scattered(
    values: dict[str, float], share: float, random: np.random.Generator
) -> dict[str, float]:
    return {
        name: value * (1 + share * RELATIONS[name][1] * np.clip(random.normal(), -2.5, 2.5))
        for name, value in values.items()
    }


def _draw_template(
    binary: Binary, values: dict[str, float], random: np.random.Generator
) -> Template:
    free = {"phi_pm": random.uniform(-1, 1), "alpha_peak": random.normal(1e-6, 1e-6)}
    template = Template.from_table(values, binary.nu, **free)
    if binary.kappa2T < PROMPT_COLLAPSE_KAPPA:
        return replace(template, t_coll=0.8 * template.t_0)
    short_lived = binary.kappa2T < 1.4 * PROMPT_COLLAPSE_KAPPA
    return replace(template, t_coll=random.uniform(450, 900)) if short_lived else template


def _write_if_changed(path: Path, text: str) -> None:
    """An untouched file lets a second demo find nothing to do."""
    if not (path.exists() and path.read_text(encoding="utf-8", errors="replace") == text):
        write_text(path, text)
