"""The excluded rows that are there only to remove a run from the base, and so must name one."""

import difflib
import re
from collections.abc import Iterable, Sequence

from nrpmw_calib.base.loading import SHIPPED_BASES, NamedBase, load_base
from nrpmw_calib.errors import InputError
from nrpmw_calib.sources.manifest import Run

MOST_SUGGESTED = 3
MOST_REFUSED = 8


def removals_among(runs: Iterable[Run], base: NamedBase) -> list[str]:
    """Their ids. An excluded row that describes a run of its own only sets that run aside."""
    ids = [run.id for run in base.content.runs]
    found = []
    for run in runs:
        if run.split != "excluded" or run.binary:
            continue
        # A catalogue's row needs no more than its id to be a run of its own.
        in_a_catalogue = run.source != "file"
        if not run.location or (in_a_catalogue and other_spellings(run.id, ids)):
            found.append(run.id)
        elif in_a_catalogue and other_spellings(run.location, ids):
            found.append(f"{run.id} at {run.location}")
    return found


def check_removals(removals: Iterable[str], base: NamedBase) -> None:
    """Raise an InputError if one of these ids would leave the run that was meant in the base."""
    ids = [run.id for run in base.content.runs]
    unknown = sorted(set(removals) - set(ids) - removed_before(base))
    if not unknown:
        return
    listed = [f"{name} (nearest: {', '.join(_nearest(name, ids))})" for name in unknown]
    if len(listed) > MOST_REFUSED:
        listed[MOST_REFUSED:] = [f"and {len(listed) - MOST_REFUSED} more"]
    raise InputError(
        f"an excluded row removes nothing, as the base {base.name} has no run of its id: "
        f"{'; '.join(listed)}. Write the id as the base does, or delete the row"
    )


def removed_before(base: NamedBase) -> set[str]:
    """The runs that its ancestors had. The row that removed one may stay in the manifest."""
    removed = set(base.content.removed)
    # Bases of release 0.3.0 do not list them.
    for ancestor in base.content.ancestors:
        if ancestor.name in SHIPPED_BASES:
            removed |= {run.id for run in load_base(ancestor.name).content.runs}
    return removed


def other_spellings(name: str, ids: Sequence[str]) -> list[str]:
    """The ids that differ from `name` only in case, punctuation, leading zeros, or at one end."""
    spelt = _parts(name)
    return [other for other in ids if spelt in _parts(other) or _parts(other) in spelt]


def _parts(name: str) -> str:
    """BAM:0054:R01 gives ' bam 54 r 1 ', so that only whole parts can match."""
    parts = re.findall(r"\d+|[^\W\d_]+", name.casefold())
    return f" {' '.join(part.lstrip('0') or '0' for part in parts)} "


def _nearest(name: str, ids: Sequence[str]) -> list[str]:
    similar = difflib.get_close_matches(name, ids, n=MOST_SUGGESTED, cutoff=0)
    return (other_spellings(name, ids) or similar)[:MOST_SUGGESTED]
