"""Where each run's files lie. Nothing here touches the network."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.sources.downloads import audit, core, sacra
from nrpmw_calib.sources.downloads.cache import Remote
from nrpmw_calib.sources.downloads.settings import DownloadSettings, SourceSettings
from nrpmw_calib.sources.formats.run_files import waveform_files
from nrpmw_calib.sources.manifest import Run, with_checked_tides
from nrpmw_calib.stars.eos_library import BUILT_IN, EosLibrary

SMALLEST_HDF5 = 512
"""In bytes. A clone made without Git LFS holds shorter pointers in place of the data."""


def files_of(run: Run, sources: SourceSettings) -> list[Path]:
    """The waveform's files, then any metadata."""
    if run.source == "file":
        return waveform_files(replace(run, path=run.location))
    if run.source == "sacra":
        model, points = sacra.split_key(run.location)
        return [Path(sources.cache) / "sacra" / f"{model}_{points}.txt"]
    folder = _in_clone(run, sources) or Path(sources.cache) / "core" / core.folder_of(run.location)
    return [folder / "data.h5", folder / "metadata.txt"]


def remotes_of(run: Run, sources: SourceSettings, download: DownloadSettings) -> list[Remote]:
    if run.split == "excluded" or run.source == "file" or _in_clone(run, sources):
        return []
    files = files_of(run, sources)
    if run.source == "sacra":
        return [Remote(files[0], tuple(sacra.urls_of(download.sacra_url, run.location)), "columns")]
    folder = core.url_of(download.core_url, core.folder_of(run.location))
    return [
        Remote(files[1], (f"{folder}/metadata.txt",), "metadata"),
        Remote(files[0], (f"{folder}/data.h5",), "hdf5"),
    ]


def all_remotes(
    runs: Iterable[Run], sources: SourceSettings, download: DownloadSettings
) -> list[Remote]:
    return list(dict.fromkeys(r for run in runs for r in remotes_of(run, sources, download)))


def located(run: Run, sources: SourceSettings, library: EosLibrary = BUILT_IN) -> Run:
    """With its file's path, and with what the manifest leaves to the catalogue filled in."""
    if run.split == "excluded" or run.failure:
        return run
    if run.source == "file":
        return replace(run, path=run.location)
    waveform, *metadata = files_of(run, sources)
    run = replace(run, path=str(waveform))
    try:
        if run.source == "sacra":
            completed = _with_sacra_model(run)
        else:
            completed = _with_core_metadata(run, metadata[0], sources)
    except InputError as error:
        return replace(run, failure=str(error))
    if run.binary and run.eos:  # Then it was checked with the manifest.
        return completed
    return with_checked_tides(completed, library)


def _in_clone(run: Run, sources: SourceSettings) -> Path | None:
    if run.source != "core" or not sources.core_clone:
        return None
    folder = Path(sources.core_clone) / core.folder_of(run.location)
    data = folder / "data.h5"
    return folder if data.is_file() and data.stat().st_size >= SMALLEST_HDF5 else None


def _with_sacra_model(run: Run) -> Run:
    model, points = sacra.split_key(run.location)
    return replace(
        run,
        eos=run.eos or model.partition("_")[0],
        binary=run.binary or sacra.binary_of(model),
        resolution=run.resolution or 1 / points,
        bibkeys=run.bibkeys or sacra.BIBKEYS,
    )


def _with_core_metadata(run: Run, path: Path, sources: SourceSettings) -> Run:
    """The manifest's own entries win. A run's metadata, then its binary's, fill the rest.

    Citation keys add up.
    """
    metadata: dict[str, str] = {}
    for candidate in (path.parent.with_name("metadata_main.txt"), path):
        if candidate.exists():
            found = core.read_metadata(candidate)
            metadata |= {key: value for key, value in found.items() if core.text(found, key)}
            cited = core.text(found, "reference_bibkeys")
            run = replace(run, bibkeys=core.merged_bibkeys(run.bibkeys, cited))
    if reason := core.other_system(metadata):
        return replace(run, split="excluded", reason=reason)
    if not run.layout.radius and sources.core_radius == "inf":
        run = replace(run, layout=replace(run.layout, radius="inf or largest"))
    spacing = core.numbers(metadata, "grid_spacing_min")
    run = replace(run, resolution=run.resolution or (spacing[0] if spacing else None))
    run = replace(run, physics=run.physics or _physics(metadata))
    try:
        described = core.interpret(metadata)
    except InputError as error:
        if run.binary:
            return run
        raise InputError(f"{path}: {error}") from error
    run = replace(run, eos=run.eos or described.eos)
    if run.binary and (edits := audit.differences(run.binary, run.eos, described)):
        return replace(run, notes=(*run.notes, *edits))
    run = replace(run, doubts=(*run.doubts, *audit.contradictions(metadata, described)))
    if run.binary not in (None, described.binary):
        return run
    if run.binary is None and described.exclusion:
        advice = "to use it all the same, fill in the binary's columns"
        run = replace(run, split="excluded", reason=f"{described.exclusion}; {advice}")
    return replace(run, binary=described.binary, repairs=described.repairs or run.repairs)


def _physics(metadata: core.Metadata) -> str:
    """What CoRe's runs of one binary differ in, besides their numerics."""
    schemes = {"neutrinos": "neutrino_scheme", "viscosity": "subgrid_model"}
    stated = {effect: core.text(metadata, key) for effect, key in schemes.items()}
    return "; ".join(f"{effect} {scheme}" for effect, scheme in stated.items() if scheme)
