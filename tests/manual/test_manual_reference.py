"""The manual's reference has no gap, follows the code, and its examples are true."""

import doctest
from pathlib import Path

import pandas as pd
import pytest
from pydantic import BaseModel

from nrpmw_calib.plumbing.settings import Section
from tests.project import finished_run
from tools.manual import docstrings, formats, interface, reference
from tools.manual.markdown import UndocumentedError

WITH_EXAMPLES = {name: each for name, each in docstrings.public() if ">>>" in (each.__doc__ or "")}


def test_the_reference_is_complete_and_current():
    stale = [p.name for p, text in reference.contents().items() if p.read_text("utf-8") != text]
    assert not stale, "run `python -m tools.manual reference`"


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(docstrings.EXPORTED["nrpmw_calib"])
    example = doctest.DocTestParser().get_doctest(WITH_EXAMPLES[name].__doc__, names, name, "", 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_every_table_that_the_workflow_writes_is_described(tmp_path_factory):
    tables = list(finished_run(tmp_path_factory)[1].glob("*.csv"))
    assert len(tables) >= 6
    for path in tables:
        assert set(pd.read_csv(path).columns) <= set(formats.COLUMNS[path.name]), path.name


def test_a_new_parameter_setting_key_or_column_is_missed(monkeypatch):
    def function(mass: float, spin: float) -> None:
        """Do something.

        Parameters
        ----------
        mass : float
            In M☉.
        spin : float

        Examples
        --------
        >>> function(1, 0)
        """

    class Settings(Section):
        speed: int = 1

    class Stored(BaseModel):
        path: Path

    monkeypatch.setitem(formats.COLUMNS, "manifest", (*formats.COLUMNS["manifest"], "colour"))
    attempts = {
        "spin": lambda: docstrings.describe("function", function),
        "speed": lambda: interface.settings(Settings),
        "path": lambda: formats.keys(Stored),
        "colour": lambda: formats.columns("manifest"),
    }
    for missing, attempt in attempts.items():
        with pytest.raises(UndocumentedError, match=missing):
            attempt()
