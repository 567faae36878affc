"""One waveform's features. What it does not show stays empty, with the reason."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.extraction.fate import Fate
from nrpmw_calib.extraction.merger import Merger, check_plausible, find_merger, merger_at
from nrpmw_calib.extraction.nodes import SPACING_OVER_T_0, Node, find_nodes
from nrpmw_calib.extraction.overrides import stated_fate, stated_nodes
from nrpmw_calib.extraction.reasons import Reason, UnseenError, Why
from nrpmw_calib.extraction.remnant import Remnant
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.sources.waveform import Waveform

NEXT_NODE = {
    0: "first minimum",
    1: "first maximum",
    2: "second minimum and maximum",
    4: "further nodal point",
}
"""By the number of nodal points that were found."""
LATE_FIRST_MINIMUM = 100.0
"""What stands for t_0 where there is none, to tell whether the data went on long enough."""
NODE_WIDTH = 10.0
"""A nodal point needs samples for so long after it."""
LAST_STRETCH = 25.0
"""A maximum so close to the end of the signal is made by that end."""


@dataclass
class Features:
    """The quantities as Table I scales them, t_mrg on the file's axis, other times from merger."""

    status: str = "ok"
    values: dict[str, float] = field(default_factory=dict)
    reasons: dict[str, Reason] = field(default_factory=dict)
    """Why each missing quantity is missing."""

    @property
    def reason(self) -> str:
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in self.reasons.items():
            names_by_reason.setdefault(str(reason), []).append(name)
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
    settings = settings or ExtractionSettings()
    overrides = overrides or {}
    signal = Signal.from_waveform(waveform)
    t_mrg = overrides.get("t_mrg")
    merger = find_merger(signal) if t_mrg is None else merger_at(signal, t_mrg)
    check_plausible(merger, waveform, nu, settings)
    fate = stated_fate(signal, merger, overrides, settings.min_prominence)

    features = Features()
    features.values.update(t_mrg=merger.time, A_mrg=merger.amplitude, f_mrg=merger.frequency)
    features.values["t_end"] = fate.end - merger.time
    if fate.collapsed or overrides.get("t_coll"):
        features.values["t_coll"] = overrides.get("t_coll") or fate.end - merger.time
    if fate.prompt:
        features.status = "prompt_collapse"
        unseen = (name for name in QUANTITIES if name not in features.values)
        features.reasons = dict.fromkeys(unseen, fate.prompt)
    else:
        found = _trusted_nodes(signal, merger, fate, settings.min_prominence)
        remnant = Remnant(signal, merger, fate, *stated_nodes(*found, signal, merger, overrides))
        _measure(features, remnant, settings.definitions)

    for name, quantity in QUANTITIES.items():
        if name in overrides:
            features.values.pop(name, None)
            features.reasons.pop(name, None)
            value = overrides[name]
            if value is None:
                features.reasons[name] = Why.OVERRIDE()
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
        except UnseenError as unseen:
            features.reasons[name] = unseen.reason
    if "alpha_peak" in features.values:
        features.values["alpha_peak_error"] = remnant.chirp.error


def _trusted_nodes(
    signal: Signal, merger: Merger, fate: Fate, min_prominence: float
) -> tuple[list[Node], Reason]:
    """The remnant's own nodal points, and why there are no more."""
    nodes = find_nodes(signal, merger, fate.end, min_prominence)
    for number, node in enumerate(nodes):
        kept = nodes[: min(number, 2)]  # A second minimum does not count without its maximum.
        # A hole can hide an extremum, and with it the number of every later one.
        if hole := signal.hole_in(merger.time, node.time + NODE_WIDTH):
            return kept, Why.HOLE(*hole)
        # What ends the signal also makes a maximum just before it.
        is_maximum = number % 2 == 1
        if is_maximum and node.time > fate.end - LAST_STRETCH:
            nodes = kept
            break
    missing = NEXT_NODE[len(nodes)]
    t_0 = nodes[0].time - merger.time if nodes else LATE_FIRST_MINIMUM
    due = (nodes[-1].time if nodes else merger.time) + SPACING_OVER_T_0[1] * t_0
    if hole := signal.hole_in(merger.time, due):
        return nodes, Why.HOLE(*hole)
    if fate.end > due:
        return nodes, Why.NO_NODE(missing)
    why = Why.COLLAPSES if fate.collapsed else Why.DATA_END
    return nodes, why(fate.end - merger.time, missing)
