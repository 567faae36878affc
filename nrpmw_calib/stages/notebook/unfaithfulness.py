"""The unfaithfulness of the model to one simulation, or to many."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nrpmw_calib.calibration import EOS_AWARE, UNNAMED, Calibration, as_calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.markup import number, plain_table
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.report.summary import SYNTHETIC, scoring_warnings
from nrpmw_calib.stages.config import Config
from nrpmw_calib.stages.extraction import extract
from nrpmw_calib.stages.notebook.features import (
    Features,
    distinct,
    features_of,
    one_simulation,
    warn_of_failures,
)
from nrpmw_calib.stages.notebook.inputs import PathLike, checked_cores, runs_of, settings_of
from nrpmw_calib.stages.notebook.reading import Simulation
from nrpmw_calib.stages.sources import fetch
from nrpmw_calib.stages.validation import check_before_validating, uses_nrpmw, validate
from nrpmw_calib.stars.binary import Binary
from nrpmw_calib.validation.cases import COLUMNS
from nrpmw_calib.validation.settings import Detector
from nrpmw_calib.validation.summary import MODELS, summarise, summary_table
from nrpmw_calib.validation.target import Subject, usable_subjects

USUAL_CASES = ("d", "e")
Row = dict[str, Any]


class Unfaithfulness(Mapping[str, Any]):
    """What `unfaithfulness` found, by the letter of each case.

    `found["d"]` is a number for one waveform, and a pandas series by id for many. It is NaN where
    the calibration gives no template.

    Attributes
    ----------
    warnings : list of str
        Whatever limits the figures, with the runs that it concerns.
    """

    def __init__(self, rows: list[Row], limits: list[str], single: bool) -> None:
        self._rows = rows
        self._single = single
        self.warnings = limits

    @property
    def table(self) -> pd.DataFrame:
        """The rows of unfaithfulness.csv, which hold the best templates too."""
        return pd.DataFrame(self._rows, columns=COLUMNS)

    def save(self, path: PathLike) -> None:
        """Write the table as unfaithfulness.csv is written.

        Parameters
        ----------
        path : str or path
            The CSV file to write.
        """
        write_table(Path(path), COLUMNS, self._rows)

    def __getitem__(self, case: str) -> Any:
        found = {row["id"]: row["unfaithfulness"] for row in self._rows if row["case"] == case}
        if not found:
            raise KeyError(case)
        series = pd.Series(found, name=case, dtype=float)
        return float(series.iloc[0]) if self._single else series

    def __iter__(self) -> Iterator[str]:
        return iter(sorted({row["case"] for row in self._rows}))

    def __len__(self) -> int:
        return len({row["case"] for row in self._rows})

    def __repr__(self) -> str:
        rows = self._rows
        lines = []
        if any(row["synthetic"] for row in rows):
            lines.append(SYNTHETIC)
        if any(row["eos_aware"] for row in rows):
            lines.append(EOS_AWARE)
        if self._single:
            table = [["case", "coefficients", "unfaithfulness", "notes"]]
            for row in sorted(rows, key=lambda row: row["case"]):
                label, value = f"({row['case']}) {MODELS[row['case']]}", row["unfaithfulness"]
                table.append([label, row["coefficients"], number(value, "#.3g"), row["notes"]])
            lines += [f"{rows[0]['id']}, with {rows[0]['noise']}", plain_table(table)]
        else:
            lines += [f"With {rows[0]['noise']}", plain_table(summary_table(summarise(rows)))]
        return "\n".join(lines + [f"warning: {each}" for each in self.warnings])


def unfaithfulness(
    source: Any,
    calibration: Calibration | PathLike = UNNAMED,
    *,
    binary: Binary | None = None,
    cases: str | Sequence[str] | None = None,
    config: PathLike | None = None,
    cores: int = 1,
    **settings: Any,
) -> Unfaithfulness:
    """The least unfaithfulness of the model to simulations, as the workflow finds it.

    Parameters
    ----------
    source : Simulation, Features, list, path, arrays or pandas table
        What `read_waveform` or `extract_features` returns for one run, or a list of those; a file
        or arrays, with their `binary`; or a manifest, for its validation rows.
    calibration : str, path or Calibration, optional
        A shipped name, a coefficients file or the object. The default is "published", with a
        warning.
    binary : Binary, optional
        The two stars, if `source` is a waveform's file or its arrays.
    cases : str or sequence of str, optional
        Letters from a to g. By default "de": NRPMw with its three free parameters, and with the
        13 recalibrations too.
    config : str or path, optional
        A configuration file.
    cores : int, optional
        The number of processes.
    **settings
        Those under `validation` and `detector`, such as `effort=2`, `noise="CE"` and `band` in
        Hz. They override `config`.

    Returns
    -------
    Unfaithfulness
        By case, from 0 for a perfect match to 1.

    Examples
    --------
    >>> import numpy as np
    >>> from nrpmw_calib import Binary, read_waveform, unfaithfulness
    >>> t = np.arange(-500.0, 1000.0)
    >>> size = np.interp(t, [-500, 0, 50, 100, 1000], [0.15, 0.27, 0.02, 0.14, 0.05])
    >>> phase = np.cumsum(np.interp(t, [-500, 0, 50], [0.07, 0.14, 0.235]))
    >>> made_up = read_waveform((t, size * np.exp(-1j * phase)), Binary(1.35, 1.35, 700, 700))
    >>> found = unfaithfulness(made_up, "core1_sacra_v3_refined", cases="d")
    >>> 0 < found["d"] < 0.5
    True
    """
    chosen = _settings(config, cases, settings)
    cores = checked_cores(cores)
    calibration = as_calibration(calibration)
    check_before_validating(calibration, chosen)

    simulation = one_simulation(source, binary)
    if simulation:
        subjects = _in_memory([source if isinstance(source, Features) else simulation], chosen)
    elif isinstance(source, list | tuple):
        subjects = _in_memory(source, chosen)
    else:
        subjects = _of_manifest(source, chosen, cores)
    if not subjects:
        raise InputError("no run can be validated; give usable runs the split validation")
    rows = validate(subjects, [calibration], chosen, cores)

    runs = [subject.run for subject in subjects]
    limits = scoring_warnings(rows, runs, calibration if uses_nrpmw(chosen) else None, chosen)
    for limit in limits:
        warnings.warn(limit, stacklevel=2)
    return Unfaithfulness(rows, limits, single=simulation is not None)


def _settings(
    config: PathLike | None, cases: str | Sequence[str] | None, keywords: dict[str, Any]
) -> Config:
    detector = {key: value for key, value in keywords.items() if key in Detector.model_fields}
    own = {key: value for key, value in keywords.items() if key not in detector}
    if cases is None:
        cases = settings_of(config).validation.cases or USUAL_CASES
    own["cases"] = re.findall(r"[^,\s]", cases.lower()) if isinstance(cases, str) else cases
    if "directions" in own and "f" not in own["cases"]:
        raise InputError("directions applies to case f alone; add f to cases")
    return settings_of(config, validation=own, detector=detector)


def _of_manifest(manifest: Any, config: Config, cores: int) -> list[Subject]:
    wanted = [run for run in runs_of(manifest, config) if run.split in config.validation.splits]
    runs = fetch(wanted, config)
    features = extract(runs, config, cores)
    warn_of_failures(features)
    return list(usable_subjects(runs, features).values())


def _in_memory(given: Sequence[Features | Simulation], config: Config) -> list[Subject]:
    found = [one if isinstance(one, Features) else features_of(one, config) for one in given]
    subjects = []
    for features, name in zip(found, distinct([each["id"] for each in found]), strict=True):
        run = replace(features.simulation.run, id=name, split="validation")
        subjects.append(Subject.of(run, features, features.simulation.reading.waveform))
    return subjects
