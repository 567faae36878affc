"""How the stages take from the base, and what they leave for the next one.

A stage that learns something from each waveform takes the base's records with
`inherited_records`, and saves all with `save_records`, to a file in `Outputs.records` that is named
after their kind. Once that file is an input of the rule pack_base, the new base holds them.
"""

import json
from collections.abc import Mapping
from pathlib import Path

from nrpmw_calib.base.earlier_test import record_of_test
from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.packing import packed
from nrpmw_calib.base.record import Extraction, Kept
from nrpmw_calib.base.union import Union
from nrpmw_calib.calibration import load_calibration
from nrpmw_calib.fitting.feature_table import read_features, usable_rows
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.plumbing.settings import Record
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.run_list import load_runs
from nrpmw_calib.stages.config import Config
from nrpmw_calib.validation.summary import read_unfaithfulness


def inherited_records(
    config: Config, out: Outputs, path: Path, model: type[Kept]
) -> dict[str, Kept]:
    """Of the kind that `path` is for, and of the base's runs that are still in use."""
    if not config.base:
        return {}
    kept = Union.model_validate_json(out.union.read_bytes()).kept
    return load_base(config.base).content.records(path.stem, model, set(kept))


def save_records(path: Path, records: Mapping[str, Record]) -> None:
    write_text(path, json.dumps({name: r.model_dump(mode="json") for name, r in records.items()}))


def write_base(config: Config, out: Outputs, refined: bool, validated: bool = False) -> None:
    """Until refinement and validation have run, their files are those of an earlier run."""
    records = sorted(out.records.glob("[!.]*.json")) if refined else []
    fitted = load_calibration(out.coefficients)
    test = record_of_test(fitted, read_unfaithfulness(out.unfaithfulness)) if validated else None
    packed(
        usable_rows(read_features(out.features), "calibration").to_dict("records"),
        load_runs(out.runs),
        Extraction.model_validate_json(out.extraction.read_bytes()),
        load_base(config.base) if config.base else None,
        fitted,
        load_calibration(out.refined) if refined else None,
        {path.stem: json.loads(path.read_bytes()) for path in records},
        test,
    ).save(out.base)
