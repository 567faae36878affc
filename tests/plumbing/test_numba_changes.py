"""The kernels give the same with a numba whose low-level interface is broken, or switched off."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.common import ROOT
from tests import kernel_results

TOLERANCES = {
    "spectrum": 1e-10,
    "peaks": 1e-6,
    "overlaps": 1e-4,
    "likelihoods": 1e-4,
    "relation": 1e-6,
    "minimum": 1e-3,
}
BREAKAGES = {
    "a name is gone": "import numba.extending; del numba.extending.type_callable",
    "a method is gone": "from llvmlite import ir; del ir.IRBuilder.shuffle_vector",
    "numbers are wrong": "from llvmlite import ir; real = ir.IRBuilder.fptosi\n"
    "ir.IRBuilder.fptosi = lambda self, value, to, name='': real(self, self.fneg(value), to)",
}


def python(program, *arguments, **variables):
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def assert_same_results(names, before="", **variables):
    """Returns what was printed beside the results."""
    program = f"{before}\nimport runpy; runpy.run_module('tests.kernel_results', None, '__main__')"
    done = python(program, *names, **variables)
    found = json.loads(done.stdout)
    for name in names:
        expected = np.array(getattr(kernel_results, name)())
        assert np.abs(found[name] - expected).max() < TOLERANCES[name] * np.abs(expected).max()
    return done.stderr


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_broken_vectors_are_noticed_on_import(breakage, tmp_path):
    program = f"{BREAKAGES[breakage]}\nfrom nrpmw_calib.plumbing import lanes"
    done = python(f"{program}\nprint(lanes.load.__module__)", NUMBA_CACHE_DIR=tmp_path)
    assert done.stdout.strip() == "nrpmw_calib.plumbing.plain_lanes"
    assert "slower kernels take its place" in done.stderr


@pytest.mark.slow
def test_without_vectors_or_cache_the_results_are_the_same(tmp_path):
    broken = BREAKAGES["a method is gone"]
    broken += "\nfrom numba.core.compiler import CompileResult; del CompileResult._reduce"
    with_lanes = TOLERANCES.keys() - {"relation"}
    printed = assert_same_results(with_lanes, broken, NUMBA_CACHE_DIR=tmp_path)
    assert "slower kernels" in printed
    assert "cannot be kept" in printed


@pytest.mark.slow
def test_with_no_compiler_the_results_are_the_same():
    printed = assert_same_results(TOLERANCES.keys() - {"minimum"}, NUMBA_DISABLE_JIT="1")
    assert "plain Python" in printed


def test_this_numba_needs_no_fallback():
    """So that CI tells us of the release that makes users wait."""
    program = "from tests.kernel_results import spectrum; spectrum()"
    assert python(program).stderr == ""
