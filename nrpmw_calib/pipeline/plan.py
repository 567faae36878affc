"""What the Snakefile knows before any rule runs. It is built on every run, so it stays light."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nrpmw_calib.base.agreement import require_same_definitions
from nrpmw_calib.base.loading import SHIPPED_BASES, load_base, load_baseline
from nrpmw_calib.errors import InputError
from nrpmw_calib.pipeline.locks import taken
from nrpmw_calib.pipeline.ownership import is_accounted_for, take_over
from nrpmw_calib.plumbing.files import digest_of, stamp_of, write_text
from nrpmw_calib.plumbing.imports import function_fingerprint
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.downloads.locate import all_remotes, files_of
from nrpmw_calib.sources.run_list import unchanged_since_saved
from nrpmw_calib.stages.config import Config, load_config
from nrpmw_calib.stages.sources import listed_runs
from nrpmw_calib.stars.radii import read_radii
from nrpmw_calib.validation.noise import load_noise

if TYPE_CHECKING:
    from filelock import FileLock

RULES = Path(__file__).with_name("rules.py")
"""Snakemake does not watch imported code, so each rule has a fingerprint of its own."""


class Plan:
    """Checks every input that a user wrote, so that a mistake stops the run before any work."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.runs = listed_runs(config)
        noise = load_noise(config.detector)
        baseline = config.drift.baseline
        if config.sources.core_clone and not Path(config.sources.core_clone).is_dir():
            raise InputError(
                f"{config.sources.core_clone}: no such folder; mend sources.core_clone"
            )
        self._contents = {
            "detector": digest_of(noise.frequency.tolist(), noise.psd.tolist()),
            "radii": digest_of(read_radii(config.radii)),
            "drift": digest_of(
                baseline and [e and e.model_dump() for e in load_baseline(baseline)]
            ),
            "base": digest_of(_checked_base(config)),
        }
        self._remotes = all_remotes(self.runs, config.sources, config.download)
        self.out = Outputs(Path(os.path.relpath(config.results)))
        self._lock: FileLock | None = None

    @classmethod
    def here(cls, overrides: Mapping[str, Any]) -> "Plan":
        """From this folder's config.yaml, if it has one, and what Snakemake was given."""
        path = Path("config.yaml")
        return cls(load_config(path if path.exists() else None, overrides))

    def settings(self, *keys: str) -> Callable[[object], str]:
        """The part of the configuration that a rule reads, and so depends on.

        It is a function because Snakemake would take the braces of a string for wildcards.
        """
        return lambda wildcards: self.config.model_dump_json(include={"results", *keys})

    def fingerprint(self, stage: str, *keys: str) -> str:
        """Of a stage's code, and of the content of the files that its settings name."""
        return digest_of(function_fingerprint(RULES, stage), [self._contents[key] for key in keys])

    def sources_fingerprint(self) -> str:
        """Changes with the manifest's rows and local files."""
        # Downloads are left out: fetching changes them, and the next run would see that as news.
        downloaded = {remote.path for remote in self._remotes}
        used = (run for run in self.runs if run.split != "excluded")
        paths = (path for run in used for path in files_of(run, self.config.sources))
        stamps = [stamp_of(path) for path in paths if path not in downloaded]
        return digest_of(self.runs, stamps, function_fingerprint(RULES, "fetch"))

    def fetch_token(self, may_write: bool) -> list[Path]:
        """A file, if there is one, that is renewed whenever the workflow must start over."""
        if may_write and self.out.work.parent.exists() and self._must_start_over():
            self._take_folder()
            write_text(self.out.fetch_token, str(time.time_ns()))
        return [self.out.fetch_token] if self.out.fetch_token.exists() else []

    def _must_start_over(self) -> bool:
        days = self.config.download.recheck_days
        return (
            not is_accounted_for(self.out)
            or not all(remote.is_current(days) for remote in self._remotes)
            # Another project that shares the cache may have fetched a newer file.
            or (bool(self._remotes) and not unchanged_since_saved(self.out.runs))
        )

    def _take_folder(self) -> None:
        self._lock = self._lock or taken(self.out.lock, Path(self.config.results))

    def start(self) -> None:
        """Take the results folder, with a lock that dies with the process, unlike Snakemake's."""
        self._take_folder()
        if not is_accounted_for(self.out):
            take_over(self.out)
        # What a stage left before it was switched off would pass for a current result.
        if not self.config.refinement.enabled:
            self.out.refined.unlink(missing_ok=True)
            self.out.stand_ins.unlink(missing_ok=True)
            self.out.evidence.unlink(missing_ok=True)
        if not self.config.injections.enabled:
            self.out.injections.unlink(missing_ok=True)
        if not self.config.base:
            self.out.additions.unlink(missing_ok=True)
        if not (self.config.drift.baseline or self.config.base):
            self.out.drift.unlink(missing_ok=True)
            self.out.drift_summary.unlink(missing_ok=True)


def _checked_base(config: Config) -> tuple[str, str] | None:
    if not config.base:
        return None
    out, path = Outputs(Path(config.results)), Path(config.base)
    if config.base not in SHIPPED_BASES and path in (Path(config.results), out.base):
        raise InputError(
            f"{config.base}: this run would overwrite its own base; choose another results folder"
        )
    base = load_base(config.base)
    require_same_definitions(base, config.extraction.definitions)
    return base.name, base.sha256
