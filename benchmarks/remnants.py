"""What the runs say of a star's radius and of a remnant's fate, scored on runs left out."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.common import shipped_rows, show
from nrpmw_calib.calibration.radius import STAR_MASSES
from nrpmw_calib.fitting.collapse import Collapse, ln_ends, shows_its_fate
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.radii import fit_radii
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.fitting.statistics import rms
from nrpmw_calib.stars.radii import Radii


def radii_left_out() -> pd.DataFrame:
    """For each run and star, by the relation of the other EOS: the error in km, and `inside`."""
    rows, known, found = shipped_rows().dropna(subset="f_2"), Radii(), []
    for eos, own in rows.groupby("eos"):
        peaks, masses = own["f_2"].to_numpy(), (own["m1"] + own["m2"]).to_numpy()
        for relation in fit_radii(rows[rows["eos"] != eos], known):
            truth = known.of(eos, relation.mass)
            if truth is not None:
                low, median, high = relation.radius(peaks, masses, 0.9)
                scores = {"error": median - truth, "inside": (low < truth) & (truth < high)}
                found.append(pd.DataFrame(scores | {"eos": eos, "mass": relation.mass}))
    return pd.concat(found)


def radii() -> None:
    """The radius from f_2, with each EOS left out"""
    found = radii_left_out()
    for mass in STAR_MASSES:
        own = found[found["mass"] == mass]
        by_eos = own.groupby("eos")["error"].apply(rms)
        figure = f"{own['inside'].mean():.0%} inside, rms {rms(own['error']):.2f} km; "
        figure += f"worst {by_eos.idxmax()}, {by_eos.max():.2f} km"
        show(f"R_{mass}, {len(own)} runs of {len(by_eos)} EOS", figure, "85% to 95%, 0.4 km")


def fates_left_out(with_m_max: bool) -> pd.DataFrame:
    """In ten folds: the chance of a prompt collapse, and of a life as long as the run's."""
    rows = rows_for(shipped_rows(), eos_aware=True).set_index("id", drop=False)
    for fold in fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 10):
        model, new = Collapse.of(rows[~fold], with_m_max), rows[fold]
        rows.loc[fold, "prompt"] = model.prompt_probability(new)
        gap = (ln_ends(new) - model.ln_median_lifetime(new)) / model.lifetime_sigma
        rows.loc[fold, "longer"] = ndtr(-gap)
    return rows


def fates() -> None:
    """The predicted fates, on binaries left out"""
    for with_m_max, label in ((False, "without M_max"), (True, "with M_max")):
        rows = fates_left_out(with_m_max)
        told = rows[shows_its_fate(rows)]
        was_prompt = told["status"] == "prompt_collapse"
        right = ((told["prompt"] > 0.5) == was_prompt).sum()
        brier = np.mean((told["prompt"] - was_prompt) ** 2)
        figure = f"{right} of {len(told)} right; Brier score {brier:.3f}"
        show(
            f"{label}: {was_prompt.sum()} prompt", f"{figure}, a constant's {was_prompt.var():.3f}"
        )
        bounced = rows[rows["status"] == "ok"]
        chances = (bounced["longer"] * (1 - bounced["prompt"])).nsmallest(3)
        listed = ", ".join(f"{name} {chance:.1%}" for name, chance in chances.items())
        show(f"  the least chances of so long a life, of {len(bounced)}", listed)
        collapsed = bounced.dropna(subset="t_coll")
        inside = collapsed["longer"].between(0.05, 0.95).sum()
        show("  delayed collapses inside the 90% interval", f"{inside} of {len(collapsed)}")


MEASUREMENTS = (radii, fates)
