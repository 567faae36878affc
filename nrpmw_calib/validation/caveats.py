"""What limits an unfaithfulness: the notes on one run, and the warnings about many."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.sources.maximum_masses import known_m_max

if TYPE_CHECKING:  # A run with nothing to do prints its warnings without loading the kernels.
    from nrpmw_calib.validation.target import Target

TAPERED_SHARE = 0.05
"""A taper that holds less of the power adds at most about 0.01 to the unfaithfulness."""
GAP, TAPER = "compared only up to a gap", "in a closing taper"


def notes_on(target: "Target", tapered_share: float) -> list[str]:
    notes = []
    if target.first_gap <= target.duration:
        notes.append(f"{GAP} in the samples, {target.duration:.0f} M after merger")
    if tapered_share > TAPERED_SHARE:
        start = f"{target.tapered_from:.0f} M after merger"
        notes.append(f"{tapered_share:.0%} of the power may lie {TAPER}, from {start}")
    return notes


def caveats(rows: Sequence[Mapping[str, Any]], runs: Iterable[Run], eos_aware: bool) -> list[str]:
    """For the rows of unfaithfulness.csv, and the runs that were to be validated."""

    def noted(words: str) -> list[str]:
        return list(dict.fromkeys(row["id"] for row in rows if words in row["notes"]))

    unknown = [run.id for run in runs if eos_aware and known_m_max(run.eos, run.m_max) is None]
    found = {
        "have no known M_max, so the EOS-aware coefficients were not validated on them; give it "
        "in the manifest's column M_max": unknown,
        f"were {GAP} in their samples; supply the missing ones": noted(GAP),
        f"may have over {TAPERED_SHARE:.0%} of their power {TAPER}, which no template has; supply "
        "them untapered, or cut them with an override of t_end": noted(TAPER),
    }
    return [f"{len(ids)} run(s) {what}: {', '.join(ids)}" for what, ids in found.items() if ids]
