"""The benchmarks take too long to run here, but a name that they import must not go unnoticed."""

import importlib

import pytest

from benchmarks.__main__ import ALL, ON_REQUEST


@pytest.mark.parametrize("name", sorted({*ALL, *ON_REQUEST}))
def test_a_benchmark_imports_and_says_what_it_measures(name):
    measurements = importlib.import_module(f"benchmarks.{name}").MEASUREMENTS
    assert measurements
    assert all(callable(measure) and measure.__doc__ for measure in measurements)
