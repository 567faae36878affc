"""The kernels' cache, on a copy of the package's plumbing with two small kernels of its own."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from nrpmw_calib.plumbing.files import PACKAGE

SOURCES = {
    "__init__.py": "",
    "unrelated.py": "",
    "helper.py": "from nrpmw_calib.plumbing.jit import inlined\n"
    "@inlined\ndef scaled(x):\n    return 2 * x\n",
    "toy.py": "from nrpmw_calib.helper import scaled\nfrom nrpmw_calib.plumbing.jit import kernel\n"
    "@kernel\ndef toy(x):\n    return scaled(x) + 1\n",
}


@pytest.fixture
def checkout(tmp_path):
    package = tmp_path / "checkout" / PACKAGE.name
    shutil.copytree(PACKAGE / "plumbing", package / "plumbing", ignore=lambda *_: ["__pycache__"])
    for name in ("errors.py", "_version.py"):
        shutil.copy(PACKAGE / name, package)
    for name, source in SOURCES.items():
        (package / name).write_text(source)
    return package


def call(package, meanwhile="", before="", warning=None, **variables):
    """What toy(10) and toy(0.5) give in a new process, and how many of them it had to compile."""
    program = (
        f"{before}\nfrom nrpmw_calib.toy import toy\n{meanwhile}\n"
        "print(toy(10), toy(0.5), len(toy.stats.cache_misses))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": "", "PYTHONPATH": ""}
    environment |= {"HOME": package.parent / "home"} | variables
    done = subprocess.run(
        [sys.executable, "-B", "-c", program],
        cwd=package.parent,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(warning) == 1 if warning else done.stderr == ""
    return done.stdout.strip()


def test_checkouts_share_a_cache_for_as_long_as_the_imported_code_is_equal(checkout, tmp_path):
    shared = {"NUMBA_CACHE_DIR": tmp_path / "shared"}
    assert call(checkout, **shared) == "21 2.0 2"
    other = shutil.copytree(checkout, tmp_path / "other" / checkout.name, copy_function=shutil.copy)
    (other / "unrelated.py").write_text("edited = True")
    assert call(other, **shared) == "21 2.0 0"
    (other / "helper.py").write_text(SOURCES["helper.py"].replace("2 * x", "3 * x"))
    assert call(other, **shared) == "31 2.5 2"


def test_an_edit_under_a_running_process_does_not_poison_the_cache(checkout):
    edited = SOURCES["helper.py"].replace("2 * x", "3 * x")
    edit = f"import pathlib; pathlib.Path('nrpmw_calib/helper.py').write_text({edited!r})"
    assert call(checkout, meanwhile=edit) == "21 2.0 2"
    assert call(checkout) == "31 2.5 2"


def test_damaged_cache_files_are_compiled_afresh_and_replaced(checkout):
    call(checkout)
    cut, flipped = checkout.rglob("*.kernel")
    cut.write_bytes(cut.read_bytes()[:1000])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 0xFF
    flipped.write_bytes(content)
    assert call(checkout) == "21 2.0 2"
    assert call(checkout) == "21 2.0 0"


def test_kernels_run_where_nothing_can_be_written(checkout):
    # Files in the folders' places stop even root, whom permissions do not.
    (checkout / "__pycache__").touch()
    (checkout.parent / "no home").touch()
    assert call(checkout, HOME=checkout.parent / "no home") == "21 2.0 2"
    assert not list(checkout.parent.rglob("*.kernel"))
    call(checkout)
    assert len(list(checkout.parent.glob("home/.cache/nrpmw-calib/kernels/*.kernel"))) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "breakage",
    [
        "import numba.core.ccallback; del numba.core.caching.NullCache",
        "NullCache.load_overload = lambda self, signature, context, new=0: None",
        "numba.core.dispatcher.NullCache = type('Other', (), dict(vars(NullCache)))",
    ],
)
def test_kernels_run_when_numbas_cache_and_undocumented_options_change(checkout, breakage):
    before = f"""
import numba
from numba.core.caching import NullCache
from numba.core.cpu import CPUTargetOptions
del CPUTargetOptions.__bases__[0].forceinline, CPUTargetOptions.__bases__[0].no_cpython_wrapper
{breakage}
"""
    assert call(checkout, before=before, warning="cannot be kept") == "21 2.0 2"


@pytest.mark.slow
def test_a_kept_kernel_that_numba_cannot_load_is_compiled(checkout):
    call(checkout)
    before = "import numba; del numba.core.compiler.CompileResult._rebuild"
    assert call(checkout, before=before, warning="cannot be kept") == "21 2.0 2"


def test_of_two_processes_only_one_compiles_each_kernel(checkout):
    with ThreadPoolExecutor(2) as pool:
        printed = list(pool.map(call, [checkout] * 2))
    assert sum(int(each.split()[-1]) for each in printed) == 2


def test_a_failed_compilation_leaves_no_lock_and_the_collector_on(checkout):
    failure = """
import contextlib, filelock, gc, numba, pathlib
with contextlib.suppress(numba.TypingError):
    toy(None)
assert gc.isenabled()
for path in pathlib.Path().rglob("*.lock"):
    filelock.FileLock(path).acquire(timeout=0)
"""
    assert call(checkout, meanwhile=failure) == "21 2.0 3"


def test_work_that_is_done_once_is_not_done_by_the_next_process(checkout):
    before = """
from nrpmw_calib.plumbing import kernel_files
from nrpmw_calib.toy import toy
kernel_files.once("nrpmw_calib.toy", lambda: print(toy(1)))
"""
    assert call(checkout, before=before) == "3\n21 2.0 2"
    assert call(checkout, before=before) == "21 2.0 0"
