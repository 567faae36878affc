"""The model's one set of formulas, in each of the three kinds of number that it is compiled for."""

import numba
import numpy as np
import pytest

from nrpmw_calib.model import formulas
from nrpmw_calib.plumbing.lanes import WIDTH, load, store
from tests import reference
from tests.helpers import toy_template


@numba.njit
def in_lanes(fields, time, amplitude, cycles):
    remnant = formulas.prepared(fields)[1]
    for row in range(len(time) // WIDTH):
        found = formulas.remnant(remnant, load(time, row))
        store(amplitude, row, found[0])
        store(cycles, row, found[1])


@numba.njit
def one_by_one(fields, time, amplitude, cycles):
    remnant = formulas.prepared(fields)[1]
    for i in range(len(time)):
        amplitude[i], cycles[i] = formulas.remnant(remnant, time[i])


@pytest.mark.parametrize(
    ("evaluate", "kind", "error"),
    [(one_by_one, float, 1e-10), (in_lanes, float, 1e-10), (in_lanes, np.float32, 3e-4)],
)
def test_formulas_against_the_plain_reference(evaluate, kind, error):
    template = toy_template(phi_pm=1.0, alpha_peak=3e-6, slip=-5.0, slip_time=150.0)
    time = np.linspace(template.t_0 + 0.01, 4000, 200 * WIDTH, dtype=kind)
    amplitude, cycles = np.empty((2, len(time)), dtype=kind)
    evaluate(np.array(list(vars(template).values()), dtype=float), time, amplitude, cycles)
    expected = reference.strain(vars(template), time.astype(float))
    strain = amplitude * np.exp(-2j * np.pi * cycles.astype(float))
    np.testing.assert_allclose(strain, expected, rtol=error)
