"""The drift gate. It asks two questions of a calibration and its baseline.

1. Are the new and changed runs believable? `ordinary` answers that.
2. Have the relations moved, where there are runs, by more than those runs explain?

Runs that are added to a fit move its curve by chance with the variance that they take from it,
var_old − var_new (Hausman 1978), and by more on new ground, where the old curve was a guess.
Coefficients are degenerate, so they are only listed.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from nrpmw_calib.calibration import Calibration, Relation, forecast
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import QUANTITIES, TERM_NAMES, power_term
from nrpmw_calib.fitting.causes import with_causes
from nrpmw_calib.fitting.changes import Changes
from nrpmw_calib.fitting.drift import ONE_IS_SYNTHETIC, Drift, Move, RelationDrift
from nrpmw_calib.fitting.ordinary import judged_runs
from nrpmw_calib.fitting.settings import DriftSettings, check_tolerances
from nrpmw_calib.fitting.shifts import Places, change_between, places_of_runs, places_over
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import as_variables

SMALLEST_ERROR_CHANGE = 0.002


def compare(
    old: Calibration,
    new: Calibration,
    settings: DriftSettings,
    tables: Sequence[pd.DataFrame] = (),
    cores: int = 1,
    traced: bool = True,
) -> Drift:
    """`tables` may hold the runs of a file that does not keep them itself.

    Tracing each shift to its runs takes most of the time, and has no say in the verdict.
    """
    check_tolerances(settings, [*(QUANTITIES | old.quantities | new.quantities)])
    problems, overlap = [], _overlap(old.domain, new.domain)
    if any(low > high for low, high in overlap):
        problems.append("the domains do not overlap")
    if old.provenance.synthetic != new.provenance.synthetic:
        problems.append(ONE_IS_SYNTHETIC)
    if old.eos_aware != new.eos_aware:
        problems.append(f"only the {'baseline' if old.eos_aware else 'new one'} uses M/M_max")

    changes, shared = Changes.between(old, new, tables), Domain.spanning(as_variables(overlap))
    quantities, places = {}, {}
    for name in old.quantities | new.quantities:
        before, after = old.quantities.get(name), new.quantities.get(name)
        if not (before and after):
            quantities[name] = RelationDrift(problems=["gone" if before else "not in the baseline"])
        elif _meaning(before) != _meaning(after):
            quantities[name] = RelationDrift(problems=["declared otherwise than in the baseline"])
        else:
            places[name] = places_of_runs(changes, name) or places_over(shared, after)
            quantities[name] = _compare_relation(name, changes, places[name], settings)

    news, runs, unjudged = changes.news(), [], []
    if news is None:
        unjudged = [*changes.added, *changes.changed]
    elif old.provenance.runs:  # The paper's coefficients do not say which runs are new to them.
        known_eos = None if changes.before is None else set(changes.before["eos"])
        runs = judged_runs(old, news.to_dict("records"), known_eos)
    moved = bool(problems) or any(each.problems for each in quantities.values())
    then, now = (each.provenance.settings.get("fit", {}) for each in (old, new))
    drift = Drift(
        drifted=moved or not all(run.believable for run in runs),
        synthetic=old.provenance.synthetic or new.provenance.synthetic,
        eos_aware=old.eos_aware or new.eos_aware,
        problems=problems,
        quantities=quantities,
        runs_added=changes.added,
        runs_removed=changes.removed,
        runs_changed=changes.changed,
        remeasured=changes.remeasured,
        runs=runs,
        unjudged=unjudged,
        settings_changed=sorted(key for key in then.keys() & now.keys() if then[key] != now[key]),
    )
    return with_causes(drift, changes, places, cores) if traced else drift


def _overlap(one: Domain, other: Domain) -> list[tuple[float, float]]:
    # A calibration that does not use M/M_max holds for every value of it.
    pairs = zip_longest(one.ranges, other.ranges, fillvalue=(0.0, np.inf))
    return [(max(first[0], second[0]), min(first[1], second[1])) for first, second in pairs]


def _meaning(relation: Relation) -> object:
    """What must agree for two relations to be compared."""
    if not relation.own:
        return None
    declaration = relation.own.declaration
    return declaration.mass_power, declaration.nu_power, sorted(declaration.variables)


def _compare_relation(
    name: str, changes: Changes, places: Places, settings: DriftSettings
) -> RelationDrift:
    old, new = changes.old.quantities[name], changes.new.quantities[name]
    change, by_chance = change_between(old, new, places), _by_chance(name, changes, places)
    allowed = _tolerance(name, old, settings)
    tightened = allowed < _tolerance(name, old, DriftSettings())
    sigmas = 0.0 if tightened else settings.explained
    tolerance = max(allowed, sigmas * rms(by_chance))

    problems = []
    if rms(change) > tolerance:
        problems.append("predictions moved")
    elif np.any(change > np.maximum(settings.peak_factor * allowed, sigmas * by_chance)):
        problems.append("predictions moved at some runs")
    if abs(new.error - old.error) > _error_tolerance(old, new, settings):
        problems.append("error changed")
    boxes = (each.box or each.domain for each in (changes.old, changes.new))
    box = Domain.spanning(as_variables(_overlap(*boxes)))
    return RelationDrift(
        problems=problems,
        shift=rms(change),
        peak_shift=float(change.max()),
        box_shift=float(change_between(old, new, places_over(box, new)).max()),
        explained=rms(by_chance),
        tolerance=tolerance,
        old_error=old.error,
        new_error=new.error,
        coefficients=_moves(old, new),
    )


def _tolerance(name: str, old: Relation, settings: DriftSettings) -> float:
    usual = max(settings.shift, settings.shift_over_error * min(old.error, old.typical_error))
    return settings.shift_by_quantity.get(name, usual)


def _by_chance(name: str, changes: Changes, places: Places) -> Floats:
    """The standard deviation of the change at each place, that comes of the runs being others."""
    both = changes.old, changes.new
    scatters = [each.quantities[name].scatter for each in both]
    comparable = all(scatter and scatter.parts for scatter in scatters)
    if not (comparable and (changes.added or changes.removed)):
        return np.zeros(len(places.variables.x))
    old, new = (forecast(each, name, *places) for each in both)
    # A new estimate of the scatter rescales the variance too, and moves nothing.
    old_scatter, new_scatter = (s.parts.total for s in scatters if s and s.parts)
    taken = old.curve_variance() - new.curve_variance() * (old_scatter / new_scatter) ** 2
    return np.asarray(np.sqrt(np.abs(taken) + old.extrapolation_error() ** 2))


def _error_tolerance(old: Relation, new: Relation, settings: DriftSettings) -> float:
    share = settings.error_change
    if share >= DriftSettings().error_change and old.n_binaries and new.n_binaries:
        # A deviation from n values has the relative variance 1/2n.
        by_chance = np.sqrt(abs(1 / old.n_binaries - 1 / new.n_binaries) / 2)
        share = max(share, settings.explained * by_chance)
    return max(share * old.error, SMALLEST_ERROR_CHANGE)


def _moves(old: Relation, new: Relation) -> dict[str, Move]:
    pairs = {t: (old.coefficients.get(t, 0.0), new.coefficients.get(t, 0.0)) for t in TERM_NAMES}
    pairs |= {power_term(name): (power, new.powers[name]) for name, power in old.powers.items()}
    moves = {}
    for term, (was, now) in pairs.items():
        if was != now:
            error = old.standard_errors.get(term) or new.standard_errors.get(term)
            steps = (now - was) / error if error else None
            moves[term] = Move(old=was, new=now, standard_errors=steps)
    return moves
