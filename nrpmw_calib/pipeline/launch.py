"""Starting Snakemake on the packaged workflow, from any folder."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from nrpmw_calib.errors import InputError
from nrpmw_calib.pipeline.worker import INHERITED, Failure, waiting_worker
from nrpmw_calib.plumbing.console import say
from nrpmw_calib.plumbing.files import PACKAGE, stamp_of, write_text
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.stages.config import Config

LOG_LINES_SHOWN = 12
PROFILE_VARIABLE = "SNAKEMAKE_PROFILE"


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the package in a wheel, and above it in a clone."""
    packaged = PACKAGE / "_workflow"
    return packaged if packaged.is_dir() else PACKAGE.parent


def split_settings(arguments: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """Take entries like fit.form=paper out of Snakemake's --config, which fails on their dots.

    `base` goes too, since it decides whether the manifest has a default.
    """
    groups: list[list[str]] = [[]]  # Each is an option with its values.
    for argument in arguments:
        if argument.startswith("-"):
            groups.append([])
        groups[-1] += argument.split("=", 1) if argument.startswith("--config=") else [argument]
    settings, others = {}, []
    for group in groups:
        if not group or group[0] not in ("--config", "-C"):
            others += group
            continue
        left = []
        for entry in group[1:]:
            name, equals, value = entry.partition("=")
            if equals and ("." in name or name == "base"):
                settings[name] = _yaml_value(name, value)
            else:
                left.append(entry)
        if left:
            others += [group[0], *left]
    return settings, others


def _yaml_value(name: str, text: str) -> Any:
    try:
        return yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"--config {name}: write {text!r} as in a config file") from error


def run_workflow(config: Config, cores: int, until: str | None, extra: Sequence[str] = ()) -> int:
    """Snakemake's exit code. It works inside the results folder, and so leaves nothing outside.

    The caller holds the folder, by `locks.launching`.
    """
    if any(brace in str(workflow_root()) for brace in "{}"):
        raise InputError(
            f"{workflow_root()}: Snakemake cannot run from a path with braces; move it"
        )
    out = Outputs(Path(config.results))
    write_text(out.resolved_config, config.model_dump_json(indent=1))
    command = [sys.executable, "-m", "snakemake", until or "all"]
    command += ["--snakefile", str(workflow_root() / "Snakefile"), "--directory", config.results]
    command += ["--configfile", str(out.resolved_config), "--cores", str(cores)]
    command += _profiles(extra)
    environment = {name: value for name, value in os.environ.items() if name != PROFILE_VARIABLE}
    if extra:
        return subprocess.run([*command, *extra], check=False, env=environment).returncode
    # The stages speak on standard output. Snakemake's own account goes to a log.
    log = out.logs / "snakemake.log"
    write_text(log, "")
    out.failure.unlink(missing_ok=True)
    before = _stage_logs(out, log)
    with log.open("a", encoding="utf-8") as stream:
        code, killed = _run_with_worker(
            command, config, cores, environment, stdout=sys.stderr, stderr=stream
        )
    if out.failure.exists():
        failure = Failure.model_validate_json(out.failure.read_bytes())
        if failure.stopped:
            failure.killed |= killed
            say(f"error: {failure}", style="red")
    elif code:
        account = log.read_text(encoding="utf-8", errors="replace")
        say("\n".join(account.splitlines()[-LOG_LINES_SHOWN:]))
    elif _stage_logs(out, log) == before:
        say("Nothing to be done: every result is up to date.")
    return code


def _profiles(extra: Sequence[str]) -> list[str]:
    """Snakemake would also take one from the environment, or from the current folder."""
    words = [word for argument in extra for word in argument.split("=", 1)]
    asked = {option: name for option, name in pairwise(words) if option.endswith("-profile")}
    for name in asked.values():
        say(f"Using the Snakemake profile {name}")
    unasked = os.environ.get(PROFILE_VARIABLE)
    if unasked and "--profile" not in asked:
        say(f"{PROFILE_VARIABLE} is not used; to use it, add: -- --profile {unasked}")
    if "--workflow-profile" in asked:
        return []
    return ["--workflow-profile", str(workflow_root() / "profiles" / "default")]


def _stage_logs(out: Outputs, other: Path) -> dict[Path, str]:
    return {path: stamp_of(path) for path in out.logs.glob("*.log") if path != other}


def _run_with_worker(
    command: list[str], config: Config, cores: int, environment: dict[str, str], **streams: Any
) -> tuple[int, bool]:
    """Snakemake's exit code, and whether a worker that was started for it was killed."""
    if cores == 1:
        return subprocess.run(command, check=False, env=environment, **streams).returncode, False
    with waiting_worker(cwd=config.results, **streams) as (worker, line):
        told = environment | {INHERITED: str(line)}
        done = subprocess.run(command, check=False, env=told, pass_fds=[line], **streams)
    return done.returncode, worker.returncode == -signal.SIGKILL
