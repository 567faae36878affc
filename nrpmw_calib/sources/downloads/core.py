"""CoRe (arXiv:2210.16366): where its files lie, and what its metadata means."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.tables import MISSING
from nrpmw_calib.plumbing.text import read_text
from nrpmw_calib.stars.binary import Binary

INDEX = "core_database_index/json/DB_NR.json"
EOS_SPELLINGS = {"sly": "SLy", "sly4": "SLy4"}
BIBKEY_SPELLINGS = {"Dietrich:2017fe": "Dietrich:2017feu"}
MAX_ECCENTRICITY = 0.25
MAX_TILTED_SPIN = 1e-3
FIRST_VALIDATION_THC = 37
CALIBRATION_ONLY_EOS = ("BLh", "BLQ")

Metadata = Mapping[str, object]


@dataclass(frozen=True)
class CoreBinary:
    eos: str
    binary: Binary
    repairs: str
    exclusion: str
    bibkeys: str


def folder_of(key: str) -> str:
    """BAM:0039:R01 lies in BAM_0039/R01."""
    code, number, run = key.split(":")
    return f"{code}_{number}/{run}"


def url_of(base: str, relative: str) -> str:
    repository, _, inside = relative.partition("/")
    return f"{base.rstrip('/')}/{repository}/-/raw/master/{inside}"


def read_metadata(path: Path) -> dict[str, str]:
    lines = (line.partition("=") for line in read_text(path, errors="replace").splitlines())
    return {key.strip(): value.strip() for key, sign, value in lines if sign and "#" not in key}


def read_index(path: Path) -> list[Metadata]:
    try:
        entries = json.loads(read_text(path))["data"]
        if entries and all(re.fullmatch(r"[A-Z]+:\d{4}", e["database_key"]) for e in entries):
            return list(entries)
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
        pass
    raise InputError(f"{path}: not CoRe's index of binaries; give its DB_NR.json")


def run_keys(entry: Metadata) -> list[str]:
    listed = text(entry, "available_runs") or text(entry, "available_resolutions")
    return [f"{entry['database_key']}:{run}" for run in re.findall(r"R\d+", listed) or ["R01"]]


def text(metadata: Metadata, key: str) -> str:
    value = str(metadata.get(key)).strip()
    return "" if value.casefold() in MISSING else value


def numbers(metadata: Metadata, key: str) -> list[float]:
    """A number or a vector, with or without brackets; nothing if any of it is missing."""
    try:
        values = [float(part) for part in re.findall(r"[^\s,()\[\]]+", text(metadata, key))]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []


def merged_bibkeys(*lists: str) -> str:
    """Each citation key of these lists once, in order, and spelt out where CoRe cut it short."""
    keys = (key for listed in lists for key in listed.replace(",", " ").split())
    return " ".join(dict.fromkeys(BIBKEY_SPELLINGS.get(key, key) for key in keys))


def other_system(metadata: Metadata) -> str:
    """Why the run is excluded, if it is not of two neutron stars."""
    kind = text(metadata, "binary_type")
    return "" if kind.upper() in ("", "BNS") else f"binary_type is {kind}, not two neutron stars"


def interpret(metadata: Metadata) -> CoreBinary:
    """Only the stars' own entries are trusted: id_kappa2T and id_Lambda are wrong in places."""
    if reason := other_system(metadata):
        raise InputError(reason)
    stars = sorted((_star(metadata, label) for label in "AB"), key=lambda star: -star[0])
    (m1, lambda1, spin1), (m2, lambda2, spin2) = stars
    binary = Binary(m1, m2, lambda1, lambda2, spin1[2], spin2[2])
    repairs = []
    if binary.lambdas_look_swapped:
        binary = replace(binary, lambda1=lambda2, lambda2=lambda1)
        repairs.append("swapped Λ, which the metadata gave to the wrong stars")
    written = text(metadata, "id_eos")
    eos = EOS_SPELLINGS.get(written.casefold(), written)
    if eos != written:
        repairs.append(f"read the EOS {written} as {eos}")

    in_name = re.findall(r"_ecc_(\d+\.?\d*)", text(metadata, "simulation_name"))
    eccentricity = max([*map(float, in_name), *numbers(metadata, "id_eccentricity"), 0])
    exclusion = ""
    if eccentricity > MAX_ECCENTRICITY:
        exclusion = f"eccentricity {eccentricity:g}"
    elif max(math.hypot(*spin[:2]) for spin in (spin1, spin2)) > MAX_TILTED_SPIN:
        exclusion = "the spins are not aligned with the orbit"
    bibkeys = merged_bibkeys(text(metadata, "reference_bibkeys"))
    return CoreBinary(eos, binary, "; ".join(repairs), exclusion, bibkeys)


def default_split(key: str, described: CoreBinary) -> str:
    """The paper's validation runs are not listed anywhere; these are the closest public set."""
    code, number = key.split(":")[:2]
    if described.exclusion:
        return "excluded"
    late_thc = code == "THC" and int(number) >= FIRST_VALIDATION_THC
    return "validation" if late_thc and described.eos not in CALIBRATION_ONLY_EOS else "calibration"


def _star(metadata: Metadata, label: str) -> tuple[float, float, list[float]]:
    mass, tides, spin = (
        numbers(metadata, f"id_{name}_star{label}") for name in ("mass", "Lambdaell", "spin")
    )
    if not spin and text(metadata, "id_type").casefold() == "irrotational":
        spin = [0.0] * 3
    if not (mass and mass[0] > 0 and tides and len(spin) == 3):
        raise InputError(
            f"the metadata lacks the mass, Λ or spin of star {label}; fill in the binary's "
            "columns in the manifest"
        )
    # The metadata's spin is S in M☉², not χ. Digits beyond the sixth are numerical noise.
    return mass[0], tides[0], [round(part / mass[0] ** 2, 6) + 0.0 for part in spin]
