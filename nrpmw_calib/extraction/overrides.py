"""The times that a manifest states. Each replaces what it names, and leaves the rest measured."""

import math
from collections.abc import Mapping
from itertools import pairwise

from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.ending import trusted_until
from nrpmw_calib.extraction.fate import Fate, find_collapse, find_fate
from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.nodes import Node, find_nodes, node_at
from nrpmw_calib.extraction.reasons import Reason, Why
from nrpmw_calib.extraction.signal import Signal

LATEST_PROMPT = 100.0
"""A stated collapse that comes later is not prompt, whatever the waveform shows."""
Overrides = Mapping[str, float | None]


def stated_fate(signal: Signal, merger: Merger, stated: Overrides, prominence: float) -> Fate:
    last = float(signal.time[-1])
    t_coll = stated.get("t_coll")
    end = min(merger.time + (stated.get("t_end") or math.inf), last)
    if t_coll and merger.time + t_coll <= end:
        collapse = merger.time + t_coll
        seen = find_collapse(signal, merger)
        nodes = [] if seen and seen.prompt else find_nodes(signal, merger, last, prominence)
        bounces = t_coll >= LATEST_PROMPT or (nodes and nodes[0].time < collapse)
        fate = Fate(collapse, collapsed=True, prompt=None if bounces else Why.STATED_COLLAPSE())
    elif "t_end" in stated:
        seen = None if "t_coll" in stated else find_collapse(signal, merger)
        fate = seen if seen and seen.end <= end else Fate(end, collapsed=False)
    elif "t_coll" in stated:  # There is none, or it comes after the data.
        fate = Fate(max(trusted_until(signal, merger), merger.time), collapsed=False)
    else:
        fate = find_fate(signal, merger)
    # Whoever states a first minimum has seen a bounce.
    return Fate(fate.end, fate.collapsed) if stated.get("t_0") else fate


def stated_nodes(
    found: list[Node], no_more: Reason, signal: Signal, merger: Merger, stated: Overrides
) -> tuple[list[Node], Reason]:
    """The nodal points, and why there are no more."""
    nodes = list(found)
    for number in range(4):
        if f"t_{number}" not in stated:
            continue
        time = stated[f"t_{number}"]
        if time is None:  # There is no such node, and so no later one.
            if number <= len(nodes):
                nodes = nodes[:number]
                no_more = Why.OVERRIDE()
            break
        if number > len(nodes):
            raise InputError(f"t_{number} is overridden but t_{len(nodes)} is not found; set both")
        node = node_at(signal, merger.time + time, is_maximum=number % 2 == 1)
        nodes = [*nodes[:number], node, *nodes[number + 1 :]]
    times = [node.time for node in nodes] + [signal.time[-1]]
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError(
            "the overridden nodal times are out of order or past the file's end; give them in M "
            "from merger, with t_0 < t_1 < t_2 < t_3"
        )
    return nodes, no_more
