"""The stars of an equation of state, against closed forms, LAL and an independent solution."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import ROOT
from nrpmw_calib import InputError, load_eos
from nrpmw_calib.stars import tov
from nrpmw_calib.stars.matter import Matter
from nrpmw_calib.stars.units import (
    DYNE_PER_CM2,
    GRAM_PER_CM3,
    MEV_PER_FM3,
    PER_SQUARE_METRE,
    SOLAR_MASS_KM,
)
from tests.in_process import command
from tools.eos import equations_of_state, sacra_matter, sampled

MASSES = np.array([1.0, 1.2, 1.4, 1.6, 1.8, 2.0])
NEUTRON_MASS = 939.565
POLYTROPE_H = sacra_matter(34.5)


def rows_of_h(count=300, densest=6e15):
    """e and p of SACRA's EOS H, in G = c = M☉ = 1."""
    energy = np.geomspace(1e6, densest, count) * GRAM_PER_CM3
    return energy, np.interp(energy, POLYTROPE_H.energy, POLYTROPE_H.pressure)


def as_lal(folder, energy, pressure):
    np.savetxt(folder / "lal.dat", np.column_stack([pressure, energy]) / PER_SQUARE_METRE)
    return folder / "lal.dat"


def as_rns(folder, energy, pressure):
    columns = [energy / GRAM_PER_CM3, pressure / DYNE_PER_CM2, np.ones_like(energy), energy * 1e41]
    rows = np.vstack([[7.9, 1, 1, 1e24], np.column_stack(columns)])
    np.savetxt(folder / "table.rns", rows, header=str(len(rows)), comments="")
    return folder / "table.rns"


def as_lorene(folder, energy, pressure):
    columns = [np.arange(len(energy)), energy * 300, energy / GRAM_PER_CM3, pressure / DYNE_PER_CM2]
    header = f"#\n# A made-up table\n#\n#\n#\n{len(energy)}  <-- Number of lines\n#\n# n e p\n#"
    np.savetxt(folder / "eos.d", np.column_stack(columns), header=header, comments="")
    return folder / "eos.d"


def as_compose(folder, energy, pressure):
    e, p, count = energy / MEV_PER_FM3, pressure / MEV_PER_FM3, len(energy)
    n, rows = e / 1000, np.zeros((count, 11))
    rows[:, 1], rows[:, 3], rows[:, 9] = np.arange(1, count + 1), p / n, e / (n * NEUTRON_MASS) - 1
    np.savetxt(folder / "eos.thermo", rows, header=f"{NEUTRON_MASS} 938.272 1", comments="")
    np.savetxt(folder / "eos.nb", n, header=f"1\n{count}", comments="")
    return folder


def stars_of_h():
    """M, R in km and Λ by rising density, far into the unstable branch."""
    stars = tov.solve(POLYTROPE_H, np.linspace(0.06, 1.3, 90))
    return np.column_stack([stars.mass, stars.radius * SOLAR_MASS_KM, stars.deformability])


def assert_is_h(eos):
    known = load_eos("H")
    assert eos.m_max == pytest.approx(known.m_max, abs=0.005)
    assert eos.radius(MASSES) == pytest.approx(known.radius(MASSES), abs=0.03)
    expected = known.tidal_deformability(MASSES)
    assert eos.tidal_deformability(MASSES) == pytest.approx(expected, rel=0.01)


def test_buchdahls_star():
    """e = 12 √(p* p) − 5p has the central pressure 36 p* C², and a radius in closed form."""
    scale, compactness = 1e-4, np.array([0.05, 0.1, 0.15])
    pressure = np.geomspace(1e-22, 0.9 * scale, 2000)
    matter = Matter.from_table(12 * np.sqrt(scale * pressure) - 5 * pressure, pressure)
    centres = np.interp(36 * scale * compactness**2, matter.pressure, matter.enthalpy)
    stars = tov.solve(matter, centres)
    radius = (1 - compactness) * np.sqrt(np.pi / (288 * scale * (1 - 2 * compactness)))
    assert stars.radius == pytest.approx(radius, rel=1e-4)
    assert stars.mass == pytest.approx(compactness * radius, rel=1e-4)


def test_the_love_number_of_a_newtonian_polytrope():
    (mass,), (radius,), (tides,) = tov.solve(
        Matter.from_polytropes(100, (2.0,), ()), np.array([2e-3])
    )
    love_number = 1.5 * tides * (mass / radius) ** 5
    assert love_number == pytest.approx((15 - np.pi**2) / (2 * np.pi**2), rel=0.015)


def test_the_built_in_stars_meet_an_independent_solution(shared_data):
    for name, stars in pd.read_csv(shared_data / "tables" / "eos_stars.csv").groupby("eos"):
        eos = load_eos(name)
        assert eos.m_max == pytest.approx(stars["M_max"].iloc[0], abs=0.005)
        np.testing.assert_allclose(eos.radius(stars["mass"]), stars["radius_km"], atol=0.05)
        np.testing.assert_allclose(eos.tidal_deformability(stars["mass"]), stars["lambda"], 0.01)


def test_the_built_in_stars_are_those_that_the_tool_computes(shared_data, tmp_path):
    (tmp_path / "TMA.rns").symlink_to(shared_data / "eos" / "TMA.rns")
    for eos in equations_of_state(tmp_path):
        shipped, computed = load_eos(eos.name), sampled(eos)
        assert shipped.radii == pytest.approx(computed["radius_km"], rel=1e-4)
        assert shipped.deformabilities == pytest.approx(computed["lambda"], rel=1e-4)


def test_every_eos_of_the_catalogues_is_built_in_and_meets_their_lambdas():
    rows = pd.read_csv(ROOT / "data_manifest.csv").query("split != 'excluded'")
    for name, own in rows.groupby("eos"):
        for star in "12":
            computed = load_eos(name).tidal_deformability(own[f"m{star}"])
            np.testing.assert_allclose(own[f"lambda{star}"], computed, rtol=0.1)


@pytest.mark.parametrize("name", ["APR4_EPP", "MS1B_PP", "SKI4", "HQC18"])
def test_tables_of_bilbys_wheel_against_lals_solver(name):
    simulation, lal = pytest.importorskip("lalsimulation"), pytest.importorskip("lal")
    tables = Path(find_spec("bilby").origin).parent / "gw" / "eos" / "eos_tables"
    path = tables / f"LALSimNeutronStarEOS_{name}.dat"
    theirs = simulation.SimNeutronStarEOSFromFile(str(path))
    family = simulation.CreateSimNeutronStarFamily(theirs, 1)
    ours = load_eos(path)
    heaviest = simulation.SimNeutronStarFamMaxMass(family) / lal.MSUN_SI
    assert ours.m_max == pytest.approx(heaviest, abs=0.005)
    for mass in (1.1, 1.4, 1.8):
        radius = simulation.SimNeutronStarRadius(mass * lal.MSUN_SI, family) / 1000
        love_number = simulation.SimNeutronStarLoveNumberK2(mass * lal.MSUN_SI, family)
        tides = 2 / 3 * love_number * (radius / (mass * SOLAR_MASS_KM)) ** 5
        assert ours.radius(mass) == pytest.approx(radius, abs=0.05)
        assert ours.tidal_deformability(mass) == pytest.approx(tides, rel=0.01)


@pytest.mark.parametrize("write", [as_lal, as_rns, as_lorene, as_compose])
def test_every_format_of_table_gives_the_same_stars(tmp_path, write):
    assert_is_h(load_eos(write(tmp_path, *rows_of_h())))


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 1, 0]])
@pytest.mark.parametrize("rows", ["by density", "reversed", "by mass"])
def test_a_list_of_stars_in_any_order_loses_its_unstable_branch(tmp_path, order, rows):
    stars = stars_of_h()
    assert stars[-1, 0] < stars[:, 0].max() - 0.1
    listed = {"by density": stars, "reversed": stars[::-1], "by mass": stars[stars[:, 0].argsort()]}
    np.savetxt(tmp_path / "stars.txt", listed[rows][:, order])
    assert_is_h(load_eos(tmp_path / "stars.txt"))


def test_a_phase_transition_gives_twins_and_spares_the_lighter_stars(tmp_path):
    energy, pressure = rows_of_h(densest=7.5e14)
    quarks = energy[-1] * np.geomspace(2, 12, 150)
    stiff = pressure[-1] + (quarks - quarks[0])
    table = np.append(energy, quarks), np.append(pressure, stiff)
    eos = load_eos(as_lal(tmp_path, *table))
    ((low, high),) = eos.twins
    masses = tov.solve(Matter.from_table(*table), np.linspace(0.15, 0.3, 300)).mass
    falling = masses[1:][np.diff(masses) < 0]
    assert (low, high) == pytest.approx((falling.min(), falling.max()), abs=0.003)
    known = load_eos("H")
    assert eos.tidal_deformability(1.2) == pytest.approx(known.tidal_deformability(1.2), rel=0.01)
    assert eos.radius(high + 0.05) < known.radius(high + 0.05) - 1
    with pytest.raises(InputError, match="two stable stars"):
        eos.radius((low + high) / 2)


def test_a_coarse_table_draws_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="coarse"):
        load_eos(as_lal(tmp_path, *rows_of_h(count=20)))


def test_what_ends_before_the_heaviest_star_is_refused(tmp_path):
    np.savetxt(tmp_path / "stars.txt", stars_of_h()[:20])
    for path in (as_lal(tmp_path, *rows_of_h(densest=1e15)), tmp_path / "stars.txt"):
        with pytest.raises(InputError, match=rf"{path.name}: it ends at .* before the heaviest"):
            load_eos(path)


def test_units_that_could_be_either_of_two_are_refused(tmp_path):
    np.savetxt(tmp_path / "stars.txt", stars_of_h() / [1, SOLAR_MASS_KM, 1])
    with pytest.raises(InputError, match="could be km or M☉"):
        load_eos(tmp_path / "stars.txt")
    np.savetxt(tmp_path / "nuclear.txt", np.column_stack(rows_of_h()) / MEV_PER_FM3)
    with pytest.raises(InputError, match="may be in any unit"):
        load_eos(tmp_path / "nuclear.txt")


@pytest.mark.parametrize(
    ("mass", "message"),
    [
        ([1.4, 2.5], "M_max is 2.42"),
        (0.2, "begins at 0.5"),
        (np.nan, "nan"),
        ("heavy", "no number"),
    ],
)
def test_no_value_is_held_at_the_edge(mass, message):
    eos = load_eos("dd2")
    for method in (eos.radius, eos.tidal_deformability):
        with pytest.raises(InputError, match=message):
            method(mass)


def test_the_command_prints_stars_and_names(tmp_path):
    printed = command("eos", "DD2", "--mass", 1.364, "--mass", 2)
    assert "M_max = 2.42" in printed
    assert "810.6" in printed
    assert "M_max = 2.24" in command("eos", as_rns(tmp_path, *rows_of_h()))
    (tmp_path / "config.yaml").write_text("eos: {Mine: table.rns}")
    listed = command("eos", "--config", tmp_path / "config.yaml")
    assert {"Mine", "TMA", "125H"} <= {line.split()[0] for line in listed.splitlines()}
    assert "the nearest name is SFHo" in command("eos", "SFH0", expect=2)
    assert "no static star of 3 M☉" in command("eos", "DD2", "--mass", 3, expect=2)
