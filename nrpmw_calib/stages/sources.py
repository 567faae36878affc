"""The first stage: which runs there are, and where their files lie."""

from pathlib import Path

from nrpmw_calib.base.loading import load_base
from nrpmw_calib.calibration import own_quantities
from nrpmw_calib.calibration.declaration import Declaration, columns_of
from nrpmw_calib.plumbing.tables import Source
from nrpmw_calib.sources.manifest import Run, read_manifest
from nrpmw_calib.stages.config import Config


def listed_runs(config: Config, manifest: Source | None = None) -> list[Run]:
    """The rows of this manifest, or else of the config's. A base needs no manifest."""
    if manifest is None and not config.manifest:
        return []
    source = Path(config.manifest) if manifest is None else manifest
    return read_manifest(source, config.library, columns_of(declared_quantities(config)))


def declared_quantities(config: Config) -> dict[str, Declaration]:
    """The user's own: those of the base, unless the config declares them anew, and the config's."""
    inherited = own_quantities(load_base(config.base).content.fitted) if config.base else {}
    bare = {name for name, each in config.quantities.items() if each == Declaration()}
    return (
        inherited | config.quantities | {name: inherited[name] for name in bare & inherited.keys()}
    )


def fetch(runs: list[Run], config: Config) -> list[Run]:
    """The runs with the paths of their files, which are downloaded if they are missing or due."""
    # Imported here, since a workflow with nothing to do only lists the runs.
    from nrpmw_calib.sources.downloads.fetch import fetch_runs

    return fetch_runs(runs, config.sources, config.download, config.library)
