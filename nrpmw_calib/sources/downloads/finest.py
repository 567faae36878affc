"""Choosing the finest run of each CoRe binary. Only a run's own metadata gives its resolution."""

from collections.abc import Sequence
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.console import warn
from nrpmw_calib.sources.downloads import core
from nrpmw_calib.sources.downloads.connection import OFFLINE_ADVICE, UnreachableError
from nrpmw_calib.sources.downloads.fetch import fetch_files
from nrpmw_calib.sources.downloads.locate import remotes_of
from nrpmw_calib.sources.downloads.settings import DownloadSettings, SourceSettings
from nrpmw_calib.sources.manifest import Run


def coarser_runs(
    runs: Sequence[Run], sources: SourceSettings, download: DownloadSettings
) -> dict[str, str]:
    """By id, why a run gives way to another of its binary. Among equals the first one stays."""
    binaries: dict[str, list[Run]] = {}
    for run in runs:
        if run.source == "core" and run.split != "excluded":
            binaries.setdefault(run.location.rpartition(":")[0], []).append(run)
    rivals = [group for group in binaries.values() if len(group) > 1]
    spacing = _spacings([run for group in rivals for run in group], sources, download)
    reasons: dict[str, str] = {}
    for group in rivals:
        finest, *others = sorted(
            (r.id for r in group if r.id in spacing), key=spacing.__getitem__
        ) or [""]
        reasons |= dict.fromkeys(others, f"no finer than {finest}")
    return reasons


def _spacings(
    runs: Sequence[Run], sources: SourceSettings, download: DownloadSettings
) -> dict[str, float]:
    spacing = {run.id: run.resolution for run in runs if run.resolution}
    paths, remotes = {}, []
    for run in (run for run in runs if run.id not in spacing):
        cloned = Path(sources.core_clone or "") / core.folder_of(run.location) / "metadata.txt"
        paths[run.id] = cloned
        if not (sources.core_clone and cloned.is_file()):
            for remote in remotes_of(run, sources, download):
                if remote.kind == "metadata":
                    paths[run.id] = remote.path
                    remotes.append(remote)
    for error in fetch_files(remotes, sources, download).values():
        if isinstance(error, UnreachableError):
            raise InputError(f"--finest needs each run's metadata, and {error}. {OFFLINE_ADVICE}")
    for name, path in paths.items():
        found = core.numbers(core.read_metadata(path), "grid_spacing_min") if path.exists() else []
        if found and found[0] > 0:
            spacing[name] = found[0]
        else:
            warn(f"{name} is kept, because its grid_spacing_min could not be had")
    return spacing
