"""The located runs, as the fetch stage hands them to the others."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.sources.formats.run_files import run_stamp
from nrpmw_calib.sources.manifest import Run


class _RunList(BaseModel):
    runs: list[Run]
    stamps: list[str]
    """They make this file differ when a waveform does, which is what Snakemake goes by."""


def save_runs(path: Path, runs: list[Run]) -> None:
    write_text(path, _RunList(runs=runs, stamps=_stamps(runs)).model_dump_json())


def load_runs(path: Path) -> list[Run]:
    return _RunList.model_validate_json(path.read_bytes()).runs


def unchanged_since_saved(path: Path) -> bool:
    try:
        saved = _RunList.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        return False
    return saved.stamps == _stamps(saved.runs)


def _stamps(runs: list[Run]) -> list[str]:
    return [run_stamp(run) if run.path else "" for run in runs]
