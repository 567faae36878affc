"""The kernels' cache, on a copy of the package's plumbing with two small kernels of its own."""

import os
import shutil
import subprocess
import sys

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


def call(package, meanwhile="", **variables):
    """What toy(10) and toy(0.5) give in a new process, and how many of them it had to compile."""
    program = (
        f"from nrpmw_calib.toy import toy\n{meanwhile}\n"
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
    assert (done.returncode, done.stderr) == (0, "")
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
