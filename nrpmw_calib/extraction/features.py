"""One waveform's features. What it does not show stays empty, with the reason."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction import rates
from nrpmw_calib.extraction.fate import Fate, find_fate
from nrpmw_calib.extraction.merger import Merger, check_plausible, find_merger, merger_at
from nrpmw_calib.extraction.nodes import Node, find_nodes, node_at
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.extraction.spectrum import peak_frequency
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.waveform import Waveform

COLLAPSE_MARGIN = 30.0
"""The last stretch before a collapse belongs to it, and not to the tail."""
SHORTEST_SPECTRUM = 100.0
NODE_NAMES = ("first minimum", "first maximum", "second minimum", "second maximum")


@dataclass
class Features:
    """The quantities as Table I scales them, t_mrg on the file's axis, other times from merger."""

    status: str = "ok"
    values: dict[str, float] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    """Why each missing quantity is missing."""

    def record(self, name: str, value: float | None, otherwise: str) -> None:
        if value is None:
            self.reasons[name] = otherwise
        else:
            self.values[name] = float(value)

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
    if fate.collapsed:
        features.values["t_coll"] = fate.end - merger.time
    if fate.prompt:
        features.status = "prompt_collapse"
        unseen = (name for name in QUANTITIES if name not in features.values)
        features.reasons = dict.fromkeys(unseen, fate.prompt)
    else:
        nodes = find_nodes(signal, merger, fate.end, settings.min_prominence)
        nodes = _overridden(nodes, signal, merger, overrides)
        _measure_remnant(features, signal, merger, nodes, fate)

    for name, quantity in QUANTITIES.items():
        if name in overrides:
            features.values.pop(name, None)
            features.reasons.pop(name, None)
            features.record(name, overrides[name], "emptied by an override")
        elif name in features.values:
            features.values[name] /= quantity.geometric_factor(nu)
    return features


def _measure_remnant(
    features: Features, signal: Signal, merger: Merger, nodes: list[Node], fate: Fate
) -> None:
    for number, node in enumerate(nodes):
        features.values[f"t_{number}"] = node.time - merger.time
        features.values[f"A_{number}"] = node.amplitude
    no_node = f"the amplitude shows no {NODE_NAMES[min(len(nodes), 3)]}"
    features.reasons.update({f"A_{number}": no_node for number in range(len(nodes), 4)})

    t_0 = nodes[0].time if nodes else None
    features.record("inv_t_0", None if t_0 is None else 1 / (t_0 - merger.time), no_node)
    chirp = None if t_0 is None else rates.fusion_chirp(signal, merger, t_0)
    features.record("alpha_fus", chirp, no_node)

    # Without a first minimum, the remnant's signal starts where the latest one would lie.
    start = merger.time + SHORTEST_SPECTRUM if t_0 is None else t_0
    long_enough = fate.end - start >= SHORTEST_SPECTRUM
    f_2 = peak_frequency(signal, start, fate.end) if long_enough else None
    features.record("f_2", f_2, "the signal is too short, or has no peak at its carrier")

    last_maximum = nodes[1::2][-1].time if len(nodes) > 1 else start
    if fate.collapsed or not long_enough:
        end = fate.end - COLLAPSE_MARGIN
    else:
        end = rates.taper_start(signal, min(last_maximum, fate.end - SHORTEST_SPECTRUM))
    decay = rates.tail_decay(signal, last_maximum, end)
    features.record("beta_peak", decay, "the tail is too short, or does not decay")

    if len(nodes) < 4:
        features.reasons.update(dict.fromkeys(("f_0", "delta_fm", "gamma_fm"), no_node))
        return
    f_0 = features.values["f_0"] = 1 / (nodes[3].time - nodes[1].time)
    if modulation := rates.modulation(signal, nodes[1].time, f_0, end):
        features.values["delta_fm"] = modulation.displacement
        features.record("gamma_fm", modulation.damping, "the modulation shows no damping rate")
    else:
        unmodulated = "the frequency shows no modulation near f_0"
        features.reasons.update(delta_fm=unmodulated, gamma_fm=unmodulated)


def _fate(signal: Signal, merger: Merger, overrides: Mapping[str, float | None]) -> Fate:
    if "t_coll" not in overrides:
        return find_fate(signal, merger)
    t_coll = overrides["t_coll"]
    if t_coll is None:
        return Fate(float(signal.time[-1]), collapsed=False)
    prompt = "collapse time set by an override" if t_coll < SHORTEST_SPECTRUM else ""
    return Fate(min(merger.time + t_coll, float(signal.time[-1])), collapsed=True, prompt=prompt)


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
