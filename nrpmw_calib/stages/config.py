"""The configuration: full defaults, of which a YAML file overrides some."""

import difflib
import json
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import Field, ValidationError, field_validator

from nrpmw_calib.calibration import SHIPPED
from nrpmw_calib.calibration.declaration import Declaration, Declarations
from nrpmw_calib.errors import InputError, describe_invalid
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.fitting.settings import DriftSettings, FitSettings
from nrpmw_calib.plumbing.settings import Section
from nrpmw_calib.plumbing.text import MEGABYTE, read_text
from nrpmw_calib.sources.downloads.settings import DownloadSettings, SourceSettings
from nrpmw_calib.stars.eos_library import EosLibrary
from nrpmw_calib.training.prior.settings import PriorSettings
from nrpmw_calib.training.refinement.settings import RefinementSettings
from nrpmw_calib.validation.inference.settings import InjectionSettings
from nrpmw_calib.validation.settings import (
    NOISE_CURVES,
    Detector,
    ValidationSettings,
)

PATH_KEYS = (
    "manifest",
    "base",
    "results",
    "radii",
    "sources.core_clone",
    "sources.cache",
    "download.ca_bundle",
    "detector.noise",
    "drift.baseline",
)
_BUILT_IN = {"detector.noise": NOISE_CURVES, "drift.baseline": SHIPPED, "base": SHIPPED}
USUAL_MANIFEST = "data_manifest.csv"


class Config(Section):
    manifest: str = USUAL_MANIFEST
    """The table of runs. Paths in this file are relative to it. With a base it has no default,
    and may be null."""
    base: str | None = Field(default=None, min_length=1)
    """The measured runs that the manifest adds to: core1_sacra_v3, an earlier results folder,
    or its base.json. With null, the manifest's runs are fitted alone."""
    results: str = Field(default="results", min_length=1)
    """The folder for everything that the workflow writes."""
    max_failed_share: float = Field(default=0.2, ge=0, le=1)
    """The workflow fails if more than this share of the runs that are not excluded fail."""
    eos: dict[str, str] = {}
    """Your own equations of state, as `name: file`. Each wins over a built-in one of its name."""
    lambda_from_eos: bool = False
    """Take every Λ of the manifest or table from its EOS, where that is known."""
    radii: str | None = None
    """A table of eos, R14_km, R18_km and perhaps R16_km, for an EOS of which you have no file."""
    quantities: Declarations = {}
    """Columns of your own that get a relation too: a list of names, or for each name its label,
    unit, mass_power, nu_power and variables."""
    sources: SourceSettings = SourceSettings()
    download: DownloadSettings = DownloadSettings()
    extraction: ExtractionSettings = ExtractionSettings()
    fit: FitSettings = FitSettings()
    detector: Detector = Detector()
    validation: ValidationSettings = ValidationSettings()
    refinement: RefinementSettings = RefinementSettings()
    prior: PriorSettings = PriorSettings()
    injections: InjectionSettings = InjectionSettings()
    drift: DriftSettings = DriftSettings()

    @field_validator("manifest", mode="before")
    @classmethod
    def _empty_if_null(cls, manifest: object) -> object:
        return "" if manifest is None else manifest

    @field_validator("eos", mode="before")
    @classmethod
    def _named_once(cls, files: object) -> object:
        if not isinstance(files, Mapping):
            return {} if files is None else files
        names = [str(name).strip() for name in files]
        if "" in names or len({name.casefold() for name in names}) < len(names):
            raise ValueError("a name is empty, or stands twice in other letter case; keep one")
        return dict(zip(names, files.values(), strict=True))

    @property
    def library(self) -> EosLibrary:
        return EosLibrary(self.eos, self.lambda_from_eos)


def load_config(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Config:
    """With every path absolute: the file's from its folder, the overrides' from this one."""
    written = _nested(_read_yaml(path), path) if path else {}
    given = _nested(overrides or {}, "settings")
    # A manifest that merely lies in the folder might start gigabytes of downloads.
    defaults = {"manifest": "" if (written | given).get("base") else USUAL_MANIFEST}
    defaults["results"] = "results"
    try:
        from_file = _anchored(defaults | written, path.parent if path else Path())
        config = Config.model_validate(_merged(from_file, _anchored(given, Path())))
    except InputError as error:
        raise InputError(f"{path or 'settings'}: {error}") from error
    except ValidationError as error:
        raise InputError(f"{path or 'settings'}: {_explain(error)}") from error
    if not (config.manifest or config.base):
        raise InputError(f"{path or 'settings'}: manifest is empty; name a manifest, or a base")
    cache = config.sources.cache or str(Path(config.results) / "downloads")
    return config.model_copy(update={"sources": config.sources.model_copy(update={"cache": cache})})


def with_quantities(config: Config, quantities: object) -> Config:
    """With these declared too. A name alone keeps what the config declares of it."""
    try:
        added = Config.model_validate({"quantities": quantities}).quantities
    except ValidationError as error:
        raise InputError(_explain(error)) from error
    declared = {name: each for name, each in added.items() if each != Declaration()}
    return config.model_copy(update={"quantities": added | config.quantities | declared})


def commented_defaults(section: type[Section] = Config, indent: str = "", **chosen: str) -> str:
    """Every key with its meaning and its default, or the value chosen for it, as YAML."""
    lines = []
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            lines += ["", f"{name}:", commented_defaults(type(field.default), "  ")]
        else:
            prefix = f"{indent}# "
            lines += textwrap.wrap(
                field.description or "", 100, initial_indent=prefix, subsequent_indent=prefix
            )
            lines.append(f"{indent}{name}: {json.dumps(chosen.get(name, field.default))}")
    return "\n".join(lines)


class _StrictLoader(yaml.SafeLoader):
    """Refuses a key that stands twice, of which plain YAML would keep the last without a word."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{key.value} stands twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _read_yaml(path: Path) -> dict[str, Any]:
    if path.is_file() and not path.stat().st_size:
        return {}
    try:
        content = yaml.load(read_text(path, MEGABYTE), _StrictLoader)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply; settings lie at most three deep") from None
    except (yaml.YAMLError, ValueError) as error:  # An impossible date gives the second.
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", error)
        raise InputError(
            f"{path}{place}: {problem}; write `key: value`, indented with spaces"
        ) from error
    if not isinstance(content, dict | None):
        raise InputError(
            f"{path}: expected lines of `key: value`; `nrpmw-calib init` writes an example"
        )
    # A section whose keys are all commented out reads as null.
    sections = {
        name for name, field in Config.model_fields.items() if isinstance(field.default, Section)
    }
    return {
        key: value
        for key, value in (content or {}).items()
        if value is not None or key not in sections
    }


def _nested(values: Mapping[str, Any], origin: object) -> dict[str, Any]:
    """With `fit.form: paper`, as messages and the manual name a key, moved into its section."""
    nested = {key: value for key, value in values.items() if "." not in str(key)}
    for name in (key for key in values if key not in nested):
        section, _, key = str(name).partition(".")
        others = nested.get(section, {})
        if not isinstance(others, Mapping) or key in others:
            raise InputError(f"{origin}: {name} is also set under {section}; keep one of them")
        nested[section] = {**others, key: values[name]}
    return nested


def _anchored(values: Mapping[str, Any], folder: Path, prefix: str = "") -> dict[str, Any]:
    anchored = dict(values)
    for key, value in values.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping) and not prefix:
            anchored[key] = _anchored(value, folder, f"{name}.")
        elif (name in PATH_KEYS or prefix == "eos.") and isinstance(value, str) and value:
            names = _BUILT_IN.get(name, ())
            built_in = [known for known in names if known.casefold() == value.casefold()]
            anchored[key] = built_in[0] if built_in else _absolute(name, value, folder)
    return anchored


def _absolute(name: str, path: str, folder: Path) -> str:
    try:
        return str((folder / Path(path).expanduser()).resolve())
    except (OSError, RuntimeError, ValueError) as error:  # An unknown ~user, or a loop of links.
        raise InputError(f"{name} is {path!r}, which is no path ({error}); mend it") from error


def _merged(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: base[key] | value
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in overrides.items()
    }


def _section_at(parents: list[str]) -> type[Section] | None:
    if not parents:
        return Config
    if parents[0] == "quantities":
        return Declaration
    default = getattr(Config(), parents[0])
    return type(default) if len(parents) == 1 and isinstance(default, Section) else None


def _explain(error: ValidationError) -> str:
    for problem in error.errors():
        if problem["type"] not in ("extra_forbidden", "invalid_key"):
            continue
        *parents, key = map(str, problem["loc"])
        if section := _section_at(parents):
            known = list(section.model_fields)
            close = difflib.get_close_matches(key.lower(), known, n=1)
            advice = (
                f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
            )
            return f"{'.'.join([*parents, key])} is not a setting; {advice}"
    return describe_invalid(error)
