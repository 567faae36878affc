"""What the priors of the validation cases decide: case (c) against the paper's, and case (g)."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from benchmarks.common import ET_D, full_gr, show, sph
from benchmarks.validation import fitted_to, gr_targets
from nrpmw_calib import Calibration, load_calibration
from nrpmw_calib.calibration.parameters import PAPER_ALPHA_PEAK
from nrpmw_calib.model.nrpm_template import ERRORS
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.kernels.overlap import unfaithfulness
from nrpmw_calib.validation.kernels.templates import CHIRP, NRPM_ROW
from nrpmw_calib.validation.search import Search
from nrpmw_calib.validation.spaces import (
    MAX_NRPM_BETA,
    NrpmSpace,
    NrpmwSpace,
    Space,
)
from nrpmw_calib.validation.target import Target, subjects_of

NRPM_F_2 = list(ERRORS).index("f_2")


def _table(
    targets: Iterable[Target], measure: Callable[[Search], dict[str, float]]
) -> pd.DataFrame:
    return pd.DataFrame(measure(Search(Comparison(target), 1, 0)) for target in targets)


def _with_chirp(space: Space, reach: float) -> Space:
    place = NRPM_ROW.beta if space.model.is_nrpm else CHIRP
    low, high = space.low.copy(), space.high.copy()
    low[place], high[place] = -reach, reach
    return replace(space, low=low, high=high)


def _within(space: NrpmSpace, sigmas: float) -> NrpmSpace:
    centre = NrpmSpace.of(space.target, recalibrated=False).low[:13]
    reach = sigmas * centre * list(ERRORS.values())
    low, high = space.low.copy(), space.high.copy()
    low[:13], high[:13] = np.clip([centre - reach, centre + reach], low[:13], high[:13])
    return replace(space, low=low, high=high)


def _plain_evolution(search: Search, space: NrpmSpace, generations: int) -> float:
    """One run of scipy's with its defaults, at 225 templates a generation, and no polish."""

    def values(columns: Floats) -> Floats:
        rows = np.ascontiguousarray(columns.T)
        return np.asarray(unfaithfulness(search.grid(1), space.model, rows)[0])

    bounds = np.transpose([space.low, space.high])
    best = differential_evolution(
        values,
        bounds,
        maxiter=generations,
        seed=0,
        polish=False,
        updating="deferred",
        vectorized=True,
    ).x
    return search.comparison.best_phi_pm(space.template(best).pieces())[1]


def _variants_of_c(search: Search) -> dict[str, float]:
    target = search.comparison.target
    c, e = NrpmSpace.of(target, True), NrpmwSpace.of(target, load_calibration("published"), True)
    alpha_per_beta = math.pi * (c.low[NRPM_F_2] + c.high[NRPM_F_2])
    spaces = {
        "(c)": c,
        "(c) within 2σ": _within(c, 2),
        "(c) within 1σ": _within(c, 1),
        "(c) with the chirp that NRPMw may have": _with_chirp(c, PAPER_ALPHA_PEAK / alpha_per_beta),
        "(c) with no chirp": _with_chirp(c, 0),
        "(e)": e,
        "(e) with the chirp that NRPM may have": _with_chirp(e, MAX_NRPM_BETA * alpha_per_beta),
    }
    found = {name: search.minimise(space).unfaithfulness for name, space in spaces.items()}
    for generations in (10, 30, 1000):
        name = f"(c) by scipy's evolution, up to {generations} generations"
        found[name] = _plain_evolution(search, c, generations)
    return found


def case_c() -> None:
    """Medians on every second full-GR run; the paper has 0.06 for (c), and 0.025 for (e)"""
    chosen = dict(list(gr_targets().items())[::2])
    table = _table(chosen.values(), _variants_of_c)
    for name, value in table.median().items():
        show(str(name), f"{value:.4f}")
    by_thc = table["(c)"][[name.startswith("THC") for name in chosen]]
    show(f"(c) on the {len(by_thc)} runs of THC, the paper's code", f"{by_thc.median():.4f}")


def _tails(calibration: Calibration) -> Callable[[Search], dict[str, float]]:
    def measure(search: Search) -> dict[str, float]:
        target = search.comparison.target
        e = NrpmwSpace.of(target, calibration, True)
        minimum = search.minimise(NrpmwSpace.of(target, calibration, False))
        found: dict[str, float] = {}
        for name, space in (
            ("e", e),
            ("slip alone", e.slipping(PAPER_ALPHA_PEAK)),
            ("g", e.slipping()),
        ):
            start = time.process_time()
            best = search.minimise(space, minimum)
            found |= {name: best.unfaithfulness, f"time of {name}": time.process_time() - start}
            minimum = best if space is e else minimum
        return found

    return measure


def case_g() -> None:
    """Medians of (e), of (e) with the slip alone, and of (g), which may also chirp faster"""
    runs, features = full_gr()
    columns, targets = ["e", "slip alone", "g"], gr_targets()
    table = _table(targets.values(), _tails(load_calibration("published"))).set_axis(list(targets))
    show("150 full-GR runs, published", _listed(table[columns].median()), "0.014")
    lived = features.set_index("id").loc[table.index]
    for what, kept in (
        ("do not collapse", lived["t_coll"].isna()),
        ("last over 1000 M", lived["t_end"] > 1000),
    ):
        worst = table["g"][kept].idxmax()
        show(
            f"worst of the {kept.sum()} that {what}",
            f"{_listed(table[columns][kept].max())} ({worst})",
            "0.06",
        )
    show("runs above 0.06 in (g)", ", ".join(table.index[table["g"] > 0.06]))
    ratio = 1 + table["time of g"].sum() / table["time of e"].sum()
    show("the time of (g) and the (e) before it, over that of (e)", f"{ratio:.2f}", "2")
    for name, data in (("full-GR", (runs, features)), ("SPH", sph())):
        left_out = [subject.target(ET_D) for subject in subjects_of(*data, "validation").values()]
        medians = _table(left_out, _tails(fitted_to(data[1])))[columns].median()
        show(f"{len(left_out)} {name} validation runs, fitted without them", _listed(medians))


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:.4f}" for value in values)


MEASUREMENTS = (case_c, case_g)
