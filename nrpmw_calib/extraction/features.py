"""One waveform's features. What it does not show stays empty, with the reason."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.ending import trusted_until
from nrpmw_calib.extraction.fate import Fate, find_fate
from nrpmw_calib.extraction.merger import Merger, check_plausible, find_merger, merger_at
from nrpmw_calib.extraction.nodes import SPACING_OVER_T_0, Node, find_nodes, node_at
from nrpmw_calib.extraction.remnant import Remnant
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.extraction.signal import Signal, UnseenError
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.waveform import Waveform

SHORTEST_REMNANT = 100.0
"""An overridden collapse that comes sooner is a prompt one."""
NODE_NAMES = ("first minimum", "first maximum")
NOT_SHOWN = "the amplitude shows no"
NODE_WIDTH = 10.0
LAST_STRETCH = 25.0


@dataclass
class Features:
    """The quantities as Table I scales them, t_mrg on the file's axis, other times from merger."""

    status: str = "ok"
    values: dict[str, float] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    """Why each missing quantity is missing."""

    @property
    def reason(self) -> str:
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in self.reasons.items():
            names_by_reason.setdefault(reason, []).append(name)
        if self.status == "prompt_collapse":
            return "; ".join(names_by_reason)
        return "; ".join(f"{', '.join(names)}: {why}" for why, names in names_by_reason.items())


def extract_features(
    waveform: Waveform,
    nu: float,
    settings: ExtractionSettings | None = None,
    overrides: Mapping[str, float | None] | None = None,
) -> Features:
    """An overridden time steers what is measured from it; an overridden quantity is just set."""
    settings, overrides = settings or ExtractionSettings(), overrides or {}
    signal = Signal.from_waveform(waveform)
    t_mrg = overrides.get("t_mrg")
    merger = find_merger(signal) if t_mrg is None else merger_at(signal, t_mrg)
    check_plausible(merger, waveform, nu, settings)
    fate = _fate(signal, merger, overrides)

    features = Features()
    features.values.update(t_mrg=merger.time, A_mrg=merger.amplitude, f_mrg=merger.frequency)
    features.values["t_end"] = fate.end - merger.time
    if fate.collapsed:
        features.values["t_coll"] = fate.end - merger.time
    if fate.prompt:
        features.status = "prompt_collapse"
        unseen = (name for name in QUANTITIES if name not in features.values)
        features.reasons = dict.fromkeys(unseen, fate.prompt)
    else:
        nodes, why = _trusted_nodes(signal, merger, fate, settings.min_prominence)
        nodes = _overridden(nodes, signal, merger, overrides)
        plain = len(nodes) == 2 and why.startswith(NOT_SHOWN)
        _measure(features, Remnant(signal, merger, fate, nodes, why, plain), settings.definitions)

    for name, quantity in QUANTITIES.items():
        if name in overrides:
            features.values.pop(name, None)
            features.reasons.pop(name, None)
            if (value := overrides[name]) is None:
                features.reasons[name] = "emptied by an override"
            else:
                features.values[name] = value
        elif name in features.values:
            features.values[name] /= quantity.geometric_factor(nu)
    return features


def _measure(features: Features, remnant: Remnant, definitions: str) -> None:
    for number, node in enumerate(remnant.nodes):
        features.values[f"t_{number}"] = node.time - remnant.merger.time
    for name, measure in remnant.measurements(definitions).items():
        try:
            features.values[name] = float(measure())
        except UnseenError as reason:
            features.reasons[name] = str(reason)
    if "alpha_peak" in features.values:
        features.values["alpha_peak_error"] = remnant.drift.error


def _trusted_nodes(
    signal: Signal, merger: Merger, fate: Fate, min_prominence: float
) -> tuple[list[Node], str]:
    """The remnant's own nodal points, and why there are no more."""
    nodes = find_nodes(signal, merger, fate.end, min_prominence)
    for number, node in enumerate(nodes):
        kept = nodes[: 2 if number == 3 else number]
        # A hole can hide an extremum, and with it the number of every later one.
        if hole := signal.hole_in(merger.time, node.time + NODE_WIDTH):
            return kept, str(UnseenError.in_hole(hole))
        # What ends the signal also makes a maximum just before it.
        if number % 2 and node.time > fate.end - LAST_STRETCH:
            nodes = kept
            break
    missing = "second minimum and maximum" if len(nodes) == 2 else NODE_NAMES[len(nodes) % 2]
    t_0 = nodes[0].time - merger.time if nodes else SHORTEST_REMNANT
    due = (nodes[-1].time if nodes else merger.time) + SPACING_OVER_T_0[1] * t_0
    if hole := signal.hole_in(merger.time, due):
        return nodes, str(UnseenError.in_hole(hole))
    if fate.end > due:
        return nodes, f"{NOT_SHOWN} {missing}"
    ending = "the remnant collapses" if fate.collapsed else "trustworthy data ends"
    return nodes, f"{ending} {fate.end - merger.time:.0f} M after merger, too soon for a {missing}"


def _fate(signal: Signal, merger: Merger, overrides: Mapping[str, float | None]) -> Fate:
    def stated(time: float | None) -> float:
        return min(merger.time + (time or math.inf), float(signal.time[-1]))

    if (t_coll := overrides.get("t_coll")) is not None:
        prompt = "collapse time set by an override" * (t_coll < SHORTEST_REMNANT)
        return Fate(stated(t_coll), collapsed=True, prompt=prompt)
    if "t_end" in overrides:
        return Fate(stated(overrides["t_end"]), collapsed=False)
    if "t_coll" in overrides:
        return Fate(max(trusted_until(signal, merger), merger.time), collapsed=False)
    return find_fate(signal, merger)


def _overridden(
    nodes: list[Node], signal: Signal, merger: Merger, overrides: Mapping[str, float | None]
) -> list[Node]:
    nodes = list(nodes)
    for number in range(4):
        if f"t_{number}" not in overrides:
            continue
        time = overrides[f"t_{number}"]
        if time is None:
            return nodes[:number]
        if number > len(nodes):
            raise InputError(f"t_{number} is overridden but t_{len(nodes)} is not found; set both")
        nodes[number : number + 1] = [node_at(signal, merger.time + time)]
    times = [node.time for node in nodes] + [signal.time[-1]]
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError(
            "the overridden nodal times are out of order or past the file's end; give them in M "
            "from merger, with t_0 < t_1 < t_2 < t_3"
        )
    return nodes
