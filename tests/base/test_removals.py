"""An excluded row that is meant to remove a run from a base either does, or is an error."""

import pytest

from nrpmw_calib import InputError, fit_calibration
from nrpmw_calib.base.loading import SHIPPED_BASE, NamedBase, load_base
from nrpmw_calib.base.packing import packed
from nrpmw_calib.base.removals import check_removals, removals_among
from nrpmw_calib.sources.manifest import read_manifest
from nrpmw_calib.stars.binary import BINARY_COLUMNS

HEADER = "id,source,location,split,m1,m2,lambda1,lambda2,chi1,chi2\n"


def check(folder, row, base=None):
    (folder / "runs.csv").write_text(HEADER + row + "," * (9 - row.count(",")))
    base = base or load_base(SHIPPED_BASE)
    check_removals(removals_among(read_manifest(folder / "runs.csv"), base), base)


@pytest.mark.parametrize(
    ("row", "nearest"),
    [
        ("BAM:0054:R1,,,excluded", "BAM:0054:R01"),
        ("bam_54,,,excluded", "BAM:0054:R01"),
        ("BAM:0054:R1,core,,excluded", "BAM:0054:R01"),
        ("mine,core,BAM:0054:R01,excluded", "BAM:0054:R01"),
        ("BAM:0054:R02,,,excluded", "BAM:0054:R01"),
        ("15H_135_135,,,excluded", "SACRA:15H_135_135"),
        ("15H_135_135,sacra,,excluded", "SACRA:15H_135_135"),
        ("SACRA:15H_135_135:182,,,excluded", "SACRA:15H_135_135"),
    ],
)
def test_a_removal_that_removes_nothing_is_refused(tmp_path, row, nearest):
    with pytest.raises(InputError, match=rf"removes nothing.*\(nearest: {nearest}"):
        check(tmp_path, row)


@pytest.mark.parametrize(
    "row",
    [
        "BAM:0054:R01,,,excluded",
        "mine,file,mine.txt,excluded",
        "mine,,,excluded,1.35,1.35,400,400,0,0",
        "THC:0099:R01,core,,excluded",
    ],
)
def test_a_run_of_ones_own_may_be_excluded(tmp_path, row):
    check(tmp_path, row)


def test_a_table_is_held_to_the_same_rule():
    row = dict.fromkeys((*BINARY_COLUMNS, "f_2")) | {"id": "BAM:0054:R1", "split": "excluded"}
    with pytest.raises(InputError, match="nearest: BAM:0054:R01"):
        fit_calibration([row], base=SHIPPED_BASE)


def test_the_row_may_stay_once_the_base_is_one_without_the_run(tmp_path):
    content = load_base(SHIPPED_BASE).content
    rows = [row for row in content.rows() if row["id"] != "BAM:0054:R01"]
    for name in ("next", "the one after"):
        earlier = NamedBase(name, "", content)
        content = packed(rows, [], content.extractions[0], earlier, content.fitted, None, {})
    check(tmp_path, "BAM:0054:R01,,,excluded", NamedBase("last", "", content))
