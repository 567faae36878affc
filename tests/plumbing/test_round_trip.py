"""Whatever we write reads back the same, whatever a user's ids and free text hold."""

import csv

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nrpmw_calib import InputError, load_calibration
from nrpmw_calib.base.record import Base, BaseRun, Extraction, filled_cells, read_base
from nrpmw_calib.fitting.feature_table import COLUMNS, read_features
from nrpmw_calib.fitting.kept_rows import as_lines, kept_rows
from nrpmw_calib.plumbing.tables import read_table, write_table
from nrpmw_calib.plumbing.text import without_look_alikes
from nrpmw_calib.sources.manifest import read_manifest

# What means something to a CSV reader or a spreadsheet, and whole cells of our own tables.
PIECES = [*"#,;|\t\"'=+-@\\ \n1.aé→", "nan", "NA", "1,5", "1e3", "id", "file", ",1.35,", '","']
TEXTS = st.lists(st.sampled_from(PIECES) | st.characters(codec="utf-8"), max_size=9).map("".join)
# Reading strips a cell and makes look-alikes plain, so every text that we hold is like this.
TEXTS = TEXTS.map(lambda text: without_look_alikes(text).replace("\0", "").strip())
IDS = TEXTS.filter(lambda text: text and text.isprintable())
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
RUNS = st.lists(
    st.fixed_dictionaries({"id": IDS, "eos": IDS, "reason": TEXTS, "physics": TEXTS}),
    min_size=1,
    max_size=3,
    unique_by=lambda run: run["id"],
)
BINARY = {"m1": 1.35, "m2": 1.35, "lambda1": 700.0, "lambda2": 700.0, "chi1": 0.0, "chi2": 0.0}
PAPERS = load_calibration("published")
TWO_LINES = "too coarse\nsee figures 1, 2, 3, and 4"


def one(**cells):
    return [{"id": "a", "eos": "mine", "reason": "", "physics": ""} | cells]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trip")


def texts_of(rows):
    return [{column: row[column] for column in ("id", "eos", "reason", "physics")} for row in rows]


@settings(max_examples=150)
@given(st.lists(st.tuples(IDS, TEXTS, NUMBERS, TEXTS), max_size=3))
@example([("#1", "", 1.0, "")])
@example([("a", "ends in a space \nand goes on", 1.0, "")])
@example([("a", "b", 1.0, "see\na,b,2,")])
@example([("a", "one\n# and no comment\n\ntwo", 1.125, "=1+1")])
def test_any_table(folder, rows):
    columns = ("id", "reason", "value", "notes")
    write_table(folder / "t.csv", columns, [dict(zip(columns, row, strict=True)) for row in rows])
    found = [
        (row.text("id"), row.text("reason"), row.number("value"), row.text("notes"))
        for row in read_table(folder / "t.csv", columns)
    ]
    assert found == rows


@given(RUNS)
@example(one(id="#1"))
@example(one(id="nan", eos="NA", reason=TWO_LINES))
@example(one(id="'=1", reason="-"))
def test_from_a_manifest_to_features_coefficients_and_a_base(folder, runs):
    listed = [
        {"source": "file", "location": "h", "split": "calibration"} | BINARY | r for r in runs
    ]
    write_table(folder / "manifest.csv", list(listed[0]), listed)
    assert texts_of(map(vars, read_manifest(folder / "manifest.csv"))) == runs

    measured = [row | {"status": "ok", "f_2": 0.04} for row in listed]
    write_table(folder / "features.csv", COLUMNS, measured)
    table = read_features(folder / "features.csv")
    assert texts_of(table.to_dict("records")) == runs

    provenance = PAPERS.provenance.model_copy(update={"table": as_lines(table, {})})
    fitted = PAPERS.model_copy(update={"provenance": provenance})
    fitted.save(folder / "coefficients.json")
    kept = kept_rows(load_calibration(folder / "coefficients.json"))
    assert dict(zip(kept["id"], kept["eos"], strict=True)) == {r["id"]: r["eos"] for r in runs}

    held = [BaseRun(features=filled_cells(row)) for row in table.to_dict("records")]
    Base(extractions=[Extraction(version="0")], fitted=fitted, runs=held).save(folder / "base.json")
    assert read_base(folder / "base.json").runs == held


def test_another_program_reads_our_tables_alike(folder):
    rows = [{"id": "#1", "reason": TWO_LINES}, {"id": 'say "b"', "reason": ""}]
    write_table(folder / "t.csv", ("id", "reason"), rows)
    with (folder / "t.csv").open(newline="") as file:
        assert list(csv.DictReader(file)) == rows


def test_a_users_quoted_cell_of_two_lines_is_one_cell(folder):
    header = "id,source,location,reason,split\n"
    (folder / "m.csv").write_text(f'{header}a,file,,"{TWO_LINES}",excluded\nb,,,,excluded\n')
    assert [run.reason for run in read_manifest(folder / "m.csv")] == [TWO_LINES, ""]


@pytest.mark.parametrize("second", ["slow", 'slow"', '"slow'])
def test_a_stray_quote_swallows_no_row(folder, second):
    rows = f'a,file,a.txt,excluded,"coarse\nb,file,b.txt,validation,{second}\n'
    (folder / "m.csv").write_text(f"id,source,location,split,reason\n{rows}")
    with pytest.raises(InputError, match="line 2: a quote is not closed"):
        read_manifest(folder / "m.csv")
