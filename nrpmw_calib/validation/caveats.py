"""What limits an unfaithfulness: the notes on one run, and the warnings about many."""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.stars.eos_library import known_m_max

if TYPE_CHECKING:  # A run with nothing to do prints its warnings without loading the kernels.
    from nrpmw_calib.validation.target import Target

TAPERED_SHARE = 0.05
"""A taper that holds less of the power adds at most about 0.01 to the unfaithfulness."""


class Caveat(StrEnum):
    """The words of the column `caveats`, for programs. `notes` says the same for people."""

    NO_TEMPLATE = "no_template"
    OUTSIDE = "outside_domain"
    HELD = "held_at_edge"
    GAP = "gap"
    TAPER = "taper"


Notes = dict[Caveat, str]
Row = Mapping[str, Any]


def notes_on(target: "Target", tapered_share: float) -> Notes:
    notes = {}
    if target.first_gap <= target.duration:
        end = f"{target.duration:.0f} M after merger"
        notes[Caveat.GAP] = f"compared only up to a gap in the samples, {end}"
    if tapered_share > TAPERED_SHARE:
        taper = f"in a closing taper, from {target.tapered_from:.0f} M after merger"
        notes[Caveat.TAPER] = f"{tapered_share:.0%} of the power may lie {taper}"
    return notes


def noted(rows: Iterable[Row], caveat: Caveat) -> list[str]:
    """The ids of the runs that have it."""
    found = (row["id"] for row in rows if caveat in (row.get("caveats") or "").split())
    return list(dict.fromkeys(found))


def without_template(rows: Iterable[Row]) -> list[str]:
    """A sentence for each calibration that gives some run no template."""
    by_kind: dict[str, list[Row]] = {}
    for row in rows:
        by_kind.setdefault(row["coefficients"], []).append(row)
    return [
        f"{len(ids)} run(s) get no template from the {kind} coefficients, and are left out of "
        f"their figures; the notes say why: {', '.join(ids)}"
        for kind, own in by_kind.items()
        if (ids := noted(own, Caveat.NO_TEMPLATE))
    ]


def caveats(rows: Sequence[Row], runs: Iterable[Run], eos_aware: bool) -> list[str]:
    """For the rows of unfaithfulness.csv, and the runs that were to be validated."""
    unknown = [run.id for run in runs if eos_aware and known_m_max(run.eos, run.m_max) is None]
    found = [
        (
            unknown,
            "have no known M_max, so the EOS-aware coefficients were not validated on them; give "
            "it in the manifest's column M_max",
        ),
        (
            noted(rows, Caveat.GAP),
            "were compared only up to a gap in their samples; supply the missing ones",
        ),
        (
            noted(rows, Caveat.TAPER),
            f"may have over {TAPERED_SHARE:.0%} of their power in a closing taper, which no "
            "template has; supply them untapered, or cut them with an override of t_end",
        ),
        (
            noted(rows, Caveat.HELD),
            "lie beyond the box, so their templates are those of its edge",
        ),
    ]
    listed = [f"{len(ids)} run(s) {what}: {', '.join(ids)}" for ids, what in found if ids]
    return without_template(rows) + listed
