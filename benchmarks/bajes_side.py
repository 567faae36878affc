"""Runs in bajes' own environment, and answers one JSON request for each line that it reads."""

import json
import runpy
import sys
import time
from typing import Any

import numpy as np
from bajes.obs.gw.approx import nrpm, nrpmw


def pairs(values: np.ndarray) -> list[list[float]]:
    return [values.real.tolist(), values.imag.tolist()]


def template(parameters: dict[str, float], frequencies: list[float]) -> dict[str, Any]:
    grid = np.array(frequencies)
    start = time.process_time()
    strain = nrpmw.NRPMw(grid, dict(parameters))
    return {"seconds": time.process_time() - start, "strain": pairs(strain)}


def relations(module: str, parameters: dict[str, float]) -> dict[str, float]:
    """What bajes makes of a binary once an exported module has been installed."""
    runpy.run_path(module)["install"]()
    derived = nrpmw._nrpmw_fits(dict(parameters))
    return {key: float(derived[key]) for key in nrpmw.__recalib_names__}


def older_model(arguments: list[float], keywords: dict[str, Any]) -> list[list[float]]:
    return pairs(nrpm.NRPM(*arguments, **keywords, output=True)[2])


if __name__ == "__main__":
    answers = {function.__name__: function for function in (template, relations, older_model)}
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(answers[name](*arguments)), flush=True)
