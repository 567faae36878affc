"""A base's runs as a feature table, alone or joined to a user's."""

from contextlib import suppress
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from nrpmw_calib.base.agreement import require_same_definitions
from nrpmw_calib.base.loading import SHIPPED_BASES, NamedBase, load_base, load_baseline
from nrpmw_calib.base.probes import current_extraction
from nrpmw_calib.base.record import Base, Extraction
from nrpmw_calib.base.removals import check_removals
from nrpmw_calib.base.union import Union, united
from nrpmw_calib.calibration import SHIPPED
from nrpmw_calib.errors import InputError
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.fitting.feature_table import features_from, read_features
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary


def table_of_base(base: Base) -> pd.DataFrame:
    return features_from(base.rows())


def joined(
    table: pd.DataFrame,
    base: NamedBase,
    settings: ExtractionSettings,
    library: EosLibrary = BUILT_IN,
) -> tuple[pd.DataFrame, Union]:
    """`settings` are those with which the table was measured, unless it says otherwise."""
    for definitions in sorted({*table["definitions"]} - {""}):
        require_same_definitions(base, definitions)
        settings = settings.model_copy(update={"definitions": definitions})
    check_removals(_removals_in(table), base)
    rows, union = united(table.to_dict("records"), base, current_extraction(settings), {}, library)
    return features_from(rows), union


def _removals_in(table: pd.DataFrame) -> list[str]:
    """The excluded rows with no binary, unless the workflow wrote them, and so has checked them."""
    excluded = (table["split"] == "excluded") | (table["status"] == "excluded")
    written = (table["split"] == table["status"]) & (table["reason"] != "")
    return list(table["id"][excluded & table["m1"].isna() & ~written])


def extraction_beside(table: Path | None) -> ExtractionSettings | None:
    """The settings with which a table was measured, if it still lies in its results folder."""
    if not table or table.name != "features.csv":
        return None
    try:
        recorded = Extraction.model_validate_json(
            (table.parent / "work/extraction.json").read_bytes()
        )
        return ExtractionSettings.model_validate(recorded.settings)
    except (OSError, ValidationError):
        return None


def tables_beside(*sources: str) -> list[pd.DataFrame]:
    """Those that may hold the runs of these calibrations, which are named as `drift` takes them."""
    tables = []
    for source in sources:
        calibration, base = load_baseline(source)
        tables += [table_of_base(base)] if base else []
        if not base and source not in SHIPPED:
            with suppress(InputError):
                tables.append(read_features(Path(source).with_name("features.csv")))
        rested_on = calibration.provenance.base or {}
        names = [
            source,
            *(each.get("name") for each in (rested_on, *rested_on.get("ancestors", ()))),
        ]
        if shipped := [name for name in SHIPPED_BASES if name in names]:
            tables.append(table_of_base(load_base(shipped[0]).content))
    return tables
