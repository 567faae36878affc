"""The extraction on the runs of CoRe and SACRA."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import extraction_full_gr as real
from nrpmw_calib import load_calibration
from nrpmw_calib.extraction.features import extract_features
from tools.ship import FEATURES


@pytest.fixture(scope="module")
def rows(shared_data):
    return real.usable()


def of(rows, *names):
    return rows.loc[[f"{name}:R01" for name in names]]


def test_every_listed_run_is_usable(rows):
    assert len(rows) == 150
    assert rows[["A_mrg", "f_mrg", "t_end"]].notna().all(axis=None)


def test_nothing_is_measured_in_a_closing_taper(rows):
    tapered = of(rows, "BAM:0069", "BAM:0099", "BAM:0100", "THC:0028")
    assert tapered[["f_2", "A_1", "t_coll"]].isna().all(axis=None)
    assert tapered["reason"].str.contains("trustworthy data ends").all()
    assert not (rows[["t_0", "t_1", "t_2", "t_3"]].max(axis=1) > rows["t_end"]).any()


def test_sacras_long_lived_remnants_do_not_collapse(rows):
    stiff = rows[rows.index.str.startswith("SACRA") & (rows["eos"] != "B")]
    assert len(stiff) > 20
    assert stiff["t_coll"].isna().all()


def test_a_broad_spectrum_has_no_f_2_but_keeps_the_rest(rows):
    polytropes = rows[rows["eos"].str.startswith("G2")]
    assert len(polytropes) == 12
    assert polytropes["f_2"].isna().all()
    assert polytropes["inv_t_0"].notna().all()


def test_a_visible_bounce_is_no_prompt_collapse(rows):
    bouncing = of(rows, "THC:0025", "THC:0034")
    assert bouncing["status"].eq("ok").all()
    assert bouncing["t_coll"].between(60, 100).all()
    prompt = of(rows, "BAM:0001", "BAM:0016", "BAM:0125", "THC:0009", "THC:0026", "THC:0027")
    assert prompt["status"].eq("prompt_collapse").all()


def test_a_stated_collapse_keeps_the_measured_bounce(rows):
    row = rows.loc["THC:0025:R01"]
    found = extract_features(real.whole("THC:0025:R01"), 0.25, overrides={"t_coll": 76.0})
    assert (found.status, found.values["t_coll"]) == ("ok", 76)
    assert (found.values["t_0"], found.values["A_0"]) == pytest.approx((row["t_0"], row["A_0"]))


def test_no_real_run_is_doubted(rows, sph):
    assert not rows["doubts"].any()
    assert not sph[1]["doubts"].any()


def test_the_drawn_tail_stays_with_the_data(rows):
    for name, row in of(rows, "BAM:0046", "BAM:0048").iterrows():
        waveform = real.from_merger(name)
        time = np.linspace(row["t_3"], row["t_end"], 500)
        drawn = row["A_3"] * np.exp(-row["beta_peak"] * (time - row["t_3"]))
        assert np.abs(drawn - np.abs(waveform.spline()(time))).max() < 0.3 * row["A_3"]


def test_every_second_minimum_is_a_dip_of_the_raw_amplitude(rows):
    pulsating = rows.dropna(subset="t_3")
    assert len(pulsating) > 100
    assert (pulsating["m1"] > 1.1 * pulsating["m2"]).sum() > 30
    for name, row in pulsating.iterrows():
        amplitude = np.abs(real.from_merger(name).spline()(row[["t_1", "t_2", "t_3"]].tolist()))
        assert amplitude[1] < min(amplitude[0], amplitude[2]), name


def test_cores_own_script_agrees(rows):
    off = (real.against_core() - 1).abs()
    for name, share in {"A_mrg": 0.95, "f_mrg": 0.95, "t_0": 0.9, "f_2": 0.9, "A_1": 0.8}.items():
        assert (off[name].dropna() < 0.03).mean() > share
    assert off["f_2"].max() < 0.1
    assert off["t_coll"].max() < 0.05


def test_cut_runs_give_the_whole_runs_values_or_none(rows):
    names = real.long_runs().index
    # Each run meets a third of the cuts here, and all of them in the benchmark.
    outcomes = [real.cut_outcomes(names[n % 3 :: 3], *cut) for n, cut in enumerate(real.CUTS)]
    assert pd.concat(outcomes)["wrong"].mean() < 0.05
    assert outcomes[-1][["f_2", "A_1", "A_3"]].mean().min() > 0.6


def test_the_papers_definitions_meet_its_relations(rows):
    ratios = real.ratio_to_published(real.paper_features()).median()
    assert ratios.between(0.7, 1.3).all()
    assert ratios[["A_mrg", "f_mrg", "f_2"]].between(0.99, 1.01).all()


def test_the_shipped_features_are_todays(rows):
    shipped = pd.read_csv(FEATURES, index_col="id").loc[rows.index]
    columns = [*load_calibration("core1_sacra").quantities, "t_coll", "t_end"]
    pd.testing.assert_frame_equal(shipped[columns], rows[columns], rtol=1e-3, check_dtype=False)
