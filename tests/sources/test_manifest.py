import pytest

from nrpmw_calib import Binary, InputError
from nrpmw_calib.extraction.batch import measured_row
from nrpmw_calib.extraction.settings import ExtractionSettings
from nrpmw_calib.plumbing import tables
from nrpmw_calib.plumbing.tables import read_table, write_table
from nrpmw_calib.sources.downloads.locate import located
from nrpmw_calib.sources.downloads.settings import SourceSettings
from nrpmw_calib.sources.manifest import manifest_warnings, read_manifest
from nrpmw_calib.stars.binary import binary_groups
from tests.helpers import HEADER, toy_samples, write_columns, write_manifest

ROW = "a run,file,w/a.txt,calibration,DD2,1.364,1.2,858.1,1629.8,0.1,0"
CLEAN = f"{HEADER}\n{ROW}\nBAM:0039:R01,core,,validation,,,,,,,\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",").replace("a,txt", "a.txt")
AS_SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": EUROPEAN.encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "title and blank rows": ("Our runs, 2026\n\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "letter case": CLEAN.replace(HEADER, HEADER.upper())
    .replace("calibration", "Calibration")
    .encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "short row": CLEAN.replace(",,,,,,,", "").encode(),
    "backslashes": CLEAN.replace("w/a", "w\\a").encode(),
}


@pytest.mark.parametrize("saved", AS_SAVED)
def test_reads_as_people_save_it(tmp_path, saved):
    path = tmp_path / "manifest.csv"
    path.write_bytes(AS_SAVED[saved])
    own, core = read_manifest(path)
    assert (own.id, own.split, own.location) == ("a run", "calibration", str(tmp_path / "w/a.txt"))
    assert own.binary == Binary(1.364, 1.2, 858.1, 1629.8, 0.1, 0)
    assert (core.location, core.binary) == ("BAM:0039:R01", None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.364", "heavy", r"line 2 \(a run\): m1 is 'heavy'"),
        ("1.364", "2.7e30", "m1 is 2.7e.30, no neutron star's mass"),
        ("1.364", "", "m1 is empty"),
        ("858.1", "-5", "lambda1 is -5"),
        ("1629.8", '"1,629"', "decimals or thousands"),
        ("1629.8", "1,629.8", "12 cells stand under 11 columns"),
        ("0.1,", "1.5,", "chi1 is 1.5"),
        ("calibration", "training", "split is 'training'; write one of"),
        ("file", "ftp", "source is 'ftp'"),
        ("file,w/a.txt", "core,../../etc", "names no core run"),
        ("file,w/a.txt", "sacra,../x", "names no sacra run"),
        ("a run", "", "id is empty"),
    ],
)
def test_bad_row_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_manifest(write_manifest(tmp_path / "m.csv", ROW.replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER.encode(), "has no rows"),
        (b"id,location\na,b\n", "source, split"),
        (f"{HEADER}\n{ROW}\n{ROW}\n".encode(), "line 2 has the same id"),
        (f"{HEADER},m1\n{ROW},1\n".encode(), "two columns are named m1"),
        (f"{HEADER},time_units\n{ROW},ms\n".encode(), "rename it to time_unit"),
        (f"{HEADER},override\n{ROW},f_2=0.03\n".encode(), "needs a reason"),
        (f"{HEADER},override,reason\n{ROW},f_9=0.03,x\n".encode(), "override is 'f_9'"),
        (f"{HEADER},M_max\n{ROW},12.1\n".encode(), "M_max is 12.1; give .* in M☉"),
        (f"{HEADER},override,reason\n{ROW},t_end=-5,x\n".encode(), "give a positive number"),
        (f"{HEADER},content\n{ROW},psi4\n".encode(), "needs omega_0"),
        (f'{HEADER},reason\n{ROW},"open\nb{ROW},\n'.encode(), "quote is not closed"),
        (f"{HEADER}\n{ROW}\n".encode() + b"\x81", "line 3: not UTF-8"),
        (f"{HEADER},reason\n{ROW},грубая сетка\n".encode("cp1251"), "line 2: not UTF-8"),
        (b"PK\x03\x04....", "spreadsheet"),
    ],
)
def test_bad_file_is_named(tmp_path, content, message):
    (tmp_path / "m.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"m\.csv.*{message}"):
        read_manifest(tmp_path / "m.csv")


def test_limits(tmp_path, monkeypatch):
    path = write_manifest(tmp_path / "m.csv", *(f"{number}{ROW}" for number in range(6)))
    monkeypatch.setattr(tables, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="over the limit of 5 rows"):
        read_manifest(path)
    with path.open("r+b") as stream:
        stream.truncate(60_000_000)
    with pytest.raises(InputError, match="over the limit of 50 MB"):
        read_manifest(path)


def test_warns_of_a_binary_in_both_splits_and_of_swapped_lambdas(tmp_path):
    mirrored = "twin,file,b.txt,validation,dd2,1.2,1.365,1630,858,0,0.1"
    swapped = "odd,file,c.txt,validation,mine,1.5,1.2,1600,400,0,0"
    of_a_known_eos = "known,file,d.txt,validation,H4,1.5,1.2,1600,400,0,0"
    runs = read_manifest(write_manifest(tmp_path / "m.csv", ROW, mirrored, swapped, of_a_known_eos))
    odd, both = manifest_warnings(runs)
    assert "H4" in runs[-1].doubts[0]  # Which is stronger than a warning.
    assert "odd: the heavier star has the larger Λ" in odd
    assert "a run (calibration) and twin (validation)" in both


def test_neighbouring_binaries_stay_apart():
    rows = [
        (1.55, 1.18, 528, 2578, 0, 0),
        (1.56, 1.17, 507, 2700, 0, 0),
        (1.55, 1.18, 528, 2578, 0.1, 0),
    ]
    assert len(set(binary_groups(["15H"] * 3 + ["H"], [*rows, rows[0]]))) == 4


@pytest.mark.parametrize("text", ["=1+1", "+cmd|x", "-a", "@SUM(A1)", "'=quoted"])
def test_text_is_no_formula_and_comes_back(tmp_path, text):
    write_table(tmp_path / "t.csv", ["id", "x"], [{"id": text, "x": -1.5}])
    assert (tmp_path / "t.csv").read_text().splitlines()[1] == f"'{text},-1.5"
    assert read_table(tmp_path / "t.csv", ["id", "x"])[0].text("id") == text


def test_m_max_physics_and_t_end_reach_the_features(tmp_path):
    write_columns(tmp_path / "a.txt", *toy_samples())
    cells = "file,a.txt,calibration,X,1.35,1.35,700,700,0,0"
    path = write_manifest(
        tmp_path / "m.csv",
        f"stated,{cells},2.42,viscosity,t_end=400,noise sets in",
        f"plain,{cells}",
        extra=",m_max,Physics,override,reason",
    )
    stated, plain = (
        measured_row(located(run, SourceSettings()), ExtractionSettings())
        for run in read_manifest(path)
    )
    assert (stated["M_max"], stated["physics"]) == (2.42, "viscosity")
    assert (plain["M_max"], plain["physics"]) == (None, "")
    assert stated["t_end"] == pytest.approx(400)
    assert plain["t_end"] > 1000


def test_the_layout_in_any_letter_case(tmp_path):
    text = f"{HEADER},content,time_unit,omega_0,radius\n{ROW},Psi4,msun,0.04,400.0\n"
    (tmp_path / "m.csv").write_text(text)
    layout = read_manifest(tmp_path / "m.csv")[0].layout
    assert (layout.amplitude_unit, layout.radius) == ("Msun", "400")


def test_excels_code_page_is_read_with_a_warning(tmp_path):
    reason = "réglé à la main – 5 €"
    rest = ",calibration,X,1.35,1.35,700,700,0,0,"
    pasted = f"b,file,b.txt{rest}Λ is Müller's\n".encode()
    path = tmp_path / "m.csv"
    path.write_bytes(f"{HEADER},reason\na,file,a.txt{rest}{reason}\n".encode("cp1252") + pasted)
    runs = read_manifest(path)
    assert [run.reason for run in runs] == [reason, "Λ is Müller's"]
    assert "read as Windows-1252" in " ".join(manifest_warnings(runs))


@pytest.mark.parametrize("location", ["données/h.txt", "données/*.txt"])
def test_a_guessed_path_counts_only_if_its_file_exists(tmp_path, location):
    text = f"{HEADER}\na,file,{location},calibration,X,1.35,1.35,700,700,0,0\n"
    (tmp_path / "données").mkdir()
    (tmp_path / "données/h.txt").touch()
    (tmp_path / "m.csv").write_bytes(text.encode("cp1252"))
    assert read_manifest(tmp_path / "m.csv")[0].location == str(tmp_path / location)
    (tmp_path / "m.csv").write_bytes(text.encode("mac_roman"))
    with pytest.raises(InputError, match=r"line 2 \(a\): not UTF-8.*donnŽes.*save .* as UTF-8"):
        read_manifest(tmp_path / "m.csv")
