"""What refinement and its directions gain on binaries that nothing in the method has seen.

`python -m benchmarks.refinement NAME ...` runs single measurements, and `--eos-aware` compares
EOS-aware calibrations with ordinary ones.
"""

import argparse
import resource
import time
from collections.abc import Collection, Iterable
from functools import cache, partial

import numpy as np
import pandas as pd

from benchmarks.common import CORES, DEFAULTS, ET_D, QUICK_FIT, full_gr, show, sph, timed
from nrpmw_calib import Calibration, load_calibration
from nrpmw_calib.calibration.priors import Z_90
from nrpmw_calib.fitting.feature_table import groups_of, usable_rows
from nrpmw_calib.fitting.relations import fit_calibration, priors_of
from nrpmw_calib.fitting.rows import m_max_of
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.model.template import UnphysicalError
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.report.directions import findings, meaning
from nrpmw_calib.training.refinement.examples import Example, Runs
from nrpmw_calib.training.refinement.method import Study
from nrpmw_calib.training.refinement.records import recorded_relations
from nrpmw_calib.training.refinement.stage import (
    read_waveforms,
    refine_with_stand_ins,
    refined_from,
)
from nrpmw_calib.training.refinement.stand_ins import StandIn
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.search import Search
from nrpmw_calib.validation.spaces import NrpmwSpace, directions_of
from nrpmw_calib.validation.target import Subject, subjects_of

Fold = tuple[np.ndarray, Calibration, Calibration]
"""The rows left out, and the fitted and refined calibrations of the others."""
COUNTS = (1, 3, 5)
COMPARED = ("refined (d)", "refined (f), K = 3")
TARGETS = dict(zip(COMPARED, ("0.11", "0.042"), strict=True))
UNEQUAL = 1.4
"""The mass ratio above which runs are shown apart."""


class Data:
    """All usable runs of a set, as calibration runs. One stand-in serves in every fold."""

    def __init__(self, name: str) -> None:
        runs, table = {"full_gr": full_gr, "sph": sph}[name]()
        self.rows = usable_rows(table, "calibration", "validation").assign(split="calibration")
        self.added = set(usable_rows(table, "validation")["id"])
        self.subjects = subjects_of(runs, self.rows, "calibration")
        self.stand_ins, self.waveforms = read_waveforms(self.rows, self.subjects, ET_D, CORES)

    def refined(
        self, fitted: Calibration, rows: pd.DataFrame, files: Collection[str]
    ) -> Calibration:
        """As the workflow does it, when only `files` have a waveform."""
        waveforms = {name: self.waveforms[name] for name in files}
        return refined_from(
            fitted, rows, self.stand_ins, waveforms, ET_D, DEFAULTS.refinement, CORES
        )

    def folds(
        self,
        rows: pd.DataFrame,
        masks: Iterable[np.ndarray],
        files: Collection[str],
        eos_aware: bool = False,
    ) -> list[Fold]:
        settings = QUICK_FIT.model_copy(update={"eos_aware": eos_aware})
        fits = ((mask, fit_calibration(rows[~mask], settings, CORES)) for mask in masks)
        return [(mask, fit, self.refined(fit, rows[~mask], files)) for mask, fit in fits]

    def scored(self, rows: pd.DataFrame, folds: Iterable[Fold], wide: bool) -> pd.DataFrame:
        """A row for each run, by calibrations that were made without its fold."""
        scores: dict[str, dict[str, float]] = {}
        for mask, fitted, refined in folds:
            others = {"published": load_calibration("published"), "fitted": fitted} if wide else {}
            work = partial(_scores, calibrations=others | {"refined": refined}, wide=wide)
            subjects = [self.subjects[name] for name in rows["id"][mask]]
            scores |= zip(rows["id"][mask], map_processes(work, subjects, CORES, ""), strict=True)
        ratio = np.maximum(rows["m1"] / rows["m2"], rows["m2"] / rows["m1"])
        table = pd.DataFrame([scores[name] for name in rows["id"]], index=rows.index)
        return table.assign(has_f_2=rows["f_2"].notna(), unequal=ratio > UNEQUAL)


data_of = cache(Data)


def _scores(subject: Subject, calibrations: dict[str, Calibration], wide: bool) -> dict[str, float]:
    """The exact values, as `validate` reports them. `wide` adds case (e)."""
    comparison, scores = Comparison(subject.target(ET_D)), {}
    search = Search(comparison, DEFAULTS.validation.effort, DEFAULTS.validation.seed)
    for name, calibration in calibrations.items():
        try:
            space = NrpmwSpace.of(comparison.target, calibration, recalibrated=False)
        except UnphysicalError:
            continue
        plain = search.minimise(space)
        scores[f"{name} (d)"] = plain.unfaithfulness
        pieces = space.template(plain.point, plain.phi_pm).pieces()
        scores[f"{name} SNR over NR's"] = comparison.snr_ratio(pieces)
        for count in COUNTS if name == "refined" else ():
            along = space.along(directions_of(calibration)[:count])
            best = search.minimise(along, plain)
            scores[f"{name} (f), K = {count}"] = best.unfaithfulness
            scores |= {f"z_{k + 1} of {count}": z for k, z in enumerate(along.z(best.point))}
        if wide and name != "published":
            wider = NrpmwSpace.of(comparison.target, calibration, recalibrated=True)
            scores[f"{name} (e)"] = search.minimise(wider, plain).unfaithfulness
    return scores


def _fifths(rows: pd.DataFrame) -> Iterable[np.ndarray]:
    return fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 5)


def _each_eos(rows: pd.DataFrame) -> Iterable[np.ndarray]:
    return ((rows["eos"] == name).to_numpy() for name in rows["eos"].unique())


def _show(found: pd.DataFrame, targets: dict[str, str]) -> None:
    random = np.random.default_rng(0)
    for name, scores in found.filter(regex=r"\(").items():
        column = scores.dropna()
        error = np.median(random.choice(column, (1000, len(column))), axis=1).std()
        figure = (
            f"median {column.median():.4f} ± {error:.4f}, {(column < 0.1).mean():.0%} under 0.1"
        )
        if len(unequal := scores[found["unequal"]].dropna()):
            figure += f"; {unequal.median():.4f} (mean {unequal.mean():.4f})"
            figure += f" for {len(unequal)} with q > {UNEQUAL}"
        if missing := len(scores) - len(column):
            figure += f"; {missing} get no template"
        show(str(name), figure, targets.get(str(name), ""))
    for name, column in found.filter(like="SNR").items():
        target = "0.85 to 1.15" if "refined" in str(name) else ""
        show(str(name), f"median {column.median():.2f}", target)
    for count in COUNTS:
        z = found.filter(like=f" of {count}")
        figure = ", ".join(f"{share:.0%}" for share in (z.abs() < Z_90).mean())
        show(f"K = {count}: best-fit z inside the 90% interval", figure, "85% to 95%")
        for label, rows in (("all runs", z), ("runs with an f2", z[found["has_f_2"]])):
            show(
                f"  their standard deviation, {label}", ", ".join(map("{:.2f}".format, rows.std()))
            )


@cache
def _from_files() -> tuple[list[Fold], pd.DataFrame]:
    data = data_of("full_gr")
    folds = data.folds(data.rows, _fifths(data.rows), data.waveforms)
    return folds, data.scored(data.rows, folds, wide=True)


def _beside_files(label: str, refined: list[Calibration], target: str) -> None:
    """Calibrations that predict as those from files do have their scores too."""
    data, (folds, files) = data_of("full_gr"), _from_files()
    others = [(mask, fitted, new) for (mask, fitted, _), new in zip(folds, refined, strict=True)]
    same = [
        new.quantities == old.quantities and np.array_equal(*map(directions_of, (new, old)))
        for (_, _, old), new in zip(folds, refined, strict=True)
    ]
    show(f"{label}: folds with the same relations and directions", f"{sum(same)} of {len(same)}")
    found = files if all(same) else data.scored(data.rows, others, wide=False)
    for name in COMPARED:
        median = found[name].median()
        show(f"  {name}", f"{median:.4f}, {median - files[name].median():+.4f}", target)


def five_folds() -> None:
    """All usable full-GR runs, in five folds by binary"""
    _show(_from_files()[1], TARGETS)


def from_a_base() -> None:
    """The same folds with stand-ins in place of files, and their medians less those from files"""
    data = data_of("full_gr")
    for label, files in (("no files", set()), (f"{len(data.added)} files", data.added)):
        refined = [data.refined(fit, data.rows[~mask], files) for mask, fit, _ in _from_files()[0]]
        _beside_files(label, refined, "within 0.005")


def from_waveforms() -> None:
    """The same folds if the method learns from the waveforms themselves: what stand-ins cost"""
    data = data_of("full_gr")
    work = partial(_learned_from, rows=data.rows, examples=data.waveforms)
    _beside_files("waveforms", map_processes(work, _from_files()[0], CORES, ""), "within 0.005")


def _learned_from(fold: Fold, rows: pd.DataFrame, examples: dict[str, Example]) -> Calibration:
    (mask, fitted, _), chosen = fold, DEFAULTS.refinement
    study = Study.of(fitted, Runs.of(rows[~mask], examples, False), chosen.seed)
    candidate = study.refined(chosen.penalties[0], chosen.rounds)
    relations = recorded_relations(fitted, candidate.calibration, rows[~mask])
    learned = {"directions": study.directions(candidate).tolist()}
    priors = priors_of(relations, rows[~mask]).model_copy(update=learned)
    return fitted.model_copy(update={"quantities": relations, "recalibration": priors})


def eos_left_out() -> None:
    """All usable full-GR runs, with each EOS left out in turn and no inner folds"""
    data = data_of("full_gr")
    found = data.scored(data.rows, data.folds(data.rows, _each_eos(data.rows), ()), wide=True)
    _show(found, {})
    names = [name for name in found if "(" in name]
    show("medians of", "; ".join(names))
    for eos, part in found[names].groupby(data.rows["eos"]):
        show(f"{eos}, {len(part)} runs", "  ".join(f"{median:.3f}" for median in part.median()))


def sph_folds() -> None:
    """All 58 SPH runs, in five folds by binary"""
    data = data_of("sph")
    folds = data.folds(data.rows, _fifths(data.rows), data.waveforms)
    _show(data.scored(data.rows, folds, wide=True), {"refined (d)": "0.065"})


def _timed(
    label: str,
    fitted: Calibration,
    rows: pd.DataFrame,
    subjects: dict[str, Subject],
    stand_ins: dict[str, StandIn],
    target: str,
) -> Calibration:
    def spent() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    settings, before = DEFAULTS.refinement, spent()
    work = partial(refine_with_stand_ins, fitted, rows, subjects, ET_D, settings, CORES, stand_ins)
    (refined, _), seconds = timed(work)
    show(label, f"{seconds:.1f} s, and {spent() - before:.1f} s of CPU", target)
    return refined


def all_runs() -> None:
    """Refinement on all usable full-GR runs: its stand-ins, time, directions and priors"""
    data = data_of("full_gr")
    values = [each.unfaithfulness for each in data.stand_ins.values()]
    show("stand-ins' unfaithfulness", f"median {np.median(values):.4f}, worst {max(values):.3f}")
    size = max(len(each.model_dump_json()) for each in data.stand_ins.values())
    show("largest stand-in", f"{size} bytes", "2000 bytes")
    fitted = fit_calibration(data.rows, QUICK_FIT, CORES)
    refined = _timed(f"{len(data.rows)} files", fitted, data.rows, data.subjects, {}, "60 s")
    assert refined.recalibration and refined.refinement
    show("verdict", refined.refinement.verdict)
    priors = refined.recalibration
    for number, (vector, cover) in enumerate(zip(priors.directions, priors.coverage, strict=True)):
        words = meaning(dict(zip(priors.names, vector, strict=True)), refined)
        show(f"z_{number + 1}: {cover.share:.0%} inside the 90% interval", words)
    for name, finding in findings(priors).items():
        show(name, finding)


def growth() -> None:
    """Four files and a base of the usable full-GR runs, once and ten times over"""
    data = data_of("full_gr")
    fitted = fit_calibration(data.rows, QUICK_FIT, CORES)
    new = data.rows[data.rows["id"].isin(sorted(data.added)[:4])]
    subjects = {name: data.subjects[name] for name in new["id"]}
    for copies, target in ((1, "6 s"), (10, "ten times that")):
        base = pd.concat([data.rows] * copies, ignore_index=True)
        stand_ins = {str(row): data.stand_ins[name] for row, name in enumerate(base["id"])}
        rows = pd.concat([base.assign(id=list(stand_ins)), new], ignore_index=True)
        _timed(f"{len(base)} stand-ins and 4 files", fitted, rows, subjects, stand_ins, target)
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    show("largest process", f"{max(each.ru_maxrss for each in usage) / 1024:.0f} MB", "1000 MB")


def eos_aware() -> None:
    """EOS-aware against ordinary calibrations, on the full-GR runs with a known M_max"""
    data = data_of("full_gr")
    rows = data.rows[np.isfinite(m_max_of(data.rows))]
    plain, aware = (
        data.scored(rows, data.folds(rows, _fifths(rows), (), knows), wide=True).median()
        for knows in (False, True)
    )
    for name in plain.filter(regex=r"^(fitted|refined) \(").index:
        figure = f"{plain[name]:.4f} to {aware[name]:.4f}, {aware[name] / plain[name] - 1:+.0%}"
        show(f"{name}, {len(rows)} runs", figure, "-10%" if name.endswith("(d)") else "")


MEASUREMENTS = (
    five_folds,
    from_a_base,
    from_waveforms,
    sph_folds,
    all_runs,
    eos_left_out,
    growth,
)

if __name__ == "__main__":
    by_name = {measure.__name__: measure for measure in MEASUREMENTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"among {', '.join(by_name)}; all by default")
    parser.add_argument("--eos-aware", action="store_true", help=eos_aware.__doc__)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - by_name.keys():
        parser.error(f"no measurement is named {unknown.pop()}")
    chosen = [by_name[name] for name in arguments.names]
    if arguments.eos_aware:
        chosen.append(eos_aware)
    for measure in chosen or MEASUREMENTS:
        print(f"\n{measure.__doc__}", flush=True)
        measure()
