"""From the results of a run to the base that it leaves for the next."""

from collections.abc import Iterable, Mapping, Sequence

from nrpmw_calib.base.earlier_test import EarlierTest
from nrpmw_calib.base.loading import NamedBase
from nrpmw_calib.base.record import Base, BaseRun, Extraction, Row, filled_cells
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.sources.manifest import Run

Records = Mapping[str, Mapping[str, Row]]
"""By kind, and then by id."""


def packed(
    rows: Iterable[Row],
    runs: Sequence[Run],
    extraction: Extraction,
    earlier: NamedBase | None,
    fitted: Calibration,
    refined: Calibration | None,
    records: Records,
    test: EarlierTest | None = None,
) -> Base:
    """`rows` are the usable calibration rows. Those that are not among `runs` are `earlier`'s.

    They keep their extraction, so that a doubt about it lasts for as long as they do, and all
    records that `records` does not renew. Without a `test` of its own, the base keeps `earlier`'s.
    """
    own = {run.id: run for run in runs}
    inherited = {run.id: run for run in earlier.content.runs} if earlier else {}
    extractions: list[Extraction] = []
    kept = []
    for row in sorted(rows, key=lambda row: row["id"]):
        if row["id"] in own:
            run = own[row["id"]]
            entry = BaseRun(
                features=filled_cells(row), source=run.source, dataset=run.layout.dataset
            )
            measured_by = extraction
        else:
            assert earlier is not None
            entry = inherited[row["id"]]
            measured_by = earlier.content.extractions[entry.extraction]
        if measured_by not in extractions:
            extractions.append(measured_by)
        renewed = {kind: by_id[entry.id] for kind, by_id in records.items() if entry.id in by_id}
        changes = {"extraction": extractions.index(measured_by), "records": entry.records | renewed}
        kept.append(entry.model_copy(update=changes))
    once_held = {*inherited, *(earlier.content.removed if earlier else ())}
    return Base(
        ancestors=earlier.lineage if earlier else [],
        extractions=extractions,
        fitted=fitted,
        refined=refined,
        test=test or _inherited_test(earlier),
        removed=sorted(once_held - {run.id for run in kept}),
        runs=kept,
    )


def _inherited_test(earlier: NamedBase | None) -> EarlierTest | None:
    if not (earlier and earlier.content.test):
        return None
    test = earlier.content.test
    return test.model_copy(update={"ancestor": test.ancestor or earlier.name})
