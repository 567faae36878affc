"""One run with hostile names in awkward folders, and the page that comes of it."""

import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from nrpmw_calib.calibration.quantities import QUANTITIES
from tests.helpers import QUICK, cli

IDS = (
    "<script>alert(1)</script>",
    "../../escape",
    "a b; $(touch pwned) `x` {y}",
    r"=1+1 $\bad_{$",
    "BAM:1:R01",
)
# Ubuntu lets Chrome start its sandbox, but not Chromium.
CHROMIUM = shutil.which("google-chrome") or shutil.which("chromium")
PROBE = """<script>
const heading = headings[6];
const column = () => [...table.tBodies[0].rows].map(r => r.cells[6].textContent);
heading.click(); const up = column(); heading.click(); const down = column();
const link = table.querySelector("a"); location.hash = link.hash;
const shown = getComputedStyle(document.querySelector(link.hash)).display;
document.title = `probe|${up}|${down}|${shown}|`;
</script>"""


@pytest.fixture(scope="module")
def project(pristine_catalogue, tmp_path_factory):
    folder = shutil.copytree(
        pristine_catalogue, tmp_path_factory.mktemp("report") / "it's $(a) {b} c"
    )
    table = pd.read_csv(folder / "data_manifest.csv").assign(
        override="", reason="", bibkeys=r"Good:2020ab \evil{x}"
    )
    table.loc[: len(IDS) - 1, "id"] = IDS
    table.loc[0, ["eos", "override", "reason"]] = [r"<b>$\nope$", "f_2=0.06", "<i>by eye</i>"]
    table.loc[6, "location"] = "absent.txt"
    table.loc[7, ["split", "reason"]] = ["excluded", "@too coarse"]
    table.to_csv(folder / "data_manifest.csv", index=False)
    (folder / "config.yaml").write_text(
        QUICK.replace("[d]", "[a, d, e], include_calibration: true") + "radii: radii.csv"
    )
    cli("run", "--config", "config.yaml", "--results", "out {put}", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def results(project):
    return project / "out {put}"


@pytest.fixture(scope="module")
def page(results):
    return (results / "report.html").read_text()


def test_users_text_stays_text(project, results, page):
    assert "&lt;script&gt;alert(1)" in page
    assert not any(markup in page for markup in ("<script>alert", "<i>by eye", "<b>$"))
    assert not [*project.parent.rglob("pwned"), *project.parent.parent.rglob("escape*")]
    assert (results / "citations.txt").read_text() == "Breschi:2022xnc,Good:2020ab\n"
    for path in results.glob("*.csv"):
        cells = pd.read_csv(path, dtype=str).stack().dropna()
        assert not cells.str.match(r"[=@+]|-[^\d.]").any()


def test_the_page_is_whole_and_offline(results, page):
    assert all(
        target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    anchors = set(re.findall(r' id="([^"]*)', page))
    assert set(re.findall(r'href="#([^"]*)', page)) - {"close"} <= anchors
    assert page.count('class="diagnostic"') == 16
    overview = {
        "residuals",
        "unfaithfulness",
        "parameters",
        "spectra",
        "components",
        "recalibrations",
        "frequency_drift",
        "f2_radius",
        "coverage",
    }
    details = {f"{name}_details" for name in QUANTITIES}
    assert {path.stem for path in results.glob("figures/*.pdf")} == {
        *QUANTITIES,
        *details,
        *overview,
    }
    for text in (
        "SYNTHETIC DATA",
        "<b>1</b> failed",
        "<b>1</b> excluded",
        "On the calibration set",
        "Runs of one binary</h2>",
        "runs show a chirp",
    ):
        assert text in page


def test_an_override_is_recorded_and_its_outlier_links_to_its_plot(results, page):
    row = pd.read_csv(results / "features.csv").iloc[0]
    assert (row["f_2"], row["override"]) == (0.06, "f_2=0.06 (<i>by eye</i>)")
    assert re.search(r'Outliers:\s*(<a [^>]*>[^<]*</a>, )*<a href="#run-0">', page)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_table_sorts_and_opens_plots_in_a_browser(page, tmp_path):
    (tmp_path / "page.html").write_text(page.replace("</body>", PROBE + "</body>"))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    command = [
        CHROMIUM,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "page.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    up, down, shown = re.search(r"<title>probe\|(.*?)\|(.*?)\|(.*?)\|", dom).groups()
    kappas = [int(cell) for cell in up.split(",")]
    assert kappas == sorted(kappas) == [int(cell) for cell in down.split(",")][::-1]
    assert shown == "block"


def test_inspect_draws_a_run_or_a_file(project, tmp_path):
    printed = cli("inspect", "../../escape", "--config", project / "config.yaml", cwd=tmp_path)
    assert "t_3" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["_escape.png"]
    file = project / "synthetic_0001_fine.txt"
    assert "ν is taken as 1/4" in cli("inspect", file, "--output", "one.pdf", cwd=tmp_path)
    assert (tmp_path / "one.pdf").read_bytes().startswith(b"%PDF")
    assert "no run has the id" in cli(
        "inspect", "nope", "--config", project / "config.yaml", expect=2
    )
