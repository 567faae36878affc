"""The stage that measures the features of runs, and joins them to those of a base."""

from pathlib import Path
from typing import Any

from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.probes import current_extraction
from nrpmw_calib.base.union import Union, united
from nrpmw_calib.extraction.batch import extract_runs
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.stages.config import Config

Row = dict[str, Any]


def extract(runs: list[Run], config: Config, cores: int, cache: Path | None = None) -> list[Row]:
    """A row of features.csv for each fetched run. One that fails has its reason in its row."""
    if not runs:
        return []
    return extract_runs(runs, config.extraction, cache, cores)


def join_to_base(rows: list[Row], runs: list[Run], config: Config) -> tuple[list[Row], Union]:
    """The base's rows with these, and which of its runs they added, replaced or removed."""
    assert config.base
    datasets = {run.id: run.layout.dataset for run in runs}
    return united(
        rows,
        load_base(config.base),
        current_extraction(config.extraction),
        datasets,
        config.library,
    )
