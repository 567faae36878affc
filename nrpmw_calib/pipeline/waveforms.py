"""What every stage that compares templates with the runs' waveforms starts from."""

import pandas as pd

from nrpmw_calib.fitting.feature_table import read_features
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.run_list import load_runs
from nrpmw_calib.stages.config import Config
from nrpmw_calib.validation.noise import Noise, load_noise
from nrpmw_calib.validation.target import Subject, subjects_of


def load_split(
    config: Config, out: Outputs, *splits: str
) -> tuple[pd.DataFrame, dict[str, Subject], Noise]:
    """The whole feature table, the usable runs of these splits, and the detector's noise."""
    features = read_features(out.features)
    subjects = subjects_of(load_runs(out.runs), features, *splits)
    return features, subjects, load_noise(config.detector)
