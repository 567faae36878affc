"""What is measured on a remnant, between its merger and its end.

The nodal points give A_0 to A_3, 1/t_0, and f_0 = 1/(t_3 − t_1). `spectrum` gives f_2, `chirp`
gives α_peak, and `rates` or `paper` the rest. `Remnant.measurements` lists them by column.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from nrpmw_calib.extraction import paper, rates
from nrpmw_calib.extraction.chirp import Chirp, tail_chirp
from nrpmw_calib.extraction.fate import Fate
from nrpmw_calib.extraction.merger import Merger
from nrpmw_calib.extraction.nodes import Node
from nrpmw_calib.extraction.reasons import Reason, UnseenError, Why
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.extraction.spectrum import SHORTEST_SPECTRUM, peak_frequency

COLLAPSE_MARGIN = 30.0
"""The last stretch before a collapse belongs to it, and not to the tail."""
Measurements = dict[str, Callable[[], float]]


@dataclass(frozen=True)
class Remnant:
    signal: Signal
    merger: Merger
    fate: Fate
    nodes: list[Node]
    no_more_nodes: Reason
    """Why the next nodal point is missing."""

    def measurements(self, definitions: str) -> Measurements:
        """By column, in units of M. Each raises UnseenError if the waveform does not show it."""
        shared: Measurements = {
            "A_0": lambda: self._node(0).amplitude,
            "A_1": lambda: self._node(1).amplitude,
            "A_2": lambda: self._node(2).amplitude,
            "A_3": lambda: self._node(3).amplitude,
            "inv_t_0": lambda: 1 / (self._node(0).time - self.merger.time),
            "alpha_fus": lambda: rates.fusion_chirp(self.signal, self.merger, self._node(0).time),
            "f_2": lambda: self._f_2,
            "f_0": lambda: 1 / (self._node(3).time - self._node(1).time),
        }
        own = self._as_in_the_paper() if definitions == "paper" else self._as_the_model_draws()
        return shared | own | {"alpha_peak": lambda: self.chirp.alpha_peak}

    @cached_property
    def chirp(self) -> Chirp:
        return tail_chirp(self.signal, self._tail_start.time, self._tail_end, self._f_0)

    def _as_the_model_draws(self) -> Measurements:
        return {
            "beta_peak": lambda: rates.tail_decay(self.signal, self._tail_start, self._tail_end),
            "delta_fm": lambda: self._modulation.displacement,
            "gamma_fm": lambda: self._modulation.resolved_damping(),
        }

    def _as_in_the_paper(self) -> Measurements:
        def decay() -> float:
            _ = self._f_2  # Without a peak, the ratio only measures the length of the file.
            return paper.decay_from_peaks(self.signal, self._node(0).time, self.fate.end)

        def displacement() -> float:
            t_1, t_3 = self._node(1).time, self._node(3).time
            return paper.largest_displacement(self.signal, t_1, t_3, self._f_2)

        def damping() -> float:
            t_1, t_3 = self._node(1).time, self._node(3).time
            end = min(self._tail_end, t_1 + rates.MODULATION_PERIODS[1] * (t_3 - t_1))
            return paper.sinusoid_damping(self.signal, t_1, end, self._f_2, 1 / (t_3 - t_1))

        return {"beta_peak": decay, "delta_fm": displacement, "gamma_fm": damping}

    def _node(self, number: int) -> Node:
        if number >= len(self.nodes):
            raise UnseenError(self.no_more_nodes)
        return self.nodes[number]

    @property
    def _f_0(self) -> float | None:
        return 1 / (self.nodes[3].time - self.nodes[1].time) if len(self.nodes) == 4 else None

    @cached_property
    def _f_2(self) -> float:
        # Without a first minimum, the remnant's signal starts where a late one would lie.
        start = self.nodes[0].time if self.nodes else self.merger.time + SHORTEST_SPECTRUM
        return peak_frequency(self.signal, start, self.fate.end, self._f_0)

    @cached_property
    def _modulation(self) -> rates.Modulation:
        t_1, t_3 = self._node(1).time, self._node(3).time
        _ = self._f_2  # Without a steady carrier, nothing is modulated.
        return rates.modulation(self.signal, t_1, 1 / (t_3 - t_1), self._tail_end)

    @property
    def _tail_start(self) -> Node:
        """The second maximum; or the first, from which a remnant that does not pulsate decays."""
        plain = len(self.nodes) == 2 and self.no_more_nodes.why in (Why.NO_NODE, Why.OVERRIDE)
        if len(self.nodes) == 4 or plain:
            return self.nodes[-1]
        raise UnseenError(self.no_more_nodes)

    @property
    def _tail_end(self) -> float:
        return self.fate.end - COLLAPSE_MARGIN if self.fate.collapsed else self.fate.end
