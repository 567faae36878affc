"""Each trap in CoRe's real metadata, and the manifest that comes of it."""

import json

import pandas as pd
import pytest

from benchmarks.common import ROOT
from nrpmw_calib import InputError
from nrpmw_calib.sources.downloads import core, sacra
from nrpmw_calib.sources.downloads.catalog import catalogue_runs, update_manifest
from nrpmw_calib.sources.downloads.finest import coarser_runs
from nrpmw_calib.sources.downloads.locate import files_of, located
from nrpmw_calib.sources.downloads.settings import SourceSettings
from nrpmw_calib.sources.manifest import Run, read_manifest
from tests.helpers import BINARY, cli, write_manifest


@pytest.fixture(scope="module")
def indexes(shared_data):
    return shared_data / "core" / "core_database_index" / "json"


@pytest.fixture(scope="module")
def runs(indexes):
    return {run.id: run for run in catalogue_runs(core.read_index(indexes / "DB_NR.json"))}


def binaries(runs, chosen):
    return {name[:8] for name, run in runs.items() if chosen(run)}


def keys(code, *numbers):
    return {f"{code}:{number:04d}" for number in numbers}


def from_metadata(shared_data, key, **stated):
    return located(
        Run(key, "core", key, "calibration", **stated), SourceSettings(cache=str(shared_data))
    )


def made_up_entry(**changes):
    star = {"id_mass_star": "1.35", "id_Lambdaell_star": "700, 1, 1", "id_spin_star": "0, 0, 0"}
    stars = {key + label: value for key, value in star.items() for label in "AB"}
    return {"database_key": "BAM:0001", "binary_type": "BNS", "id_eos": "H4"} | stars | changes


def test_every_run_is_listed(runs, shared_data):
    on_disk = {
        f"{path.parent.name.replace('_', ':')}:{path.name}"
        for path in shared_data.glob("core/*/R*")
    }
    assert {name for name, run in runs.items() if run.source == "core"} == on_disk
    assert len(on_disk) == 590


def test_spin_is_divided_by_the_squared_mass(runs):
    assert runs["BAM:0039:R01"].binary.chi1 == pytest.approx(0.141, abs=5e-4)


def test_the_heavier_star_comes_first(runs):
    assert all(run.binary.m1 >= run.binary.m2 for run in runs.values())
    assert runs["THC:0087:R01"].binary.values[:3] == pytest.approx((1.635, 1.146, 111.3456))


def test_ten_swapped_lambdas_are_mended_and_said(runs):
    expected = keys("BAM", 9, 10, 46, 80, 87, 121, 122, 123) | keys("THC", 20, 31)
    assert binaries(runs, lambda run: "swapped Λ" in run.repairs) == expected
    assert runs["BAM:0087:R01"].binary.kappa2T == pytest.approx(458, abs=0.5)


def test_the_wrong_combined_lambda_is_not_read(indexes):
    (entry,) = (
        e for e in core.read_index(indexes / "DB_NR.json") if e["database_key"] == "THC:0086"
    )
    assert core.interpret(entry) == core.interpret(entry | {"id_Lambda": "1", "id_kappa2T": "1"})
    assert core.interpret(entry).binary.lambda2 == core.numbers(entry, "id_Lambdaell_starA")[0]


def test_exclusions(runs):
    eccentric = keys("BAM", *range(74, 80), *range(112, 120))
    tilted = keys("BAM", 110, 111, 142, 143, 145, 146, 147)
    assert binaries(runs, lambda run: "eccentricity" in run.reason) == eccentric
    assert binaries(runs, lambda run: "not aligned" in run.reason) == tilted
    assert binaries(runs, lambda run: run.split == "excluded") == eccentric | tilted


def test_validation_set(runs):
    assert sum(run.split == "validation" for run in runs.values()) == 69
    assert len(binaries(runs, lambda run: run.split == "validation")) == 37


def test_lists_of_runs():
    entry = {"database_key": "BAM:0076", "available_runs": None}
    assert core.run_keys(entry) == ["BAM:0076:R01"]
    assert core.run_keys(entry | {"available_resolutions": "R02,R03"}) == [
        "BAM:0076:R02",
        "BAM:0076:R03",
    ]


@pytest.mark.parametrize("missing", ["", "NAN", "NaN", "-", None])
def test_missing_values(missing):
    assert core.numbers({"key": missing}, "key") == []


@pytest.mark.parametrize("vector", ["1,2,3", "1, 2, 3", "(1, 2, 3)", "[1 2 3]"])
def test_vectors(vector):
    assert core.numbers({"key": vector}, "key") == [1, 2, 3]


def test_eos_spelling(shared_data, runs):
    run = from_metadata(shared_data, "BAM:0100:R04")
    assert (run.eos, run.repairs) == ("SLy", "read the EOS sly as SLy")
    assert runs["THC:0093:R01"].eos == "SLy4"


def test_resolution_is_the_grid_spacing(shared_data):
    folders = sorted((shared_data / "core" / "THC_0093").glob("R*"))
    spacing = [
        from_metadata(shared_data, f"THC:0093:{folder.name}").resolution for folder in folders
    ]
    assert spacing == [0.125, 0.167]  # The first run is the finer.


def test_run_metadata_agrees_with_the_index(shared_data, runs):
    for key, listed in runs.items():
        if listed.source == "core":
            run = from_metadata(shared_data, key)
            assert run.binary.values == pytest.approx(listed.binary.values, rel=2e-3, abs=2e-4)
            assert (run.split == "excluded") == (listed.split == "excluded")
            assert ("swapped" in run.repairs) == ("swapped" in listed.repairs)


def test_incomplete_metadata_is_named(shared_data):
    with pytest.raises(InputError, match="star B; fill in"):
        core.interpret(core.read_metadata(shared_data / "full_gr/watpy_tutorial/metadata_main.txt"))


def test_sacra_models(shared_data):
    table = pd.read_csv(shared_data / "tables" / "sacra_models.csv", index_col="model").drop(
        columns="eos"
    )
    assert {name: binary.values for name, binary in sacra.MODELS.items()} == {
        name: tuple(row) for name, row in table.iterrows()
    }


def test_the_tracked_manifest_is_what_catalog_writes(indexes, server, tmp_path):
    server.add_core("core_database_index", "json/DB_NR.json", (indexes / "DB_NR.json").read_bytes())
    printed = cli(
        "catalog", "--core-url", server.settings().core_url, "--output", tmp_path / "m.csv"
    )
    assert "Added 636 runs" in printed
    assert (tmp_path / "m.csv").read_text() == (ROOT / "data_manifest.csv").read_text()
    assert len(server.requests) == 1


def test_extending_keeps_edits(indexes, runs, tmp_path):
    path = tmp_path / "m.csv"
    update_manifest(path, catalogue_runs(core.read_index(indexes / "DB_NR.2023.json")))
    table = pd.read_csv(path).assign(mine="a note; kept")
    table.loc[0, ["id", "split", "reason", "lambda1"]] = [
        "renamed",
        "excluded",
        "too coarse",
        130.5,
    ]
    table.to_csv(path, sep=";", decimal=",", index=False)
    before = read_manifest(path)

    changes = update_manifest(path, list(runs.values()))
    assert len(changes.added) == 8
    assert "BAM:0097:R10" in str(changes)
    assert changes.differing == ["renamed"]
    assert read_manifest(path)[: len(before)] == before
    assert pd.read_csv(path)["mine"][0] == "a note; kept"
    assert not update_manifest(path, list(runs.values())).added


@pytest.mark.parametrize(("kind", "mass", "tides"), [("BHNS", "1.4", "0"), ("BBH", "30", None)])
def test_black_holes_are_excluded_with_the_reason(tmp_path, kind, mass, tides):
    entry = made_up_entry(binary_type=kind, id_mass_starA=mass, id_Lambdaell_starA=tides)
    update_manifest(tmp_path / "m.csv", catalogue_runs([entry]))
    run = read_manifest(tmp_path / "m.csv")[0]
    assert (run.split, run.reason) == ("excluded", f"binary_type is {kind}, not two neutron stars")
    assert catalogue_runs([made_up_entry()])[0].split == "calibration"


def test_a_citation_key_that_is_cut_short_is_mended(runs):
    cited = {key for run in runs.values() for key in run.bibkeys.split()}
    assert "Dietrich:2017feu" in cited
    assert "Dietrich:2017fe" not in cited
    assert (
        core.merged_bibkeys("A, Dietrich:2017fe", "Dietrich:2017feu B A") == "A Dietrich:2017feu B"
    )


def test_finest_downloads_only_metadata_and_respects_the_manifest(server, tmp_path):
    spacings = {"R01": 0.2, "R02": 0.1, "R03": 0.1, "R04": 0.05, "R05": "NaN"}
    for run, spacing in spacings.items():
        metadata = f"database_key = BAM:0001:{run}\ngrid_spacing_min = {spacing}\n"
        server.add_core("BAM_0001", f"{run}/metadata.txt", metadata.encode())
    index = [
        made_up_entry(available_runs=",".join(spacings)),
        made_up_entry(database_key="BAM:0002"),
    ]
    server.add_core("core_database_index", "json/DB_NR.json", json.dumps({"data": index}).encode())
    rows = (
        "BAM:0001:R01,core,,calibration,,,,,,,,mine",
        "BAM:0001:R04,core,,excluded,,,,,,,,short",
    )
    path = write_manifest(tmp_path / "m.csv", *rows, extra=",reason")

    arguments = ("--finest", "--core-url", server.settings().core_url, "--output", path)
    assert "BAM:0001:R05 is kept" in cli("catalog", *arguments, cwd=tmp_path)
    assert {run.id: run.reason for run in read_manifest(path) if run.split == "excluded"} == {
        "BAM:0001:R01": "mine; no finer than BAM:0001:R02",
        "BAM:0001:R03": "no finer than BAM:0001:R02",
        "BAM:0001:R04": "short",
    }
    assert len(server.requests) == 1 + 4


def test_finest_on_the_real_metadata(runs, shared_data, server, tmp_path):
    clone = SourceSettings(core_clone=str(shared_data / "core"), cache=str(tmp_path))
    coarser = coarser_runs(list(runs.values()), clone, server.settings())
    used = {name for name, run in runs.items() if run.source == "core" and run.split != "excluded"}
    left = used - set(coarser)
    assert sorted(name[:8] for name in left) == sorted({name[:8] for name in used})
    assert {"THC:0093:R01", "THC:0063:R01"} <= left
    assert not server.requests


def test_a_runs_own_citation_keys_are_added(runs, shared_data):
    listed = {key for run in runs.values() for key in run.bibkeys.split()}
    own = {"Radice:2017zta", "Dietrich:2015pxa"}
    assert not own & listed
    cited = set()
    for run in (run for run in runs.values() if run.source == "core"):
        found = from_metadata(shared_data, run.id, bibkeys=run.bibkeys).bibkeys.split()
        assert set(run.bibkeys.split()) <= set(found)
        cited.update(found)
    assert own <= cited


def test_a_black_hole_in_a_runs_own_metadata_excludes_it(tmp_path):
    sources = SourceSettings(cache=str(tmp_path))
    run = Run("a", "core", "BAM:0001:R01", "calibration", binary=BINARY)
    metadata = files_of(run, sources)[1]
    metadata.parent.mkdir(parents=True)
    metadata.write_text("database_key = BAM:0001:R01\nbinary_type = BHNS\n")
    found = located(run, sources)
    assert (found.split, found.reason) == ("excluded", "binary_type is BHNS, not two neutron stars")
