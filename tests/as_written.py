"""One toy waveform, written as NR codes write theirs."""

import h5py
import numpy as np

from nrpmw_calib.sources.formats.layout import Options, parse_layout
from nrpmw_calib.sources.formats.readers import read_waveform
from tests.helpers import toy_samples

MASS = 2.7
TIME, STRAIN = toy_samples(end=900, step=2.0)
PSI4_ROW = {"content": "psi4", "time_unit": "Msun", "omega_0": 0.04}

# A wave packet, whose second derivative has a closed form. Time and r·Ψ4 are in M☉.
_AGE = np.arange(-1200, 1200, 2.0)
CODE_TIME = MASS * (_AGE + 1200)
R_PSI4 = ((2 * _AGE / 300**2 + 0.2j) ** 2 - 2 / 300**2) * 0.2 / MASS
R_PSI4 = R_PSI4 * np.exp(-((_AGE / 300) ** 2) - 0.2j * _AGE)
MODES = [(ell, m) for ell in (2, 3) for m in range(-ell, ell + 1)]


def packet(time):
    return 0.2 * np.exp(-(((time - 1200) / 300) ** 2) - 0.2j * (time - 1200))


def psi4_mode(ell, m):
    """Every mode but (2,2) has another size."""
    return R_PSI4 * (1 if (ell, m) == (2, 2) else 0.5 / ell + m / 50)


def table(time=TIME, values=STRAIN):
    return np.column_stack([time, values.real, values.imag])


def lines_of(rows=None, form="%.8e", between=" "):
    rows = table() if rows is None else rows
    return [between.join(form % cell for cell in row) + "\n" for row in rows.tolist()]


def write(path, *pieces):
    """Each piece is text, or a list of lines."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join("".join(piece) for piece in pieces), encoding="utf-8")
    return path


def write_hdf5(path, datasets):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        for name, data in datasets.items():
            file[name] = data
    return path


def lvcnr_datasets(time, amplitude, phase, mode="l2_m2", degree=5):
    return {
        f"{part}_{mode}/{name}": data
        for part, values in (("amp", amplitude), ("phase", phase))
        for name, data in (("X", time), ("Y", values), ("deg", degree))
    }


def read(path, mass=MASS, **row):
    cells = Options({column: str(value) for column, value in row.items() if value is not None})
    return read_waveform(path, parse_layout(cells, "file", path.parent), mass)


def assert_is_toy(reading, rows=slice(None), tolerance=1e-7):
    np.testing.assert_allclose(reading.waveform.time, TIME[rows], atol=1e-4)
    np.testing.assert_allclose(reading.waveform.strain, STRAIN[rows], atol=tolerance)


def assert_is_packet(reading, factor=1):
    time = reading.waveform.time
    assert time[-1] - time[0] > 2200
    np.testing.assert_allclose(reading.waveform.strain, factor * packet(time), atol=1e-4)
