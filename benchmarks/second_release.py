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
GROSS = 2.0
"""A value is a gross error if it lies this factor from the median of the whole column."""
UNEQUAL = 1.4


def unseen_runs() -> pd.DataFrame:
    """With the Λ of our manifest, and without the runs that it excludes."""
    table = pd.read_csv(real_data() / "tables" / "core_measurements.csv", index_col="id")
    manifest = pd.read_csv(ROOT / "data_manifest.csv", index_col="id").query("split != 'excluded'")
    described = ["eos", *BINARY_COLUMNS]
    table = table.drop(columns=described).join(manifest[described], how="inner")
    table["inv_t_0"] = 1 / table["t_0"]
    table.loc[table["prompt"].astype(bool), list(AFTER_A_BOUNCE)] = np.nan
    for name in SCORED:
        ratio = table[name] / table[name].median()
        table[name] = table[name].where(ratio.between(1 / GROSS, GROSS) | (name in ("A_1", "A_3")))
    # A wrong scale shows in the amplitude at merger, and spoils the later ones too.
    table.loc[table["A_mrg"].isna(), ["A_1", "A_3"]] = np.nan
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
