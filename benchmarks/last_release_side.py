"""Numbers and CPU times of whichever nrpmw_calib is on the path: today's, or the last release.

`python last_release_side.py DATA` answers each name that it reads with one line of JSON. It uses
only what both versions have, and so imports nothing from the other benchmarks.
"""

import importlib
import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nrpmw_calib
from nrpmw_calib import Binary, extract_features, fit_calibration, load_calibration, read_waveform
from nrpmw_calib.model import PostMerger, TemplatePrior, nrpm, nrpmw
from nrpmw_calib.validation.cases import validate_target
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels.overlap import unfaithfulness
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.settings import Detector, ValidationSettings
from nrpmw_calib.validation.spaces import NrpmSpace, NrpmwSpace
from nrpmw_calib.validation.target import Target

Numbers = dict[str, Any]

DATA = Path(sys.argv[1])
STORED_FEATURES = Path(__file__).parents[1] / "results" / "reference" / "core1_sacra_features.csv"
CALIBRATION = "core1_sacra_v2_refined"

HERTZ = np.linspace(1000, 8000, 701)
ET_D = load_noise(Detector())
BINARY = Binary(1.4, 1.3, 480, 750)


def module(*names: str) -> Any:
    """The first of these that this version has."""
    for name in names:
        try:
            return importlib.import_module(f"nrpmw_calib.{name}")
        except ModuleNotFoundError:
            continue
    raise ModuleNotFoundError(names[0])


@cache
def table() -> pd.DataFrame:
    return extract_features(DATA / "catalogues" / "data_manifest.csv", cores=1)


@cache
def targets() -> dict[str, Target]:
    """Every sixth of the usable runs."""
    sources = module("sources.downloads.settings").SourceSettings()
    runs = module("sources.manifest").read_manifest(DATA / "catalogues" / "data_manifest.csv")
    runs = [module("sources.downloads.locate").located(run, sources) for run in runs]
    subjects = module("validation.target").subjects_of(runs, table(), "calibration", "validation")
    return {name: subjects[name].target(ET_D) for name in list(subjects)[::6]}


def signals(count: int) -> list[PostMerger]:
    prior, cubes = TemplatePrior(CALIBRATION), np.random.default_rng(0).random((count, 21))
    return [PostMerger.from_draw(BINARY, prior.draw(cube, BINARY)) for cube in cubes]


def points_of(space: Any, count: int) -> Any:
    return np.random.default_rng(0).uniform(space.low, space.high, (count, len(space.low)))


def features() -> Numbers:
    numbers = table().select_dtypes("number")
    return {name: numbers[name] for name in numbers} | {"is prompt": table()["status"] != "ok"}


def templates() -> Numbers:
    older = nrpm(BINARY, alpha=0.004, beta=3e-5, phi_pm=1.0, recalibration={"t_1": 0.1})
    plain = nrpmw(BINARY, CALIBRATION, t_coll=900, z=[1.0, -0.5])
    found = {}
    for number, signal in enumerate([older, nrpm(BINARY), plain, *signals(50)]):
        found[f"spectrum {number}"] = signal.frequency_mode(HERTZ).view(float)
        found[f"strain {number}"] = signal.time_mode(np.linspace(0, 0.02, 200)).view(float)
    return found | {"peaks": [signal.peak_frequency for signal in signals(50)]}


def exact() -> Numbers:
    found = {}
    for name, target in targets().items():
        comparison = Comparison(target)
        slipping = NrpmwSpace.of(target, load_calibration(CALIBRATION), True).slipping()
        for model, space in (("NRPMw", slipping), ("NRPM", NrpmSpace.of(target, True))):
            pieces = [space.template(point).pieces() for point in points_of(space, 2)]
            found[f"{name}, {model}"] = [comparison.best_phi_pm(each)[1] for each in pieces]
    return found


def on_the_grid() -> Numbers:
    found = {}
    for name, target in targets().items():
        slipping = NrpmwSpace.of(target, load_calibration(CALIBRATION), True).slipping()
        for model, space in (("NRPMw", slipping), ("NRPM", NrpmSpace.of(target, True))):
            values, _ = unfaithfulness(target.grid(), space.model, points_of(space, 16))
            found[f"{name}, {model}"] = values
    return found


def papers_fit() -> Numbers:
    fitted = fit_calibration(STORED_FEATURES, form="paper", folds=3, bootstrap=5)
    found = {}
    for name, relation in fitted.quantities.items():
        found[f"{name} coefficients"] = list(relation.coefficients.values())
        found[f"{name} errors"] = [relation.chi2, relation.error, relation.cv_error]
    return found


def draws() -> Numbers:
    cubes, prior = np.random.default_rng(0).random((500, 21)), TemplatePrior(CALIBRATION)
    narrowed = prior.transform(cubes, *BINARY.values, m_max=2.1)
    return prior.transform(cubes, *BINARY.values) | {f"{k} of M_max": narrowed[k] for k in narrowed}


def refinement() -> Numbers:
    """Of core1_sacra_v2 on those runs. The last step is left out: it gives the fit's own form."""
    examples, surfaces, method, descent, stand_ins = (
        module(f"training.refinement.{name}", f"refinement.{name}")
        for name in ("examples", "surfaces", "method", "descent", "stand_ins")
    )
    fitted = load_calibration("core1_sacra_v2")
    by_id = {name: examples.Example.of(target) for name, target in targets().items()}
    runs = examples.Runs.of(table(), by_id, False)
    study = method.Study.of(fitted, runs, 0)
    quadratics = getattr(study, "quadratics", None) or study.landscape
    leading = quadratics.extended(np.zeros((0, 13)), 3)
    random = np.random.default_rng(0)
    refined, directions = descent.descend(study.refit, quadratics, leading, runs, 0.5, 1, random)
    first = runs.rows.iloc[0]
    stand_in = stand_ins.StandIn.of(targets()[first["id"]], first)
    return {
        "first surfaces": surfaces.Surfaces.of(fitted, runs.variables)(runs.variables),
        "templates": study.templates.scaled,
        "refit": study.refit(runs.variables),
        "leading directions": leading,
        "refined": refined(runs.variables),
        "all directions": study.directions(method.Candidate(fitted, directions)),
        "stand-in": list(stand_in.template.values()),
    }


def searched(seed: int = 0) -> Numbers:
    settings = ValidationSettings(cases=tuple("bcdefg"), seed=seed)
    calibrations, found = {"refined": load_calibration(CALIBRATION)}, {}
    for target in targets().values():
        for row in validate_target(target, calibrations, settings):
            found.setdefault(row["case"], []).append(row["unfaithfulness"])
    return found


@cache
def kernels() -> dict[str, Callable[[], object]]:
    """Each takes about a tenth of a second."""
    calibration, prior = load_calibration(CALIBRATION), TemplatePrior(CALIBRATION)
    target = max(targets().values(), key=lambda target: -abs(target.duration - 1500))
    grid, drawn = target.grid(), signals(100)
    newer, older = NrpmwSpace.of(target, calibration, True), NrpmSpace.of(target, True)
    newer_points, older_points = points_of(newer, 8000), points_of(older, 8000)
    cases = ValidationSettings(cases=("d", "e"))
    samples = target.waveform.time, target.waveform.strain
    simulation = read_waveform(samples, target.binary)
    cubes = np.random.default_rng(0).random((1_000_000, 21))

    def from_the_relations() -> None:
        for _ in range(500):
            nrpmw(BINARY, calibration, t_coll=1500).frequency_mode(HERTZ)

    return {
        "template from the relations": from_the_relations,
        "template of the learned prior": lambda: [s.frequency_mode(HERTZ) for s in drawn * 5],
        "template of NRPM": lambda: [nrpm(BINARY).frequency_mode(HERTZ) for _ in range(100)],
        "overlap of NRPMw": lambda: unfaithfulness(grid, newer.model, newer_points),
        "overlap of NRPM": lambda: unfaithfulness(grid, older.model, older_points),
        "search, cases (d) and (e)": lambda: validate_target(target, {"a": calibration}, cases),
        "extraction": lambda: [extract_features(simulation) for _ in range(5)],
        "a million draws": lambda: prior.transform(cubes, *BINARY.values),
    }


def kernel_names() -> Numbers:
    return dict.fromkeys(kernels(), ())


def cpu_time(name: str) -> Numbers:
    work, start = kernels()[name], time.process_time()
    work()
    return {"seconds": [time.process_time() - start]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    answers, sys.stdout = sys.stdout, sys.stderr
    print(json.dumps(nrpmw_calib.__file__), file=answers, flush=True)
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        found = globals()[name](*arguments)
        lists = {key: np.asarray(values, dtype=float).tolist() for key, values in found.items()}
        print(json.dumps(lists), file=answers, flush=True)
