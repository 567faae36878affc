"""What the Snakefile knows before any rule runs. It is built on every run, so it stays light."""

import atexit
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from nrpmw_calib.base.agreement import require_same_definitions
from nrpmw_calib.base.loading import load_base, load_baseline
from nrpmw_calib.base.removals import check_removals, removals_among
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.errors import InputError
from nrpmw_calib.fitting.settings import check_tolerances
from nrpmw_calib.pipeline.locks import taken
from nrpmw_calib.pipeline.ownership import (
    in_the_way,
    is_accounted_for,
    move_aside,
    remove_if_ours,
    take_over,
)
from nrpmw_calib.plumbing.files import digest_of, stamp_of, write_text
from nrpmw_calib.plumbing.imports import function_fingerprint
from nrpmw_calib.plumbing.locks import Lock
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.downloads.locate import all_remotes, files_of
from nrpmw_calib.sources.run_list import load_runs, unchanged_since_saved
from nrpmw_calib.stages.config import Config, load_config
from nrpmw_calib.stages.protection import input_files, refuse_to_overwrite
from nrpmw_calib.stages.sources import declared_quantities, listed_runs
from nrpmw_calib.stars.radii import read_radii
from nrpmw_calib.validation.noise import load_noise

RULES = Path(__file__).with_name("rules.py")
"""Snakemake does not watch imported code, so each rule has a fingerprint of its own."""


class Plan:
    """Checks every input that a user wrote, so that a mistake stops the run before any work."""

    def __init__(self, config: Config, config_file: Path | None = None) -> None:
        self.config = config
        out = Outputs(Path(os.path.relpath(config.results)))
        self.out = out
        self.runs = listed_runs(config)
        refuse_to_overwrite(
            [*out.results, out.figures, out.logs, out.work, out.outdated],
            input_files(config, [run for run in self.runs if run.source == "file"], config_file),
            "copy it out of the results folder, or choose another folder for the results",
        )
        if config.base:
            base = load_base(config.base)
            check_removals(removals_among(self.runs, base), base)
        check_tolerances(config.drift, [*QUANTITIES, *declared_quantities(config)])
        noise = load_noise(config.detector)
        baseline = config.drift.baseline
        if config.sources.core_clone and not Path(config.sources.core_clone).is_dir():
            raise InputError(
                f"{config.sources.core_clone}: no such folder; mend sources.core_clone"
            )
        baseline_parts = load_baseline(baseline) if baseline else ()
        self._contents = {
            "detector": digest_of(noise.frequency.tolist(), noise.psd.tolist()),
            "radii": digest_of(read_radii(config.radii).stated),
            "eos": config.library.digest(),
            "drift": digest_of([part.model_dump() for part in baseline_parts if part]),
            "base": digest_of(_checked_base(config)),
        }
        self._remotes = all_remotes(self.runs, config.sources, config.download)
        self._lock: Lock | None = None

    @classmethod
    def here(cls, overrides: Mapping[str, Any]) -> "Plan":
        """From this folder's config.yaml, if it has one, and what Snakemake was given."""
        path = Path("config.yaml")
        # `nrpmw-calib run` gives every key, and starts Snakemake in the results folder. A file
        # that merely lies there must not add its equations of state or quantities.
        if overrides.keys() >= Config.model_fields.keys() or not path.exists():
            return cls(load_config(None, overrides))
        return cls(load_config(path, overrides), path)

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
        return digest_of(
            self.runs, stamps, self._contents["eos"], function_fingerprint(RULES, "fetch")
        )

    def fetch_token(self, may_write: bool) -> list[Path]:
        """A file, if there is one, that is renewed whenever the workflow must start over."""
        if may_write and self.out.folder.exists() and self._must_start_over():
            self._take_folder()
            write_text(self.out.fetch_token, str(time.time_ns()))
        return [self.out.fetch_token] if self.out.fetch_token.exists() else []

    def _must_start_over(self) -> bool:
        return (
            not is_accounted_for(self.out)
            or bool(in_the_way(self.out, self._wanted))
            # Another project that shares the cache may have fetched a newer file.
            or (bool(self._remotes) and not unchanged_since_saved(self.out.runs))
            or self._has_news_to_fetch()
        )

    def _has_news_to_fetch(self) -> bool:
        """An address that failed is asked first. Were it to fail again, all would rerun in vain."""
        settings = self.config.download
        due = [remote for remote in self._remotes if not remote.is_current(settings.recheck_days)]
        if not due:
            return False
        failed = [run for run in load_runs(self.out.runs) if run.failure]
        tried = set(all_remotes(failed, self.config.sources, settings))
        if any(remote not in tried or remote.path.exists() for remote in due):
            return True
        from nrpmw_calib.sources.downloads.download import Downloader  # An idle run needs no HTTP.

        return any(map(Downloader(settings).is_served, due))

    def _take_folder(self) -> None:
        if not self._lock:
            self._lock = taken(self.out.lock, Path(self.config.results))
            atexit.register(self._lock.release)

    def start(self) -> None:
        """Take the results folder, with a lock that dies with the process, unlike Snakemake's."""
        self._take_folder()
        if not is_accounted_for(self.out):
            take_over(self.out)
        move_aside(self.out, in_the_way(self.out, self._wanted))
        # What a stage left before it was switched off would pass for a current result.
        remove_if_ours(self.out, self._switched_off)
        if not self.config.refinement.enabled:
            self.out.stand_ins.unlink(missing_ok=True)
            self.out.evidence.unlink(missing_ok=True)

    @property
    def _switched_off(self) -> list[Path]:
        config, out = self.config, self.out
        written = {
            out.refined: config.refinement.enabled,
            out.injections: config.injections.enabled,
            out.additions: config.base,
            out.drift: config.drift.baseline or config.base,
            out.drift_summary: config.drift.baseline or config.base,
        }
        return [path for path, is_written in written.items() if not is_written]

    @property
    def _wanted(self) -> list[Path]:
        """The results that Snakemake deletes before it runs their rules."""
        results = [path for path in self.out.results if path not in self._switched_off]
        return [*results, self.out.a_figure]


def _checked_base(config: Config) -> tuple[str, str] | None:
    if not config.base:
        return None
    base = load_base(config.base)
    require_same_definitions(base, config.extraction.definitions)
    return base.name, base.sha256
