"""The commands that list and download the catalogues' runs."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from nrpmw_calib.cli.options import ConfigFile, Manifest, examples, protect_inputs, settings_from
from nrpmw_calib.plumbing.console import warn

app = typer.Typer()


@app.command(
    epilog=examples(
        "catalog --output data_manifest.csv",
        "catalog --finest --output data_manifest.csv",
        "catalog --index DB_NR.json --output runs.csv",
    )
)
def catalog(
    output: Annotated[Path, Option(metavar="CSV", help="The manifest to write or extend.")],
    core_url: Annotated[
        str | None,
        Option(metavar="URL", help="The address of CoRe's GitLab group, or of a mirror."),
    ] = None,
    index: Annotated[
        Path | None,
        Option(metavar="JSON", help="A copy of CoRe's index DB_NR.json, to read offline."),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Start afresh, dropping any edits.")
    ] = False,
    finest: Annotated[
        bool,
        Option(
            "--finest", help="Exclude all but the finest run of each CoRe binary, in old rows too."
        ),
    ] = False,
    config: ConfigFile = None,
) -> None:
    """List the CoRe and SACRA runs in a manifest. Its rows stay, but for a wrong Λ."""
    from nrpmw_calib.sources.downloads import catalog, core
    from nrpmw_calib.sources.downloads.finest import coarser_runs
    from nrpmw_calib.sources.manifest import manifest_warnings, read_manifest

    settings = settings_from(config, download={"core_url": core_url})
    # The manifest is this command's to extend.
    protect_inputs(output, settings.model_copy(update={"manifest": ""}), index, config)
    entries = core.read_index(index) if index else catalog.fetch_index(settings.download)
    coarser = partial(coarser_runs, sources=settings.sources, download=settings.download)
    runs = catalog.catalogue_runs(entries, settings.library)
    print(
        catalog.update_manifest(
            output,
            runs,
            overwrite=overwrite,
            coarser=coarser if finest else None,
            library=settings.library,
        )
    )
    for warning in manifest_warnings(read_manifest(output, settings.library)):
        warn(warning)


@app.command(
    epilog=examples("fetch --config config.yaml --dry-run", "fetch --config config.yaml --recheck")
)
def fetch(
    manifest: Manifest = None,
    config: ConfigFile = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only say how much would be fetched.")
    ] = False,
    recheck: Annotated[
        bool, Option("--recheck", help="Ask now whether files changed upstream.")
    ] = False,
) -> None:
    """Download a manifest's CoRe and SACRA runs."""
    from nrpmw_calib.sources.downloads.fetch import estimate
    from nrpmw_calib.stages import sources

    settings = settings_from(
        config, manifest=manifest, download={"recheck_days": 0 if recheck else None}
    )
    runs = sources.listed_runs(settings)
    if dry_run:
        print(estimate(runs, settings.sources, settings.download))
        return
    failed = [run for run in sources.fetch(runs, settings) if run.failure]
    for failure in failed:
        warn(f"{failure.id}: {failure.failure}")
    print(f"{len(failed)} of {len(runs)} runs failed. Downloads are in {settings.sources.cache}")
    if failed:
        raise typer.Exit(1)
