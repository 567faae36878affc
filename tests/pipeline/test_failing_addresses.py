"""A workflow whose catalogue has addresses that fail."""

import pandas as pd
import pytest

from nrpmw_calib.sources.downloads import sacra
from tests.helpers import toy_samples, write_columns, write_manifest
from tests.project import Project
from tests.server import SIGN_IN


@pytest.mark.parametrize("failure", [None, SIGN_IN], ids=["404", "sign-in page"])
def test_nothing_reruns_until_the_address_gives_data(server, tmp_path, failure):
    time, strain = toy_samples()
    content = write_columns(tmp_path / "h.txt", 2.7 * time, 2.7 * strain).read_bytes()
    models = "H_135_135", "B_135_135"
    good, bad = (sacra.urls_of("/SACRA_PUB", model)[0] for model in models)
    server.files |= {good: content, bad: failure}
    rows = [f"{model},sacra,{model},calibration,,,,,,," for model in models]
    write_manifest(tmp_path / "data_manifest.csv", *rows)
    settings = f"max_failed_share: 0.5\ndownload: {server.settings().model_dump_json()}"
    project = Project(tmp_path, settings)

    def statuses():
        return list(pd.read_csv(project.results / "features.csv")["status"])

    project.run("--until", "features")
    assert statuses() == ["ok", "failed"]
    assert project.run("--until", "features") == set()
    assert "1 run could not be downloaded: B_135_135" in project.printed
    server.files[bad] = content
    assert "extract" in project.run("--until", "features")
    assert statuses() == ["ok", "ok"]
