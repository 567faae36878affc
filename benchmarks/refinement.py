"""What refinement and its directions gain on binaries that nothing in the method has seen.

`python -m benchmarks.refinement NAME ...` runs single measurements, and `--eos-aware` compares
EOS-aware calibrations with ordinary ones.
"""

import argparse
import resource
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import CORES, DEFAULTS, ET_D, full_gr, show, sph, timed
from nrpmw_calib import Calibration, load_calibration
from nrpmw_calib.extraction.feature_table import groups_of, usable_rows
from nrpmw_calib.fitting.relations import declared_domain, fit_calibration, priors_of, refitted
from nrpmw_calib.fitting.rows import m_max_of
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.priors import Z_90
from nrpmw_calib.refinement.examples import Example, Runs
from nrpmw_calib.refinement.method import Study
from nrpmw_calib.refinement.records import recorded_relations
from nrpmw_calib.refinement.stage import refine
from nrpmw_calib.report.directions import findings, meaning
from nrpmw_calib.sources.manifest import Run
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.search import Search
from nrpmw_calib.validation.spaces import NrpmwSpace, directions_of
from nrpmw_calib.validation.target import Subject, subjects_of

Data = tuple[list[Run], pd.DataFrame]
Fold = tuple[np.ndarray, Calibration, Calibration]
"""The rows left out, and the fitted and refined calibrations of the others."""
# The error analysis that is cut here has no say in any prediction.
QUICK_FIT = DEFAULTS.fit.model_copy(update={"folds": 2, "bootstrap": 0})
COUNTS = (1, 3, 5)
TARGETS = {
    "fitted (d)": "0.12",
    "refined (d)": "0.105, and below published",
    "refined (f), K = 1": "0.055",
    "refined (f), K = 3": "0.040",
    "refined (f), K = 5": "0.033",
    "refined (e)": "no worse than 0.023",
}


def _usable(data: Data) -> Data:
    return data[0], usable_rows(data[1], "calibration", "validation").assign(split="calibration")


def _fit_and_refine(data: Data) -> tuple[Calibration, Calibration, float]:
    fitted = fit_calibration(data[1], QUICK_FIT, CORES)
    subjects = subjects_of(*data, "calibration")
    work = partial(refine, fitted, data[1], subjects, ET_D, DEFAULTS.refinement, CORES)
    return fitted, *timed(work)


def _calibrated(data: Data, folds: Iterable[np.ndarray]) -> Iterator[Fold]:
    """As the workflow does it."""
    return ((fold, *_fit_and_refine((data[0], data[1][~fold]))[:2]) for fold in folds)


def _unjudged(data: Data, folds: Iterable[np.ndarray], eos_aware: bool = False) -> list[Fold]:
    """The same at a third of the cost, without the inner folds that would allow a fall-back."""
    settings, subjects = QUICK_FIT.model_copy(update={"eos_aware": eos_aware}), _subjects(data)
    runs = Runs(data[1], [Example.of(subject.target(ET_D)) for subject in subjects], eos_aware)
    work = partial(_without, runs=runs, whole=fit_calibration(data[1], settings, CORES))
    return map_processes(work, list(folds), CORES, "Refining")


def _without(fold: np.ndarray, runs: Runs, whole: Calibration) -> Fold:
    """`whole` lends only its form: the domain and every relation are made anew."""
    runs, settings = runs.take(~fold), QUICK_FIT.model_copy(update={"eos_aware": runs.eos_aware})
    form = whole.model_copy(update={"domain": declared_domain(runs.rows, settings)})
    fitted, chosen = refitted(form, runs.rows, settings), DEFAULTS.refinement
    study = Study.of(fitted, runs, chosen.seed)
    candidate = study.refined(chosen.penalties[0], chosen.rounds)
    relations = recorded_relations(fitted, candidate.calibration, runs.rows)
    learned = {"directions": study.directions(candidate).tolist()}
    priors = priors_of(relations, runs.rows).model_copy(update=learned)
    return (
        fold,
        fitted,
        fitted.model_copy(update={"quantities": relations, "recalibration": priors}),
    )


def _subjects(data: Data) -> list[Subject]:
    by_id = subjects_of(*data, "calibration")
    return [by_id[name] for name in data[1]["id"]]


def _scores(subject: Subject, calibrations: dict[str, Calibration], wide: bool) -> dict[str, float]:
    """The exact values, as `validate` reports them. `wide` adds case (e)."""
    comparison, scores = Comparison(subject.target(ET_D)), {}
    search = Search(comparison, DEFAULTS.validation.effort, DEFAULTS.validation.seed)
    for name, calibration in calibrations.items():
        space = NrpmwSpace.of(comparison.target, calibration, recalibrated=False)
        plain = search.minimise(space)
        scores[f"{name} (d)"] = plain.unfaithfulness
        pieces = space.template(plain.point, plain.phi_pm).pieces().values()
        loudness = comparison.norm(spectrum_of(pieces, comparison.frequency))
        scores[f"{name} SNR over NR's"] = loudness / comparison.own_norm
        for count in COUNTS if name == "refined" else ():
            along = space.along(directions_of(calibration)[:count])
            best = search.minimise(along, plain)
            scores[f"{name} (f), K = {count}"] = best.unfaithfulness
            scores |= {f"z_{k + 1} of {count}": z for k, z in enumerate(along.z(best.point))}
        if wide and name != "published":
            wider = NrpmwSpace.of(comparison.target, calibration, recalibrated=True)
            scores[f"{name} (e)"] = search.minimise(wider, plain).unfaithfulness
    return scores


def _held_out(data: Data, folds: Iterable[Fold], wide: bool = True) -> pd.DataFrame:
    """A row for each run, scored by calibrations that were made without its fold."""
    subjects = _subjects(data)
    scores: dict[int, dict[str, float]] = {}
    for fold, fitted, refined in folds:
        calibrations = {
            "published": load_calibration("published"),
            "fitted": fitted,
            "refined": refined,
        }
        work = partial(_scores, calibrations=calibrations, wide=wide)
        rows = np.flatnonzero(fold)
        found = map_processes(work, [subjects[row] for row in rows], CORES, "")
        scores |= zip(rows.tolist(), found, strict=True)
    table = pd.DataFrame.from_dict(scores, orient="index").sort_index()
    return table.assign(has_f_2=data[1]["f_2"].notna().to_numpy())


def _fifths(rows: pd.DataFrame) -> Iterable[np.ndarray]:
    return fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 5)


def _each_eos(rows: pd.DataFrame) -> Iterable[np.ndarray]:
    return ((rows["eos"] == name).to_numpy() for name in rows["eos"].unique())


def _show(found: pd.DataFrame, targets: dict[str, str]) -> None:
    random = np.random.default_rng(0)
    for name, column in found.filter(regex=r"\(").items():
        error = np.median(random.choice(column, (1000, len(column))), axis=1).std()
        figure = (
            f"median {column.median():.4f} ± {error:.4f}, {(column < 0.1).mean():.0%} under 0.1"
        )
        show(str(name), figure, targets.get(str(name), ""))
    for name, column in found.filter(like="SNR").items():
        show(str(name), f"median {column.median():.2f}", "0.85 to 1.15" * ("refined" in str(name)))
    for count in COUNTS:
        z = found.filter(like=f" of {count}")
        figure = ", ".join(f"{share:.0%}" for share in (z.abs() < Z_90).mean())
        show(f"K = {count}: best-fit z inside the 90% interval", figure, "85% to 95%")
        for label, rows in (("all runs", z), ("runs with an f2", z[found["has_f_2"]])):
            show(
                f"  their standard deviation, {label}", ", ".join(map("{:.2f}".format, rows.std()))
            )


def five_folds() -> None:
    """All usable full-GR runs, in five folds by binary"""
    data = _usable(full_gr())
    _show(_held_out(data, _calibrated(data, _fifths(data[1]))), TARGETS)


def eos_left_out() -> None:
    """All usable full-GR runs, with each EOS left out in turn"""
    data = _usable(full_gr())
    found = _held_out(data, _unjudged(data, _each_eos(data[1])), wide=False)
    _show(found, {})
    names = [name for name in found if "(" in name]
    show("medians of", "; ".join(names))
    for eos, part in found[names].groupby(data[1]["eos"].to_numpy()):
        show(f"{eos}, {len(part)} runs", "  ".join(f"{median:.3f}" for median in part.median()))


def sph_folds() -> None:
    """All 58 SPH runs, in five folds by binary"""
    data = _usable(sph())
    _show(_held_out(data, _calibrated(data, _fifths(data[1]))), {"refined (d)": "0.065"})


def all_runs() -> None:
    """Refinement on all usable full-GR runs: its time, directions and priors"""
    data = _usable(full_gr())
    _, refined, seconds = _fit_and_refine(data)
    assert refined.recalibration and refined.refinement
    show(f"time for {len(data[1])} runs", f"{seconds:.0f} s", "60 s")
    show("verdict", refined.refinement.verdict)
    priors = refined.recalibration
    for number, (vector, cover) in enumerate(zip(priors.directions, priors.coverage, strict=True)):
        words = meaning(dict(zip(priors.names, vector, strict=True)), refined)
        show(f"z_{number + 1}: {cover.share:.0%} inside the 90% interval", words)
    for name, finding in findings(priors).items():
        show(name, finding)


def growth() -> None:
    """Refinement on the usable full-GR runs, four times over"""
    runs, rows = _usable(full_gr())
    by_id, table = {run.id: run for run in runs}, pd.concat([rows] * 4, ignore_index=True)
    copies = [replace(by_id[name], id=str(row)) for row, name in enumerate(table["id"])]
    seconds = _fit_and_refine((copies, table.assign(id=[run.id for run in copies])))[2]
    show(f"time for {len(table)} runs", f"{seconds:.0f} s", "four times that of one copy")
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    show("largest process", f"{max(each.ru_maxrss for each in usage) / 1024:.0f} MB", "1000 MB")


def eos_aware() -> None:
    """EOS-aware against ordinary calibrations, on the full-GR runs with a known M_max"""
    runs, rows = _usable(full_gr())
    data = runs, (rows := rows[np.isfinite(m_max_of(rows))])
    plain, aware = (
        _held_out(data, _unjudged(data, _fifths(rows), knows), wide=False).median()
        for knows in (False, True)
    )
    for name in plain.filter(regex=r"^(fitted|refined) \(").index:
        figure = f"{plain[name]:.4f} to {aware[name]:.4f}, {aware[name] / plain[name] - 1:+.0%}"
        show(f"{name}, {len(rows)} runs", figure, "-10%" * name.endswith("(d)"))


MEASUREMENTS = (five_folds, sph_folds, all_runs, eos_left_out, growth)

if __name__ == "__main__":
    by_name = {measure.__name__: measure for measure in MEASUREMENTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"among {', '.join(by_name)}; all by default")
    parser.add_argument("--eos-aware", action="store_true", help=eos_aware.__doc__)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - by_name.keys():
        parser.error(f"no measurement is named {unknown.pop()}")
    chosen = [by_name[name] for name in arguments.names] + [eos_aware] * arguments.eos_aware
    for measure in chosen or MEASUREMENTS:
        print(f"\n{measure.__doc__}", flush=True)
        measure()
