"""Compiling on a second core, in the first run, the kernels that later stages will need."""

import atexit
import subprocess
import sys
from functools import cache

from nrpmw_calib.plumbing.jit import INTERPRETED
from nrpmw_calib.plumbing.kernel_files import can_keep, is_done


@cache
def compile_ahead(module: str) -> subprocess.Popen[bytes] | None:
    """Run a module that calls kernels through `kernel_files.once`, until this process ends.

    Nothing waits for it or needs it to succeed: a kernel that it has not reached compiles as usual.
    """
    if INTERPRETED or is_done(module) or not can_keep():
        return None
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, "-m", module], stdin=quiet, stdout=quiet, stderr=quiet
    )
    atexit.register(process.wait)
    atexit.register(process.terminate)
    return process
