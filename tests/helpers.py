import sys

import h5py
import numpy as np

from nrpmw_calib import Binary
from nrpmw_calib.model.template import Template
from nrpmw_calib.sources.synthetic import toy_strain, true_values
from nrpmw_calib.sources.waveform import Waveform
from tests import fork_server

BINARY = Binary(1.35, 1.35, 700, 700)
HEADER = "id,source,location,split,eos,m1,m2,lambda1,lambda2,chi1,chi2"
COMMAND = (sys.executable, "-m", "nrpmw_calib")
QUICK = """\
fit: {folds: 2}
validation: {cases: [d], effort: 0.3}
refinement: {penalties: [0.1], rounds: 1, folds: 2}
prior: {enabled: false}
injections: {enabled: false}
"""


def cli(*arguments, cwd=None, expect=0, **variables):
    """Run nrpmw-calib as a user does, and return all that it prints."""
    done = fork_server.run([*COMMAND, *map(str, arguments)], cwd, **variables)
    printed = done.stderr + done.stdout
    assert done.returncode == expect, printed
    assert "Traceback" not in printed
    return printed


def toy_template(binary=BINARY, **changes):
    return Template(**vars(Template.from_table(true_values(binary), binary.nu)) | changes)


def toy_samples(binary=BINARY, end=1500, step=1.0, **changes):
    """Time over M, with the merger at 0, and r·h22/M."""
    time = np.arange(-600, end, step)
    return time, toy_strain(toy_template(binary, **changes), time)


def toy_waveform(**changes):
    return Waveform(*toy_samples(**changes))


def write_columns(path, time, strain):
    np.savetxt(path, np.column_stack([time, strain.real, strain.imag]), "%.8e")
    return path


def write_core_file(path, time, strain, radii=("00400",), width=7):
    """In CoRe's layout. The strain at each further radius is 1% weaker."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        for number, radius in enumerate(radii):
            weaker = strain * (1 - number / 100)
            columns = [time, weaker.real, weaker.imag, *[time] * (width - 3)]
            file[f"rh_22/Rh_l2_m2_r{radius}.txt"] = np.column_stack(columns)
    return path


def write_manifest(path, *rows, extra=""):
    path.write_text("\n".join([HEADER + extra, *rows]) + "\n", encoding="utf-8")
    return path
