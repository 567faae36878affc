"""What the kernels give for one synthetic run. As a program, it prints those that are named."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from nrpmw_calib import fit_calibration, load_calibration
from nrpmw_calib.model import nrpmw
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.inference.likelihood import ROUGH, CutData, CutLikelihood
from nrpmw_calib.validation.kernels.overlap import unfaithfulness
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.search import Search
from nrpmw_calib.validation.settings import Detector
from nrpmw_calib.validation.spaces import NrpmwSpace
from nrpmw_calib.validation.target import Target
from tests.helpers import BINARY, toy_template, toy_waveform


def toy_target():
    return Target(BINARY, toy_waveform(end=300), 0.0, load_noise(Detector()))


def toy_space(recalibrated):
    return NrpmwSpace.of(toy_target(), load_calibration("core1_sacra"), recalibrated)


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


def fields():
    templates = [toy_template(t_coll=t_coll, slip=2.0) for t_coll in (300, 900)]
    return np.array([list(vars(each).values()) for each in templates])


def peaks():
    return peak_frequencies(fields())


def likelihoods():
    return CutLikelihood(CutData.of(toy_target(), 8), ROUGH)(fields().T.copy())


def relation():
    table = pd.read_csv(Path(__file__).parent / "release_0_2_0" / "results" / "features.csv")
    columns = ["m1", "m2", "lambda1", "lambda2", "chi1", "chi2", "f_2"]
    fitted = fit_calibration(table[columns], form="paper", folds=2, bootstrap=0)
    return [fitted.values(BINARY)["f_2"]]


if __name__ == "__main__":
    print(json.dumps({name: list(globals()[name]()) for name in sys.argv[1:]}))
