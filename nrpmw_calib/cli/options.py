"""What the commands share: their common options, and the settings that those override."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from nrpmw_calib.base.loading import SHIPPED_BASE
from nrpmw_calib.calibration import SHIPPED
from nrpmw_calib.plumbing.files import check_writable
from nrpmw_calib.stages.config import USUAL_MANIFEST, Config, load_config

DRIFTED, BAD_INPUT = 1, 2
FILE_OR_NAME = f"a coefficients file, or one of {', '.join(SHIPPED)}"
ALL_CORES = (
    len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
)

ConfigFile = Annotated[
    Path | None,
    Option("--config", metavar="YAML", help="A file of settings, like the one that init writes."),
]
Manifest = Annotated[
    Path | None,
    Option(metavar="CSV", help="The table that lists your runs.  [default: the config's]"),
]
BaseName = Annotated[
    str | None,
    Option(
        metavar="NAME|PATH",
        help=f"The measured runs that yours are added to: {SHIPPED_BASE}, an earlier results "
        "folder, or its base.json.  [default: the config's, else none]",
    ),
]
Coefficients = Annotated[str, Option(metavar="NAME|JSON", help=f"The calibration: {FILE_OR_NAME}.")]
Cores = Annotated[
    int, Option(metavar="N", min=1, help="How many cores to use.", show_default="all")
]


def examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  nrpmw-calib {line}" for line in lines)


def settings_from(path: Path | None, **options: Any) -> Config:
    """The config file, overridden by the options that were given."""

    def given(values: dict[str, Any]) -> dict[str, Any]:
        return {key: plain(value) for key, value in values.items() if value is not None}

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return given(value)
        return str(value) if isinstance(value, Path) else value

    config = load_config(path, given(options))
    # Only the workflow can do without a manifest.
    usual = (path.parent if path else Path()) / USUAL_MANIFEST
    return config.model_copy(update={"manifest": config.manifest or str(usual.resolve())})


def protect_inputs(output: Path, config: Config, *others: Path | str | None) -> None:
    """Before any work. A command that reads the manifest names it among the `others` too."""
    from nrpmw_calib.stages.protection import input_files, refuse_to_overwrite
    from nrpmw_calib.stages.sources import listed_runs

    check_writable(output)
    runs = listed_runs(config) if config.manifest in others else []
    refuse_to_overwrite([output], input_files(config, runs, *others), "choose another --output")
