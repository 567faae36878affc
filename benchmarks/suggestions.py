"""Whether suggested binaries teach more than random ones, on the 150 real runs."""

import numpy as np
import pandas as pd

from benchmarks.common import CORES, QUICK_FIT, shipped_rows, show
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.fitting.candidates import read_candidates, realistic_binaries
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.relations import fit_calibration, refitted
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.fitting.suggestions import suggestions
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.stars.eos_library import BUILT_IN
from nrpmw_calib.stars.radii import Radii

SCORED = ("A_mrg", "f_mrg", "f_2", "inv_t_0", "A_1")
UNSCORED = [name for name in QUANTITIES if name not in SCORED]
START, TESTED, TRIALS, RANDOM_DRAWS = 15, 25, 60, 4
"""The binaries that the first fit has, and those that score and are never candidates."""
SUGGESTED = "10 suggested"


def trial(seed: int) -> dict[tuple[str, str], float]:
    """By measure and by what was added, in units of each relation's error."""
    rows, random = shipped_rows(), np.random.default_rng(seed)
    binary = groups_of(rows)
    tested, start, pool = np.split(random.permutation(np.unique(binary)), [TESTED, TESTED + START])
    test = rows[np.isin(binary, tested)]
    first = fit_calibration(rows[np.isin(binary, start)], QUICK_FIT)
    rows = rows.assign(**dict.fromkeys(UNSCORED, np.nan))
    best = refitted(first, rows[~np.isin(binary, tested)], QUICK_FIT)

    def scores(added: np.ndarray) -> np.ndarray:
        fit = refitted(first, rows[np.isin(binary, [*start, *added])], QUICK_FIT)
        return np.mean([_scores(fit, best, test, name) for name in SCORED], axis=0)

    candidates = pd.concat([rows[binary == each].head(1) for each in pool], ignore_index=True)
    realistic = read_candidates(realistic_binaries(BUILT_IN), BUILT_IN)[1]
    chosen = suggestions(first, candidates, realistic, 10, Radii())
    found = {SUGGESTED: scores(pool[[each.candidate for each in chosen]])}
    for count in (10, 25):
        draws = [random.choice(pool, count, replace=False) for _ in range(RANDOM_DRAWS)]
        found[f"{count} random"] = np.mean([scores(each) for each in draws], axis=0)
    measures = ("distance from the curve of all candidates", "error on the scoring runs")
    return {(measure, k): v[n] for n, measure in enumerate(measures) for k, v in found.items()}


def _scores(fit: Calibration, best: Calibration, test: pd.DataFrame, name: str) -> list[float]:
    runs, goal = test.dropna(subset=name), best.quantities[name]
    curve = fit.quantities[name](variables_of(runs))
    distance, error = rms(curve / goal(variables_of(runs)) - 1), rms(runs[name] / curve - 1)
    return [distance / goal.error, error / goal.error]


def against_random() -> None:
    """15 random binaries and some more, scored on 25 that were never candidates"""
    found = pd.DataFrame(map_processes(trial, range(TRIALS), CORES, ""))
    for (measure, added), column in found.items():
        difference = column - found[measure, SUGGESTED]
        figure = f"{column.mean():.3f}"
        if added != SUGGESTED:
            figure += f", {difference.mean():+.3f} ± {difference.sem():.3f} against suggested"
        show(f"{measure}: {added}", figure, "no lower" if added == "25 random" else "")


MEASUREMENTS = (against_random,)
