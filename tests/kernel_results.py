"""What the kernels give for one synthetic run. As a program, it prints those that are named."""

import json
import sys

import numpy as np

from nrpmw_calib import load_calibration
from nrpmw_calib.model import nrpmw
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels.overlap import unfaithfulness
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.search import Search
from nrpmw_calib.validation.settings import Detector
from nrpmw_calib.validation.spaces import NrpmwSpace
from nrpmw_calib.validation.target import Target
from tests.helpers import BINARY, toy_waveform


def toy_space(recalibrated):
    target = Target(BINARY, toy_waveform(end=300), 0.0, load_noise(Detector()))
    return NrpmwSpace.of(target, load_calibration("core1_sacra"), recalibrated)


def spectrum():
    signal = nrpmw(BINARY, "core1_sacra", t_coll=600, alpha_peak=2e-6, slip=-2.0, slip_time=150)
    found = signal.frequency_mode(np.linspace(1000, 4000, 40))
    return np.r_[found.real, found.imag]


def overlaps():
    space = toy_space(recalibrated=True)
    population = np.linspace(0.6 * space.low + 0.4 * space.high, space.high, 8)
    return unfaithfulness(space.target.grid(0.4), space.model, population)[0]


def minimum():
    space = toy_space(recalibrated=False)
    return [Search(Comparison(space.target), 1.0, 0).minimise(space).unfaithfulness]


if __name__ == "__main__":
    print(json.dumps({name: list(globals()[name]()) for name in sys.argv[1:]}))
