"""Loads what commands need, and becomes each in a fork. It ends when its input is closed."""

import fcntl
import gc
import importlib
import marshal
import os
import pkgutil
import runpy
import select
import socket
import sys
import types
import warnings
from pathlib import Path

import nrpmw_calib
from nrpmw_calib.plumbing.imports import code_fingerprint
from tests import kernel_results
from tests.fork_server import figures

LIBRARIES = (
    "h5py", "lmfit", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf", "pandas",
    "scipy.fft", "scipy.interpolate", "scipy.signal", "scipy.stats", "snakemake.cli",
)  # fmt: skip
MOST_FILES = 200


def load():
    modules = [each.name for each in pkgutil.walk_packages(nrpmw_calib.__path__, "nrpmw_calib.")]
    for name in (*LIBRARIES, *modules):
        importlib.import_module(name)
    code_fingerprint(*modules)
    sys.modules["snakemake.cli"].get_argument_parser()  # It searches for plugins, once.
    with warnings.catch_warnings():  # Leaves the forks their own warnings, even repeated ones.
        kernel_results.spectrum()
        kernel_results.minimum()
        kernel_results.peaks()
        kernel_results.likelihoods()
    gc.freeze()


def next_line(listener):
    """Returns only in a fork, whose own parent reports its exit code."""
    keepers = []
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        line, _ = listener.accept()
        if not (keeper := os.fork()):
            listener.close()
            if not (child := os.fork()):
                return line
            try:
                line.sendall(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
            finally:
                os._exit(0)
        line.close()
        keepers = [each for each in (*keepers, keeper) if not os.waitpid(each, os.WNOHANG)[0]]
    sys.exit()


def inherit(line):
    """Take on the client's files, group, folder and environment, and return its arguments."""
    with line, line.makefile("rb") as stream:
        _, received, _, _ = socket.recv_fds(line, 1, MOST_FILES)
        arguments, folder, environment, group, numbers = marshal.loads(stream.read())
    # First out of the way, since one's present number may be another's future one.
    moved = [fcntl.fcntl(each, fcntl.F_DUPFD, max(numbers) + 1) for each in received]
    for each in received:
        os.close(each)
    for each, number in zip(moved, numbers, strict=True):
        os.dup2(each, number)
        os.close(each)
    os.setpgid(0, group)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    return arguments


if __name__ == "__main__":
    load()
    figures.keep_in(Path(sys.argv[2]))
    del sys.path[0]
    line = next_line(socket.socket(fileno=int(sys.argv[1])))
    sys.executable = os.fspath(Path(sys.argv[2], "python"))
    option, program, *sys.argv[1:] = inherit(line)
    if option == "-m":
        for name in (program, f"{program}.__main__"):
            if not hasattr(sys.modules.get(name), "__path__"):
                sys.modules.pop(name, None)
        runpy.run_module(program, run_name="__main__", alter_sys=True)
    else:
        sys.path.insert(0, "")
        main = sys.modules["__main__"] = types.ModuleType("__main__")
        exec(program, vars(main))
