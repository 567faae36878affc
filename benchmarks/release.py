"""The last release, unpacked from git, to be measured beside today's code."""

import shutil
import subprocess
from pathlib import Path

from benchmarks.common import ROOT, NoDataError

RELEASE = "0556f48"


def unpack_release(folder: Path) -> Path:
    """Its tree, which runs with that folder on PYTHONPATH."""
    archive = folder / "release.zip"
    if subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT).returncode:
        raise NoDataError(f"needs commit {RELEASE}; clone the repository with its history")
    shutil.unpack_archive(archive, folder / "release")
    return folder / "release"
