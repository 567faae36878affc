"""The table of parameters, and the one grid sampler, against the formulas written out plainly."""

from dataclasses import fields

import numpy as np
import pytest

from nrpmw_calib.calibration.parameters import CALIBRATED, DEFAULTS, PARAMETERS, ROW
from nrpmw_calib.model.grid import EDGE_WEIGHTS
from nrpmw_calib.model.template import Template
from nrpmw_calib.plumbing.lanes import WIDTH
from nrpmw_calib.validation.kernels.templates import COLLAPSE, draw
from nrpmw_calib.validation.spaces import NrpmSpace, nrpm_columns
from tests import reference
from tests.helpers import BINARY, toy_template
from tests.kernel_results import toy_space, toy_target

STEP, SAMPLES = 0.5, 1024
TIME = (np.arange(SAMPLES) + 0.5) * STEP


def on_the_grid(space, point):
    """The parts before and after t_0, as strains, less the correction of the first edge."""
    early, late = np.empty((2, 2 * SAMPLES, WIDTH), dtype=np.float32)
    points = np.repeat(point[:, None], WIDTH, axis=1).astype(np.float32)
    draw(space.model, points, space.target.horizon, STEP, early, late)
    early, late = (part[::2, 0] - 1j * part[1::2, 0] for part in (early, late))
    early[: len(EDGE_WEIGHTS)] /= EDGE_WEIGHTS
    return early, late


def some_point(space):
    return np.random.default_rng(1).uniform(space.low, space.high)


def away_from(*edges):
    return np.abs(TIME[:, None] - edges).min(axis=1) > STEP


def test_a_template_has_the_tables_parameters_in_its_order():
    assert [field.name for field in fields(Template)] == list(PARAMETERS)
    assert list(PARAMETERS) == [*CALIBRATED, *DEFAULTS]
    template = toy_template(slip=2.0, t_coll=700.0)
    for name, value in vars(template).items():
        assert template.fields()[getattr(ROW, name)] == value


def test_the_grid_samples_nrpmw():
    space = toy_space(recalibrated=True).slipping()
    point = some_point(space)
    point[COLLAPSE] = 0.95
    template = space.template(point)
    assert template.t_3 + 20 < template.t_coll < TIME[-1]
    early, late = on_the_grid(space, point)
    expected = np.where(template.t_coll > TIME, reference.strain(vars(template), TIME), 0)
    smooth = away_from(template.t_0, template.t_coll)
    np.testing.assert_allclose((early + late)[smooth], expected[smooth], atol=2e-5)
    assert not early[template.t_0 + STEP < TIME].any()
    assert not late[template.t_0 - STEP > TIME].any()

    last = int(template.t_coll / STEP)  # It holds the share of its step that precedes the collapse.
    whole = reference.strain(vars(template), TIME[last : last + 1])[0]
    assert late[last] == pytest.approx(whole * (template.t_coll / STEP - last), abs=2e-5)


def test_no_sample_passes_the_horizon():
    space = toy_space(recalibrated=False)
    point = some_point(space)
    point[COLLAPSE] = 1.2  # As a finite difference at the bound may ask for.
    _, late = on_the_grid(space, point)
    assert TIME[np.flatnonzero(late)[-1]] == pytest.approx(space.target.horizon, abs=STEP)


def test_the_grid_samples_nrpm():
    space = NrpmSpace.of(toy_target(), recalibrated=False)
    point = some_point(space)
    template = space.template(point)
    strain, _ = reference.nrpm_strain(nrpm_columns(template), BINARY.nu)
    early, late = on_the_grid(space, point)
    t_0 = template.times[1]
    # On the grid, the phase after t_0 starts from zero.
    at_t_0 = np.exp(1j * np.angle(strain(np.array([t_0]))))
    compared = away_from(t_0, template.end) & (template.end > TIME)
    np.testing.assert_allclose((early + at_t_0 * late)[compared], strain(TIME[compared]), atol=2e-5)
