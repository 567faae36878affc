"""The plugin in PyCBC itself, which has an environment of its own (`make pycbc`)."""

import os
import pickle
import re
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest

from benchmarks.common import ROOT
from nrpmw_calib.model import bilby_source, bilby_source_complete

PYTHON = Path(os.environ.get("NRPMW_CALIB_PYCBC_PYTHON", ROOT / ".venv-pycbc" / "bin" / "python"))
COMMON = {
    "approximant": "NRPMw", "mass1": 1.4, "mass2": 1.3, "lambda1": 450, "lambda2": 700,
    "spin1z": 0.05, "spin2z": -0.02, "distance": 40, "inclination": 0.7, "coa_phase": 0.3,
    "delta_f": 2.0, "f_lower": 300, "ra": 1.0, "tc": 1e9, "mchirp": 1.17, "polarization": 0.2,
}  # fmt: skip
BILBY = (1.4, 1.3, 450, 700, 0.05, -0.02, 40, 0.7, 0.3)
MODEL = {
    "phi_pm": 1.0, "t_coll": 1500, "alpha_peak": 1e-6, "calibration": "core1_sacra_refined",
    "recal_z_2": 0.5, "recal_f_0": 0.1, "slip": 1.0,
}  # fmt: skip
POINTS = np.geomspace(300, 5000, 50)
REQUESTS = {
    "plain": {},
    "all": MODEL | {"f_final": 4096},
    "complete": MODEL | {"inspiral": "IMRPhenomD_NRTidalv2", "f_ref": 400},
    "sequence": MODEL | {"sample_points": POINTS.tolist()},
    "lal": {"approximant": "IMRPhenomD_NRTidalv2", "f_ref": 400},
    "negative": {"lambda1": -1},
    "misspelt": {"callibration": "core1_sacra"},
    "precessing": {"spin1x": 0.1},
    "no tides": {"lambda2": None},
}
SCRIPT = """
import pickle, sys
from pycbc.waveform import get_fd_waveform, get_fd_waveform_sequence

answers = {}
for name, request in pickle.load(sys.stdin.buffer).items():
    get = get_fd_waveform_sequence if "sample_points" in request else get_fd_waveform
    try:
        plus, cross = get(**request)
        answers[name] = {"plus": plus.numpy().tolist(), "cross": cross.numpy().tolist()}
        if get is get_fd_waveform:
            answers[name]["axis"] = plus.delta_f, float(plus.epoch)
    except Exception as error:
        answers[name] = f"{type(error).__name__}: {error}"
with open("answers", "wb") as file:
    pickle.dump(answers, file)
"""


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    """With the entry points that pyproject.toml declares now. The manual's example runs too."""
    if not PYTHON.exists():
        pytest.skip("needs PyCBC; `make pycbc` installs it")
    folder = tmp_path_factory.mktemp("pycbc")
    groups = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
    (metadata := folder / "nrpmw_calib-0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: nrpmw-calib\nVersion: 0\n")
    (metadata / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n{name} = {target}\n"
            for group, entries in groups.items()
            for name, target in entries.items()
        )
    )
    manual = (ROOT / "docs" / "inference.md").read_text("utf-8")
    (example,) = re.findall(r"<!-- environment: pycbc -->\n```python\n(.*?)```", manual, re.DOTALL)
    subprocess.run(
        [PYTHON, "-c", SCRIPT + example],
        input=pickle.dumps({name: COMMON | request for name, request in REQUESTS.items()}),
        env=os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"},
        cwd=folder,
        check=True,
    )
    return pickle.loads((folder / "answers").read_bytes())


def test_it_is_the_bilby_source(answers):
    pytest.importorskip("lalsimulation")
    grid, band = np.arange(0, 8193, 2.0), {"minimum_frequency": 300}
    inspiral = {"waveform_approximant": "IMRPhenomD_NRTidalv2", "reference_frequency": 400}
    expected = {
        "plain": bilby_source(grid, *BILBY, 0, np.inf, 0, **band),
        "all": bilby_source(grid[:2049], *BILBY, **MODEL, **band),
        "complete": bilby_source_complete(grid, *BILBY, **MODEL, **band, **inspiral),
        "sequence": bilby_source(POINTS, *BILBY, **MODEL),
    }
    for name, strain in expected.items():
        for key, values in strain.items():
            np.testing.assert_allclose(answers[name][key], values, rtol=1e-10)


def test_it_has_the_conventions_of_pycbcs_lal_waveforms(answers):
    ours, theirs = answers["complete"], answers["lal"]
    assert ours["axis"] == theirs["axis"]
    for key in ("plus", "cross"):
        np.testing.assert_allclose(ours[key][150:200], theirs[key][150:200], rtol=0.01)


def test_what_it_cannot_do_is_an_error(answers):
    assert answers["negative"].startswith("NoWaveformError")
    assert "did you mean 'calibration'" in answers["misspelt"]
    assert "does not model spin1x" in answers["precessing"]
    assert "needs lambda2" in answers["no tides"]
