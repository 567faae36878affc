"""Whether a base's runs were measured as new ones are."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel

from nrpmw_calib.base.loading import NamedBase
from nrpmw_calib.base.record import Extraction
from nrpmw_calib.calibration.quantities import QUANTITIES, SAME_MEASUREMENT
from nrpmw_calib.errors import InputError

ONLY_GATES = ("min_amplitude", "max_amplitude")
"""These settings decide whether a run is accepted, and move nothing that is measured."""
REMEASURE = "run the base's own manifest again with this release, and build on those results"


class Disagreement(BaseModel):
    """Between today's extraction and the one that measured some of a base's runs."""

    runs: int
    version: str
    settings: dict[str, Any] = {}
    """The base's values of those that differ."""
    quantities: list[str] = []
    """Those that come out otherwise now, from one and the same waveform."""
    unchecked: bool = False

    @property
    def serious(self) -> bool:
        return bool(self.settings or self.quantities)

    def __str__(self) -> str:
        subject = f"{self.runs} run(s) of the base were measured"
        if self.settings:
            listed = ", ".join(f"extraction.{key}: {value}" for key, value in self.settings.items())
            return f"{subject} with other settings; set {listed}, or {REMEASURE}"
        if self.quantities:
            return (
                f"{subject} by an extraction (release {self.version}) that has since changed its "
                f"results for {', '.join(self.quantities)}; {REMEASURE}"
            )
        return (
            f"{subject} by release {self.version}, with no record of how, so their definitions "
            f"and extraction may not be today's; to be sure, {REMEASURE}"
        )


def require_same_definitions(base: NamedBase, definitions: str) -> None:
    for extraction in base.content.extractions:
        theirs = (extraction.settings or {}).get("definitions", definitions)
        if theirs != definitions:
            raise InputError(
                f"the base {base.name} was measured with extraction.definitions: {theirs}, and "
                f"the new runs with {definitions}, so their beta_peak, delta_fm and gamma_fm mean "
                f"different things; measure the new runs with extraction.definitions: {theirs}, "
                "or choose another base"
            )


def disagreement(
    then: Extraction, now: Extraction, runs: int, moved: Iterable[str]
) -> Disagreement | None:
    """`moved` names the quantities that came out otherwise on runs that were measured again."""
    theirs, ours = then.settings or {}, now.settings or {}
    shared = sorted(theirs.keys() & ours.keys() - set(ONLY_GATES))
    moved = set(moved)
    for name in (then.probes or {}).keys() & (now.probes or {}).keys():
        moved |= differing((then.probes or {})[name], (now.probes or {})[name])
    found = Disagreement(
        runs=runs,
        version=then.version,
        settings={key: theirs[key] for key in shared if theirs[key] != ours[key]},
        quantities=[name for name in QUANTITIES if name in moved],
        unchecked=then.probes is None,
    )
    return found if runs and (found.serious or found.unchecked) else None


def differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> set[str]:
    """The quantities that only one of two measurements of a waveform shows, or that differ."""
    pairs = {name: (old.get(name, math.nan), new.get(name, math.nan)) for name in QUANTITIES}
    return {
        name
        for name, (was, now) in pairs.items()
        if not (
            math.isclose(was, now, rel_tol=SAME_MEASUREMENT)
            or (math.isnan(was) and math.isnan(now))
        )
    }
