"""The one model of the scatter: against dense algebra, injected parts, and the real runs."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import QUICK_FIT, shipped_rows
from benchmarks.fitting import synthetic_table
from benchmarks.fitting_intervals import held, held_by_ten
from nrpmw_calib import fit_calibration, load_calibration
from nrpmw_calib.calibration.quantities import SMOOTH_TERMS
from nrpmw_calib.fitting import relations
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.fitting.smooth.scatter import Covariance, Nesting, Variances
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Variables
from tests.in_process import command

SHIPPED = load_calibration("core1_sacra_v3")


def nested_table(binaries, copies, eos_count, parts=(0.0, 0.0, 0.0)):
    """SYNTHETIC: an f_2 that does not depend on the binary, with the three parts about it."""
    random = np.random.default_rng(0)
    table = synthetic_table(binaries, copies)[["id", *BINARY_COLUMNS]]
    binary = np.arange(len(table)) // copies
    eos = binary % eos_count
    table["m1"] += 0.01 * binary / binaries  # Or two of the draws could be one binary.
    offsets = (
        parts[0] * random.normal(size=eos_count)[eos]
        + parts[1] * random.normal(size=binaries)[binary]
        + parts[2] * random.normal(size=len(table))
    )
    return table.assign(eos=[f"toy {number}" for number in eos], f_2=0.03 * (1 + offsets))


def fitted(table):
    return fit_calibration(table, folds=2).quantities["f_2"]


def test_the_covariance_is_that_of_the_dense_matrix():
    binary, eos = np.array([0, 0, 0, 1, 2, 2, 3, 4]), np.array([0, 0, 0, 0, 1, 1, 1, 2])
    random = np.random.default_rng(0)
    own, columns = random.uniform(0.5, 2, 8), random.normal(size=(8, 3))
    dense = 3 * np.equal.outer(eos, eos) + 2 * np.equal.outer(binary, binary) + np.diag(own)
    ours = Covariance(Nesting(binary, eos), Variances(3, 2, 1), own)
    np.testing.assert_allclose(ours.solve(columns), np.linalg.solve(dense, columns))
    np.testing.assert_allclose(ours.of_sums(columns), columns.T @ dense @ columns)
    for groups, diagonal in zip((eos, binary, np.arange(8)), ours.diagonals(), strict=True):
        members = np.equal.outer(groups, np.unique(groups))
        np.testing.assert_allclose(diagonal, np.diag(members.T @ np.linalg.solve(dense, members)))


@pytest.mark.parametrize("truth", [(0.04, 0.02, 0.01), (0.01, 0.02, 0.04)])
def test_the_injected_parts_are_recovered(truth):
    parts = fitted(nested_table(300, 3, 60, truth)).scatter.parts
    assert (parts.eos, parts.binary, parts.run) == pytest.approx(truth, rel=0.2, abs=0.004)
    assert parts.inseparable == []


@pytest.mark.parametrize(
    ("copies", "eos_count", "inseparable"), [(1, 6, ["binary", "run"]), (2, 1, ["eos", "binary"])]
)
def test_parts_that_the_runs_cannot_tell_apart_are_marked(tmp_path, copies, eos_count, inseparable):
    nested_table(24, copies, eos_count, (0.02, 0.02, 0.02)).to_csv(tmp_path / "t.csv", index=False)
    printed = command("fit", tmp_path / "t.csv", "--output", tmp_path / "c.json")
    assert printed.count("%*") == 2
    assert "cannot tell apart" in printed
    parts = load_calibration(tmp_path / "c.json").quantities["f_2"].scatter.parts
    assert parts.inseparable == inseparable


def test_an_eos_that_breaks_the_relation_has_that_offset():
    table = nested_table(80, 1, 10, (0, 0.01, 0.01))
    table.loc[table["eos"] == "toy 3", "f_2"] *= 1.05
    offsets = fitted(table).scatter.parts.eos_offsets
    odd = offsets.pop("toy 3")
    assert 0.025 < odd.offset < 0.05  # An estimate of a random effect is drawn towards zero.
    assert odd.offset > 3 * odd.error
    assert all(abs(each.offset) < 3 * each.error for each in offsets.values())


@pytest.mark.parametrize("binaries", [9, 14])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_one_gross_error_among_few_binaries_is_not_masked(binaries, factor):
    table = synthetic_table(binaries)[["id", "eos", "kappa2T", *BINARY_COLUMNS, "f_2"]]
    wrong = table["kappa2T"] == table["kappa2T"].max()
    relation = fitted(table.assign(f_2=table["f_2"].mask(wrong, factor * table["f_2"])))
    assert relation.outliers == list(table["id"][wrong])
    others = variables_of(table[~wrong])
    np.testing.assert_allclose(relation(others), fitted(table[~wrong])(others), rtol=0.01)


def test_a_runs_own_error_sets_its_weight():
    table = nested_table(60, 1, 10, (0, 0, 0.002))
    coarse = table.index % 2 == 1
    table.loc[coarse, "f_2"] *= 1.06
    stated = table.assign(f_2_error=np.where(coarse, 0.06, 0.002) * 0.03)
    typical = Variables(0.0, 0.0, 150.0)
    assert fitted(table)(typical) == pytest.approx(0.03 * 1.03, rel=0.012)
    assert fitted(stated)(typical) == pytest.approx(0.03, rel=0.006)


def test_every_shipped_relation_has_the_same_terms_and_lies_inside_its_band():
    rows = shipped_rows()
    for name, relation in SHIPPED.quantities.items():
        assert relation.free_terms == list(SMOOTH_TERMS)
        for band in relation.bands:
            curve = relation(Variables(band.X, band.S_hat, np.array(band.kappa2T)))
            assert np.all((band.lower < curve) & (curve < band.upper)), name
        residuals = pd.Series(relation.residuals(variables_of(rows), rows[name].to_numpy()))
        assert abs(residuals.groupby(groups_of(rows)).mean().mean()) < 0.05, name


def test_the_shipped_fit_is_that_of_its_features():
    refit = relations.fit_calibration(shipped_rows(), QUICK_FIT)
    where = variables_of(shipped_rows())
    for name, relation in SHIPPED.quantities.items():
        np.testing.assert_allclose(refit.quantities[name](where), relation(where), rtol=1e-3)


def test_the_intervals_hold_real_binaries_that_were_left_out():
    rows = shipped_rows()
    found = held(rows, fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 5), cores=1)
    assert 0.85 < np.nanmean(found) < 0.95
    assert found.mean().min() > 0.8


def test_many_resolutions_of_one_binary_do_not_narrow_an_interval():
    alone, with_copies = (np.mean([held_by_ten(n, seed) for seed in range(12)]) for n in (0, 24))
    assert with_copies > max(0.85, alone - 0.04)


def test_equal_masses_leave_the_trend_with_the_mass_ratio_to_black_holes():
    rows = shipped_rows()
    equal = rows[variables_of(rows).x < 1e-4][["id", "eos", *BINARY_COLUMNS, "f_mrg"]]
    relation = fit_calibration(equal, folds=2).quantities["f_mrg"]
    papers = load_calibration("published").quantities["f_mrg"]
    assert relation.coefficients["a1M"] == pytest.approx(papers.coefficients["a1M"], abs=0.05)
