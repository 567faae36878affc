"""The report's account of the frequency drift, and the drawings that it shares with each run."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kendalltau

from benchmarks.fitting import synthetic_table
from nrpmw_calib.report.frequency_drift import concordance, findings, labels
from nrpmw_calib.report.sheets import PANEL_HEIGHT, PANEL_WIDTH, SUBPIXELS, Curve, Panel, Sheet

LIFE = np.linspace(400, 3000, 30)


def runs_with(drift, t_coll=LIFE):
    return synthetic_table(30).head(30).assign(alpha_peak=drift, t_coll=t_coll, t_end=LIFE)


def test_without_censoring_the_concordance_is_kendalls():
    drift = np.random.default_rng(1).normal(1 / LIFE, 5e-4)
    share, _ = concordance(runs_with(drift))
    assert share == pytest.approx((1 - kendalltau(drift, LIFE).statistic) / 2)


def test_a_run_that_ends_first_says_nothing_of_the_order():
    rows = pd.DataFrame(
        {"t_coll": [np.nan, 500, np.nan], "t_end": [300, 500, 900], "alpha_peak": [9, 2, 1]}
    )
    assert concordance(rows)[0] == 1


def test_the_findings_follow_the_data():
    steep_first = findings(runs_with(0.01 / LIFE))
    assert "bears out" in steep_first
    assert f"{(LIFE >= 1000).mean():.0%} of them lie inside" in steep_first
    assert "does not establish" in findings(runs_with(1e-9 * LIFE))
    assert "too few to say" in findings(runs_with(1e-6, t_coll=np.nan))
    assert "No run" in findings(runs_with(np.nan))


def test_overlaid_runs_are_labelled_with_what_differs():
    runs = pd.DataFrame({"id": ["a", "b"], "resolution": [0.125, 0.125], "physics": ["M0", "LK"]})
    assert labels(runs) == ["a, M0", "b, LK"]
    assert labels(runs.assign(resolution=[0.1, np.nan], physics="")) == ["a, resolution 0.1", "b"]


def drawn_lines(x, y):
    """The SVG's curve, read back into the units of the data."""
    sheet = Sheet("<a & b>\x07", [Panel("x", "y", (0, 1), (-1, 1), [Curve(x, y)])])
    svg = ElementTree.fromstring(base64.b64decode(sheet.data_uri().split(",")[1]))
    assert "<a & b>" in "".join(svg.itertext())
    path = max((element.get("d", "") for element in svg.iter()), key=len)
    steps = (np.array(re.findall(r"-?\d+", line), float) for line in path.split("M")[1:])
    pixels = (np.cumsum(line.reshape(-1, 2), axis=0) / SUBPIXELS for line in steps)
    return [line / (PANEL_WIDTH, -PANEL_HEIGHT / 2) + (0, 1) for line in pixels]


def test_a_thinned_curve_keeps_its_place_and_its_spikes():
    x = np.linspace(0, 1, 20_000)
    y = np.where(np.arange(len(x)) == 7777, -0.95, 0.5 * np.sin(9 * x))
    (line,) = drawn_lines(x, y)
    spike = line[:, 1] < -0.9
    assert len(line) < 600
    assert line[spike] == pytest.approx(np.array([[x[7777], -0.95]]), abs=0.003)
    assert line[~spike, 1] == pytest.approx(0.5 * np.sin(9 * line[~spike, 0]), abs=0.005)


def test_a_curve_is_not_drawn_across_a_hole():
    x = np.linspace(0, 1, 101)
    before, after = drawn_lines(x, np.where((x > 0.4) & (x < 0.595), np.nan, x))
    assert (before[-1, 0], after[0, 0]) == pytest.approx((0.4, 0.6), abs=0.002)
