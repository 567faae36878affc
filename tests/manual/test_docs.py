"""The manual's examples, run as a reader would run them, and its links."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
import yaml

from benchmarks import bajes_link
from benchmarks.common import ROOT
from nrpmw_calib import __version__
from nrpmw_calib.cli import app
from nrpmw_calib.sources.manifest import read_manifest
from nrpmw_calib.stages.config import Config, load_config
from nrpmw_calib.stars.units import SOLAR_MASS_SECONDS
from tests import fork_server
from tests.helpers import BINARY, cli, toy_samples, write_columns
from tests.project import finished_run
from tools.manual import tutorial
from tools.manual.blocks import BLOCK, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks_of(page):
    return blocks(page.read_text(encoding="utf-8"))


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def pages_with(*languages):
    chosen = [page for page in PAGES if any(each.language in languages for each in blocks_of(page))]
    chosen = [page for page in chosen if page != tutorial.PAGE]  # It has a test of its own.
    return pytest.mark.parametrize("page", chosen, ids=name_of)


def run(folder, *command):
    done = fork_server.run(command, folder)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A finished synthetic run, and one waveform in each form that the manual lists."""
    folder, _ = finished_run(tmp_path_factory)
    (waveforms := folder / "waveforms").mkdir()
    (time, strain), mass = toy_samples(step=0.25), BINARY.mass
    write_columns(waveforms / "plain.txt", time, strain)
    milliseconds = 1000 * SOLAR_MASS_SECONDS * mass * time
    np.savetxt(waveforms / "in_ms.txt", np.column_stack([milliseconds, mass * strain.real]))
    psi4 = np.gradient(np.gradient(strain, time), time)
    write_columns(waveforms / "psi4.txt", mass * time, psi4 / mass)
    return folder


@pages_with("sh", "python")
def test_examples_run(page, project):
    script, for_bajes = [], []
    for key, value, language, text in blocks_of(page):
        if key == "file":
            (project / value).write_text(text, encoding="utf-8")
        elif language == "sh":
            run(project, "sh", "-e", "-c", text)
        elif language == "python" and value != "pycbc":  # test_pycbc.py runs those.
            (for_bajes if value == "bajes" else script).append(text)
    if script:
        run(project, sys.executable, "-c", "\n".join(script))
    if page.name == "your-files.md":
        features = pd.read_csv(project / "own" / "features.csv")
        assert features["f_2"].tolist() == pytest.approx([features["f_2"][0]] * 3, rel=0.01)
        assert features["A_mrg"].tolist() == pytest.approx([features["A_mrg"][0]] * 3, rel=0.03)
    if for_bajes:
        if not bajes_link.PYTHON.exists():
            pytest.skip("the last example needs bajes; `make bajes` installs it")
        run(project, bajes_link.PYTHON, "-c", "\n".join(for_bajes))


@pages_with("console")
def test_commands_that_cannot_run_here_exist(page):
    commands = typer.main.get_command(app).commands
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    lines = "".join(each.text for each in blocks_of(page) if each.language == "console").split("\n")
    for program, *arguments in filter(None, (shlex.split(line, comments=True) for line in lines)):
        if program == "make":
            assert arguments[0] in targets
        elif program == "nrpmw-calib":
            commands[arguments[0]].make_context(arguments[0], arguments[1:])


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", target.read_text("utf-8")), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_init_writes_a_usable_project_and_overwrites_nothing(tmp_path):
    cli("init", tmp_path)
    config = load_config(tmp_path / "config.yaml")
    assert config.fit == Config().fit
    assert {run.source for run in read_manifest(Path(config.manifest))} == {"core", "sacra", "file"}
    (tmp_path / "config.yaml").write_text("results: mine")
    assert "exists already" in cli("init", tmp_path, expect=2)
    assert (tmp_path / "config.yaml").read_text() == "results: mine"
