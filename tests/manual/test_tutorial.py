"""The tutorial, followed step by step."""

import re

import matplotlib
import pytest

from tests import fork_server
from tools.manual import tutorial
from tools.manual.blocks import blocks

NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]\d+)?")


def outputs(page):
    return [block.text for block in blocks(page) if block.key == "output"]


def test_the_tutorial_prints_and_draws_what_it_shows(tmp_path):
    matplotlib.use("agg")
    page = tutorial.PAGE.read_text("utf-8")
    shown, found = outputs(page), outputs(tutorial.followed(tmp_path, fork_server.run))
    assert len(shown) >= 6
    for old, new in zip(shown, found, strict=True):
        assert NUMBER.sub("#", new).split() == NUMBER.sub("#", old).split(), "run `make docs`"
        # Another processor rounds differently, and the sampler then takes another path.
        tolerance = 0.1 if "noise" in old else 0.03
        numbers = [list(map(float, NUMBER.findall(text))) for text in (old, new)]
        assert numbers[1] == pytest.approx(numbers[0], rel=tolerance), "run `make docs`"
    pictures = set(re.findall(r"figures/tutorial_(\w+\.png)", page)) - {"report.png"}
    assert {path.name for path in tmp_path.glob("*.png")} == pictures
    assert "SYNTHETIC" in (tmp_path / "mine" / "report.html").read_text("utf-8")
