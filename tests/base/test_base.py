"""The base file, and the rules by which runs join it."""

import json
import random
import shutil

import numpy as np
import pytest

from benchmarks.base import with_amplitudes, with_equal_masses, with_lambdas, with_total_mass
from benchmarks.common import ROOT
from nrpmw_calib import InputError, load_calibration, load_eos
from nrpmw_calib.base import probes
from nrpmw_calib.base.earlier_test import record_of_test
from nrpmw_calib.base.loading import SHIPPED_BASE, SHIPPED_FILE, NamedBase, load_base
from nrpmw_calib.base.packing import packed
from nrpmw_calib.base.record import STAND_IN
from nrpmw_calib.base.tables import joined, table_of_base
from nrpmw_calib.base.union import united
from nrpmw_calib.calibration import forecast
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.fitting.feature_table import features_from, read_features, usable_rows
from nrpmw_calib.fitting.ordinary import judged_runs
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.stars.binary import BINARY_COLUMNS, relation_variables
from nrpmw_calib.stars.eos_library import BUILT_IN
from nrpmw_calib.training.refinement.stand_ins import StandIn
from tools.ship import FEATURES

SLY, H4 = "BAM:0123:R01", "BAM:0053:R01"
SETTINGS = ExtractionSettings()
RELEASED = ROOT / "tests" / "release_0_2_0" / "results"


@pytest.fixture(scope="module")
def base():
    return load_base(SHIPPED_BASE)


@pytest.fixture(scope="module")
def now():
    return probes.current_extraction(SETTINGS)


@pytest.fixture(scope="module")
def table(base):
    return table_of_base(base.content)


@pytest.fixture(scope="module")
def like(table):
    """A row like one of the base's."""
    rows = {row["id"]: row for row in table.to_dict("records")}
    return lambda name, **changes: rows[name] | changes


def additions_to(base, rows):
    """With their Λ checked, as a user's rows are when they are read."""
    rows = [row | {"id": f"new {number}"} for number, row in enumerate(rows)]
    checked = features_from(rows, BUILT_IN).to_dict("records")
    return judged_runs(base.fitted, checked, {row["eos"] for row in base.rows()})


def counted(rows):
    return {
        row["id"] for row in rows if row["split"] == "calibration" and row["status"] != "failed"
    }


def test_the_shipped_base_is_small_whole_and_current(base, table, now):
    assert SHIPPED_FILE.stat().st_size < 1e6
    assert base.content.fitted == load_calibration(SHIPPED_BASE)
    assert base.content.refined == load_calibration(f"{SHIPPED_BASE}_refined")
    assert len(base.content.records(STAND_IN, StandIn, set(table["id"]))) == len(table) == 150
    reference = usable_rows(read_features(FEATURES), "calibration")
    assert usable_rows(table, "calibration").equals(reference)
    assert united([], base, now, {})[1].disagreements == [], "run `make shipped`"


def test_the_shipped_base_records_a_test_on_runs_that_were_held_out(base):
    test = base.content.test
    assert test, "run `make shipped`"
    assert test.calibration_runs + test.validation_runs == len(base.content.runs)
    assert {score.coefficients for score in test.scores} == {"fitted", "refined", "published"}
    assert not test.synthetic


def test_a_test_counts_only_unseen_runs_and_our_own_coefficients(base):
    def scored(name, value, split="validation", coefficients="fitted"):
        cells = {"id": name, "split": split, "coefficients": coefficients, "unfaithfulness": value}
        return cells | {"case": "d", "noise": "ET-D", "synthetic": False, "converged": True}

    fitted = base.content.fitted
    seen = [scored(SLY, 0.001), scored("in sample", 0.001, "calibration")]
    test = record_of_test(fitted, [*seen, scored("a", 0.1), scored("b", 0.2), scored("c", 0.6)])
    assert test.table()[1:] == [["(d)", "fitted", "3", "0.20", "0.60"]]
    assert record_of_test(fitted, [*seen, scored("a", 0.1, coefficients="published")]) is None


def test_the_last_releases_base_still_takes_new_runs(now, like):
    older = load_base("core1_sacra_v2")
    rows, union = united([like(SLY, id="new", sha256="new")], older, now, {})
    assert (len(counted(rows)), union.added, union.problems()) == (151, ["new"], [])
    assert older.content.fitted == load_calibration("core1_sacra_v2")
    assert older.content.test is None


def test_a_released_name_brings_its_own_coefficients():
    assert load_base("core1_sacra").content.fitted == load_calibration("core1_sacra")


def test_the_union_is_the_table_of_all_runs_in_any_order(base, table):
    runs = base.content.runs
    smaller = NamedBase("b", "", base.content.model_copy(update={"runs": runs[23:]}))
    rows, union = joined(table[:23].sample(frac=1, random_state=1), smaller, SETTINGS)
    assert usable_rows(rows, "calibration").equals(usable_rows(table, "calibration"))
    assert union.added == sorted(run.id for run in runs[:23])


def test_rows_replace_remove_and_are_not_counted_twice(base, now, like):
    own = [
        like(SLY, sha256="finer", f_2=0.04),
        like(H4, split="excluded", status="excluded"),
        like("BAM:0002:R01", id="copy"),
        like("BAM:0003:R01", split="excluded", status="excluded"),
        like("BAM:0003:R01", id="renamed"),
        like("BAM:0004:R01", status="failed"),
        like(SLY, id="new a", sha256="new"),
        like(SLY, id="new b", sha256="new"),
        like(SLY, id="bam:0002", split="excluded", status="excluded"),
    ]
    datasets = {row["id"]: "" for row in own}
    rows, union = united(own, base, now, datasets)
    gone, before = {H4, "BAM:0003:R01", "BAM:0004:R01"}, {run.id for run in base.content.runs}
    assert counted(rows) == before - gone | {"renamed", "new a"}
    assert [row["f_2"] for row in rows if row["id"] == SLY] == [0.04]
    assert union.added == [SLY, "new a"]
    assert union.duplicates == {"copy": "BAM:0002:R01", "new b": "new a"}
    said = "\n".join([str(union), *union.warnings()])
    for words in (
        f"1 replaced by the row of the same id: {SLY}",
        f"2 removed from the base: BAM:0003:R01, {H4}",
        "copy (the same file as BAM:0002:R01)",
        "replace them failed: BAM:0004:R01",
        "did you mean BAM:0002:R01?",
    ):
        assert words in said
    random.Random(0).shuffle(own)
    assert united(own, base, now, datasets)[1] == union


def test_a_known_file_is_new_once_it_is_listed_as_another_binary(base, now, like):
    assert united([like(SLY)], base, now, {})[1].added == []
    assert united([like(SLY, lambda1=50.0)], base, now, {})[1].added == [SLY]


def test_two_datasets_of_one_file_are_two_runs(base, now, like):
    own = [like(SLY, id="a", sha256="both"), like(H4, id="b", sha256="both")]
    assert united(own, base, now, {"a": "first", "b": "second"})[1].added == ["a", "b"]
    assert united(own, base, now, {})[1].added == ["a", "b"]


def test_a_validation_row_that_the_base_has_seen_is_warned_of(base, now, like):
    own = [
        like(SLY, id="other resolution", sha256="coarse", split="validation"),
        like(H4, id="mislabelled", split="validation", m1=1.2),
        like("BAM:0002:R01", split="validation"),
    ]
    rows, union = united(own, base, now, {})
    binary, file = union.warnings()
    assert "one binary stands in both splits" in binary
    assert f"{SLY} (calibration) and other resolution (validation)" in binary
    assert f"{H4} (calibration) and mislabelled (validation)" in file
    assert union.moved_to_validation == ["BAM:0002:R01"]
    assert "BAM:0002:R01" not in counted(rows)


def test_synthetic_runs_in_a_real_base_are_a_problem(base, now, like):
    union = united([like(SLY, id="toy", sha256="toy", synthetic=True)], base, now, {})[1]
    assert "mixed with the base's real ones" in union.problems()[0]


def test_other_definitions_are_refused_and_other_settings_flagged(base, table):
    with pytest.raises(InputError, match=r"with extraction\.definitions: model, or choose"):
        joined(table[:1].assign(definitions=""), base, ExtractionSettings(definitions="paper"))
    with pytest.raises(InputError, match="and the new runs with paper"):
        joined(table[:1].assign(definitions="paper"), base, SETTINGS)
    (problem,) = joined(table[:0], base, ExtractionSettings(min_prominence=0.1))[1].problems()
    assert "set extraction.min_prominence: 0.03" in problem
    assert joined(table[:0], base, ExtractionSettings(max_amplitude=0.5))[1].problems() == []


@pytest.mark.parametrize("name", QUANTITIES)
def test_a_changed_extraction_is_noticed(base, name, monkeypatch):
    def changed(*arguments, extract=probes.extract_features):
        features = extract(*arguments)
        features.values.update({n: 1.005 * v for n, v in features.values.items() if n == name})
        return features

    monkeypatch.setattr(probes, "extract_features", changed)
    (problem,) = united([], base, probes.current_extraction(SETTINGS), {})[1].problems()
    assert f"changed its results for {name}; run the base's own manifest again" in problem


def test_a_file_that_now_measures_otherwise_is_noticed(base, now, like):
    (problem,) = united([like(SLY, f_0=0.011)], base, now, {})[1].problems()
    assert "149 run(s) of the base" in problem
    assert united([like(SLY, f_0=0.011, override="f_0=0.011")], base, now, {})[1].problems() == []


def test_a_doubt_about_the_extraction_is_inherited_with_the_runs(base, now, like, tmp_path):
    then = now.model_copy(update={"probes": {"long-lived": {"f_2": 0.03}}})
    stale = NamedBase("stale", "0", base.content.model_copy(update={"extractions": [then]}))
    rows, _ = united([like(SLY, sha256="finer")], stale, now, {})
    runs, fitted = [Run(SLY, "file", "", "calibration")], base.content.fitted
    packed(rows, runs, now, stale, fitted, None, {"other": {H4: {"a": 1}}}).save(
        tmp_path / "b.json"
    )
    later = load_base(tmp_path / "b.json")
    assert [found.runs for found in united([], later, now, {})[1].disagreements] == [149]
    kinds = {run.id: set(run.records) for run in later.content.runs}
    assert kinds[SLY] == set()
    assert kinds[H4] >= {STAND_IN, "other"}
    assert [each.name for each in later.lineage] == ["stale", "b.json"]


def test_a_results_folder_of_the_last_release_is_a_base(now, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "old")
    old = load_base(folder)
    assert {run.id for run in old.content.runs} == old.content.fitted.provenance.runs.keys()
    unrefined, unchecked = united([], old, now, {})[1].warnings(refined=True)
    assert f"{len(old.content.runs)} run(s) of the base have no stand-in" in unrefined
    assert "no record of how" in unchecked
    shutil.copy(SHIPPED_FILE, folder / "base.json")
    with pytest.raises(InputError, match=r"base\.json is not that of coefficients\.json"):
        load_base(folder)

    folder = shutil.copytree(RELEASED, tmp_path / "with its config")
    (folder / "work").mkdir()
    (folder / "work" / "config.json").write_text('{"extraction": {"definitions": "paper"}}')
    with pytest.raises(InputError, match="definitions: paper"):
        united([], load_base(folder), now, {})

    lines = (folder / "features.csv").read_text().splitlines(keepends=True)
    (folder / "features.csv").write_text("".join(lines[:5]))
    with pytest.raises(InputError, match="was not fitted to the runs"):
        load_base(folder)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda base: base.update(base_version=2), "newer than this release reads"),
        (lambda base: base["runs"].append(base["runs"][0]), "an id stands twice"),
        (lambda base: base["runs"][3]["features"].update(f_2=3100.0), "runs.3.*f_2 is 3100"),
        (lambda base: base["runs"][3]["features"].pop("m1"), "m1 is not a number"),
        (lambda base: base["runs"][3]["features"].update(eos=2), "eos is not text"),
        (lambda base: base["runs"][3]["features"].update(id=True), "id is not text"),
        (lambda base: base["runs"][3]["features"].update(L_peak="high"), "L_peak is not a number"),
        (lambda base: base.update(test={"scores": []}), "test.version"),
        (lambda base: base["runs"][3].update(extraction=7), "not listed"),
        (lambda base: base["extractions"][0]["settings"].update(a=np.nan), "damaged JSON.*NaN"),
        (lambda base: base.pop("base_version"), "this is no base"),
    ],
)
def test_a_damaged_base_is_named(tmp_path, damage, message):
    content = json.loads(SHIPPED_FILE.read_bytes())
    damage(content)
    (tmp_path / "sent.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=rf"sent\.json: .*{message}"):
        load_base(tmp_path / "sent.json")


def test_a_base_survives_another_programs_json(base, tmp_path):
    def shortened(text):
        return int(float(text)) if float(text).is_integer() else float(text)

    content = json.loads(SHIPPED_FILE.read_bytes(), parse_float=shortened)
    text = json.dumps(content, indent=1, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "base.json").write_text(text, encoding="utf-8-sig")
    sent = load_base(tmp_path / "base.json")
    assert (sent.name, sent.content.runs) == (f"{tmp_path.name}/base.json", base.content.runs)


def test_what_is_no_base_is_told_the_mend(tmp_path):
    (tmp_path / "cut.json").write_bytes(SHIPPED_FILE.read_bytes()[:5000])
    for source, message in (
        (tmp_path / "cut.json", "damaged JSON"),
        (FEATURES, "this is no base"),
        (tmp_path, "holds neither base.json"),
        ("core1_sacra_V3", "did you mean core1_sacra_v3"),
        ("published", "the paper's runs are not shipped"),
    ):
        with pytest.raises(InputError, match=message):
            load_base(source)


def test_a_pull_is_the_distance_from_the_prediction_in_its_errors(base, like):
    row = like(SLY)
    binary = [row[column] for column in BINARY_COLUMNS]
    value, usual_error = base.content.fitted.predict(*binary)["f_2"]
    error = forecast(base.content.fitted, "f_2", relation_variables(*binary)).deviation()
    assert error == pytest.approx(usual_error, rel=0.1)  # This binary lies among the runs.
    (run,) = additions_to(base.content, [row | {"f_2": value - 6 * error, "A_2": np.nan}])
    assert run.pulls["f_2"] == pytest.approx(-6)
    assert "A_2" not in run.pulls
    assert run.far_out
    assert "No single mistake" in run.alarm()


@pytest.mark.parametrize(
    ("plant", "kind", "mend"),
    [
        (lambda rows: with_lambdas(rows, 2), "lambda", 0.5),
        (lambda rows: with_lambdas(rows, 0.4), "lambda", 2.5),
        (lambda rows: with_total_mass(rows, 1.1), "mass", 1 / 1.1),
        (lambda rows: with_amplitudes(rows, 0.63), "amplitude", 1 / 0.63),
        (lambda rows: with_equal_masses(rows, beyond=1.4), "ratio", 1.5),
    ],
)
def test_planted_errors_are_found_with_their_mends(base, table, plant, kind, mend):
    runs = additions_to(base.content, plant(table[::3]).to_dict("records"))
    mends = [each.value for run in runs for each in run.suspects if each.kind == kind]
    assert len(mends) > 0.6 * len(runs)
    assert np.median(mends) == pytest.approx(mend, rel=0.08)


def test_sound_runs_are_ordinary_and_on_known_ground(base, table):
    runs = additions_to(base.content, table.to_dict("records"))
    assert np.mean([run.far_out for run in runs]) < 0.04
    assert not any(run.new_ground or run.unlike_its_eos for run in runs)


def test_a_lambda_that_is_not_its_eos_is_named_though_the_pulls_are_small(base, like):
    row = like(SLY)
    wrong = row | {"lambda1": 1.25 * row["lambda1"]}
    unknown = [wrong | {"eos": "mine"}, wrong | {"eos": ""}]
    beyond_the_base = row | {"m1": 2.0, "lambda1": 50.0}
    rows = [wrong | {"eos": "sly"}, beyond_the_base, *unknown]
    run, heavy, *others = additions_to(base.content, rows)
    assert not run.far_out
    expected = load_eos("SLy").tidal_deformability(row["m1"])
    assert expected == pytest.approx(row["lambda1"], rel=0.01)
    assert f"SLy has {expected:.1f}" in run.unlike_its_eos
    assert heavy.unlike_its_eos
    assert not any(run.unlike_its_eos for run in others)


def test_new_ground_is_named(base, like):
    row = like(SLY, m1=1.0, m2=2.0, lambda1=3000, lambda2=10, chi2=0.6, eos="LS220+")
    (run,) = additions_to(base.content, [row])
    assert [each.variable for each in run.beyond] == ["q", "spin Ŝ"]
    assert run.new_ground.startswith("q = 2 (the earlier runs span 1 to 1.75)")
    assert run.new_ground.endswith("the EOS LS220+")
