"""Whom to credit: the keys to cite, and the base and runs behind them."""

import re

from nrpmw_calib.base.loading import load_base
from nrpmw_calib.base.record import Ancestor
from nrpmw_calib.fitting.feature_table import USABLE
from nrpmw_calib.report.results import Results

MODEL_KEY = "Breschi:2022xnc"
CATALOGUE_KEYS = {"core": "Dietrich:2018phi Gonzalez:2022mgo"}


def citation_keys(results: Results) -> list[str]:
    """INSPIRE's BibTeX keys for the model and the simulations used, safe inside \\cite{}."""
    return sorted({MODEL_KEY, *(key for keys in _keys_by_run(results).values() for key in keys)})


def bases_of(results: Results) -> list[Ancestor]:
    """The base, and then those that it was built on."""
    return load_base(results.config.base).lineage[::-1] if results.config.base else []


def citations_text(results: Results) -> str:
    """The keys on one line. With a base, LaTeX comments under it name the base and every run."""
    comments = [
        f"{'Built on' if number else 'Base'}: {base.name}, SHA-256 {base.sha256}. {base.source}"
        for number, base in enumerate(bases_of(results))
    ]
    if comments:
        comments += [
            f"{name}{' (base)' * (name not in results.runs)} {','.join(keys)}"
            for name, keys in _keys_by_run(results).items()
        ]
    lines = [",".join(citation_keys(results)), *(f"% {' '.join(c.split())}" for c in comments)]
    return "\n".join(lines) + "\n"


def _keys_by_run(results: Results) -> dict[str, list[str]]:
    inherited = load_base(results.config.base).content.runs if results.config.base else []
    sources = {run.id: run.source for run in inherited}
    sources |= {name: run.source for name, run in results.runs.items()}
    used = results.features[results.features["status"].isin(USABLE)]
    found = {}
    for name, own in zip(used["id"], used["bibkeys"], strict=True):
        keys = f"{own} {CATALOGUE_KEYS.get(sources[name], '')}".replace(",", " ").split()
        found[name] = sorted({key for key in keys if re.fullmatch(r"\w[\w:.+/-]*", key)})
    return found
