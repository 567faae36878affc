"""Starting Snakemake on the packaged workflow, from any folder."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.pipeline.plan import Plan
from nrpmw_calib.plumbing.console import say
from nrpmw_calib.plumbing.files import PACKAGE, write_text
from nrpmw_calib.project.config import Config
from nrpmw_calib.project.outputs import Outputs

LOG_LINES_SHOWN = 12


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the package in a wheel, and above it in a clone."""
    packaged = PACKAGE / "_workflow"
    return packaged if packaged.is_dir() else PACKAGE.parent


def run_workflow(config: Config, cores: int, until: str | None, extra: Sequence[str] = ()) -> int:
    """Snakemake's exit code. It works inside the results folder, and so leaves nothing outside."""
    Plan(config)
    if any(brace in str(workflow_root()) for brace in "{}"):
        raise InputError(
            f"{workflow_root()}: Snakemake cannot run from a path with braces; move it"
        )
    out = Outputs(Path(config.results))
    resolved = out.work / "config.json"
    write_text(resolved, config.model_dump_json(indent=1))
    command = [sys.executable, "-m", "snakemake", until or "all"]
    command += ["--snakefile", str(workflow_root() / "Snakefile"), "--directory", config.results]
    command += ["--configfile", str(resolved), "--cores", str(cores)]
    if extra:
        return subprocess.run([*command, *extra], check=False).returncode
    # The stages speak on standard output. Snakemake's own account goes to a log.
    log = out.logs / "snakemake.log"
    write_text(log, "")
    with log.open("a", encoding="utf-8") as stream:
        code = subprocess.run(command, stdout=sys.stderr, stderr=stream, check=False).returncode
    account = log.read_text(encoding="utf-8", errors="replace")
    if code and "Error in rule" not in account:
        say("\n".join(account.splitlines()[-LOG_LINES_SHOWN:]))
    elif "Nothing to be done" in account:
        say("Nothing to be done: every result is up to date.")
    return code
