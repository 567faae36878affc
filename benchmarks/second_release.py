"""The shipped relations on CoRe's own measurements of binaries that they have never seen.

The table is that of Gonzalez et al. (arXiv:2210.16366). Nothing may be tuned on it.
"""

import numpy as np
import pandas as pd

from benchmarks.common import ROOT, real_data, shipped_rows, show
from nrpmw_calib import load_calibration
from nrpmw_calib.base.loading import SHIPPED_BASE
from nrpmw_calib.calibration import PUBLISHED, interval_of
from nrpmw_calib.fitting.feature_table import groups_of, variables_of
from nrpmw_calib.fitting.statistics import robust_sigma
from nrpmw_calib.stars.binary import BINARY_COLUMNS

SCORED = ("A_mrg", "f_mrg", "inv_t_0", "f_2", "A_1", "A_3")
AFTER_A_BOUNCE = SCORED[2:]
GROSS_SHARE, GROSS_ERRORS = 0.25, 5
"""A gross error lies further from the paper's relation than both: a share of it, and its errors."""
UNEQUAL = 1.4


def unseen_runs() -> pd.DataFrame:
    """With the Λ of our manifest, and without the runs that it excludes."""
    table = pd.read_csv(real_data() / "tables" / "core_measurements.csv", index_col="id")
    manifest = pd.read_csv(ROOT / "data_manifest.csv", index_col="id").query("split != 'excluded'")
    described = ["eos", *BINARY_COLUMNS]
    table = table.drop(columns=described).join(manifest[described], how="inner")
    table["inv_t_0"] = 1 / table["t_0"]
    table.loc[table["prompt"].astype(bool), list(AFTER_A_BOUNCE)] = np.nan
    # By a relation that is not ours, so that the rule cannot favour ours.
    papers = load_calibration(PUBLISHED).quantities
    for name in SCORED:
        residuals = papers[name].residuals(variables_of(table), table[name].to_numpy())
        limit = max(GROSS_SHARE, GROSS_ERRORS * papers[name].error)
        table[name] = table[name].where(np.abs(residuals) < limit)
    table = table.dropna(subset="A_mrg")  # What spoils the merger spoils the rest.
    seen = shipped_rows()
    binary = groups_of(pd.concat([seen[described], table[described]]))
    return table[~np.isin(binary[len(seen) :], binary[: len(seen)])]


def second_release() -> None:
    """CoRe's own measurements of binaries that no shipped calibration has seen"""
    table = unseen_runs()
    show("runs and binaries", f"{len(table)}, {len(set(groups_of(table)))}")
    ours, papers = load_calibration(SHIPPED_BASE), load_calibration(PUBLISHED)
    for name in SCORED:
        runs = table.dropna(subset=name)
        variables, measured = variables_of(runs), runs[name].to_numpy()
        offsets, theirs = (measured / each.evaluate(variables)[name] - 1 for each in (ours, papers))
        inside = runs[name].between(*interval_of(ours, name, variables)).mean()
        unequal = (runs["m1"] / runs["m2"] > UNEQUAL).to_numpy()
        figure = f"scatter {robust_sigma(offsets):.1%} (published {robust_sigma(theirs):.1%}); "
        figure += f"{inside:.0%} inside; median offset {np.median(offsets[unequal]):+.0%} "
        show(f"{name}, {len(runs)} runs", f"{figure}for {unequal.sum()} with q > {UNEQUAL}")


MEASUREMENTS = (second_release,)
