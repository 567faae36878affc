"""The one check that no command or rule writes over, or deletes, any of its own inputs."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from nrpmw_calib.base.loading import BASE_FILE
from nrpmw_calib.calibration import SHIPPED, calibration_path
from nrpmw_calib.errors import InputError
from nrpmw_calib.sources.downloads.locate import files_of
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.stages.config import Config

Named = Path | str | None
READ_IN_A_FOLDER = (
    BASE_FILE,
    "coefficients.json",
    "coefficients_refined.json",
    "features.csv",
    "eos.thermo",
    "eos.nb",
)
"""Of a results folder that serves as a base or a baseline, and of one from CompOSE."""


def input_files(config: Config, runs: Sequence[Run] = (), *others: Named) -> list[Path]:
    """All that these settings and runs name. `others` may be files, folders or shipped names."""
    named = [
        config.manifest,
        config.base,
        config.drift.baseline,
        config.radii,
        config.detector.noise,
        config.download.ca_bundle,
        *config.eos.values(),
    ]
    paths = []
    for name in filter(None, (*named, *others)):
        path = calibration_path(name) if name in SHIPPED else Path(name)
        paths += [path / file for file in READ_IN_A_FOLDER] if os.path.isdir(path) else [path]  # noqa: PTH112
    return paths + [path for run in runs if run.location for path in files_of(run, config.sources)]


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[Path], mend: str) -> None:
    """An output may be a folder, and then all that lies in it is at stake. Links are followed."""
    written = {_identity(path): path for path in outputs}
    written.pop(None, None)
    for path in inputs if written else ():
        if _identity(path) is None:
            continue
        resolved = path.resolve()
        if any(_identity(place) in written for place in (resolved, *resolved.parents)):
            raise InputError(f"{path}: this is an input, which would be lost; {mend}")


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name of one file, on a file system that ignores letter case too."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
