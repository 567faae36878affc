"""Which of the extraction's constants matter: each is moved by a quarter, up and down.

All of them take about seven minutes. `python -m benchmarks.constants fate CAUTION` moves only the
modules and constants that are named.
"""

import ast
import importlib
import inspect
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import lru_cache
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.common import DEFAULTS, real_data, show
from benchmarks.extraction_full_gr import CUTS, cut
from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.extraction.features import extract_features
from nrpmw_calib.extraction.signal import Signal
from nrpmw_calib.sources.downloads.locate import located
from nrpmw_calib.sources.formats.readers import read_run
from nrpmw_calib.sources.manifest import read_manifest
from nrpmw_calib.sources.waveform import Waveform

MODULES = {
    name: importlib.import_module(f"nrpmw_calib.extraction.{name}")
    for name in (
        "signal",
        "merger",
        "fate",
        "ending",
        "nodes",
        "features",
        "overrides",
        "remnant",
        "spectrum",
        "rates",
        "chirp",
    )
}
COSTLY = {
    "merger": "find_merger",
    "fate": "find_collapse",
    "ending": "trusted_until",
    "nodes": "find_nodes",
    "spectrum": "peak_frequency",
    "rates": "modulation",
    "chirp": "tail_chirp",
}
"""What is computed again only if its arguments or its module's constants have changed."""
TAPERS = MODULES["ending"]._tapers
UNTUNED = {"STEP", "PADDING", "GUARD", "OVERSAMPLING", "LATEST_PROMPT"}
"""The grids, and what only an override meets."""
NEAR_ONE = {"UNTOUCHED", "SPACING_GROWTH", "MIN_SPEED_UP", "CHIRP_RATIO"}
"""Ratios, whose distance from 1 is what was chosen."""
COMPARED = (*QUANTITIES, "t_coll")
TOLERANCE = 0.02
Outcome = dict[str, float]


class Case(NamedTuple):
    real: bool
    waveform: Waveform
    nu: float


def outcome(case: Case) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            found = extract_features(case.waveform, case.nu)
    except (ArithmeticError, IndexError, ValueError):  # As in the workflow, the run fails.
        return {}
    return found.values | {found.status: 1.0}


def spoiled(waveform: Waveform, t_mrg: float, number: int) -> Waveform:
    """Tapered, killed, noisy or with a hole, by turns."""
    kept = waveform.time > t_mrg - 400
    time, strain = waveform.time[kept] - t_mrg, waveform.strain[kept]
    random = np.random.default_rng(number)
    if number % 4 == 0:
        return cut(Waveform(time, strain), *CUTS[number // 4 % len(CUTS)])
    if number % 4 == 1:
        return cut(
            Waveform(time, strain), random.uniform(-50, 250), random.choice([0, 150]), "Hann"
        )
    if number % 4 == 2:
        noise = random.normal(0, 0.004, (2, len(time))) / np.sqrt(np.median(np.diff(time)))
        return Waveform(time, strain + noise[0] + 1j * noise[1])
    kept = np.abs(time - random.uniform(40, 500)) > random.uniform(5, 50)
    return Waveform(time[kept], strain[kept])


def cases() -> Iterator[Case]:
    manifests = (real_data() / name / "data_manifest.csv" for name in ("catalogues", "sph"))
    runs = (run for path in manifests for run in read_manifest(path) if run.split != "excluded")
    for number, run in enumerate(runs):
        assert run.binary
        yield (case := Case(True, read_run(located(run, DEFAULTS.sources)).waveform, run.binary.nu))
        if number % 3 == 0:
            t_mrg = outcome(case)["t_mrg"]
            yield Case(False, spoiled(case.waveform, t_mrg, number // 3), case.nu)


def constants(module: str) -> Iterator[tuple[str, str, list[Any]]]:
    """Each number's label, the name that holds it, and that name's two other values."""
    tree = ast.parse(inspect.getsource(MODULES[module]))
    targets = (t for node in tree.body if isinstance(node, ast.Assign) for t in node.targets)
    names = (n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name))
    for name in (name for name in names if name not in UNTUNED):
        value = getattr(MODULES[module], name)
        if name in NEAR_ONE:
            yield name, name, [1 + (value - 1) * by for by in (0.75, 1.25)]
        elif isinstance(value, int | float):
            yield name, name, [value * 0.75, value * 1.25]
        elif isinstance(value, tuple) and isinstance(value[0], float):
            for n, part in enumerate(value):
                moved = [(*value[:n], part * by, *value[n + 1 :]) for by in (0.75, 1.25)]
                yield f"{name}[{n}]", name, moved


def remembered(function: Callable[..., Any], memory: dict[Any, Any]) -> Callable[..., Any]:
    """For one case, whose signal is the first argument."""

    def answer(signal: Any, *rest: Any) -> Any:
        if (function, rest) not in memory:
            memory[function, rest] = function(signal, *rest)
        return memory[function, rest]

    return answer


@lru_cache(maxsize=8)
def tapers(back: tuple[float, ...]) -> Any:
    return TAPERS(np.array(back))


def outcome_with(case: Case, memory: dict[Any, Any], name: str = "", value: Any = None) -> Outcome:
    users = {key for key, module in MODULES.items() if name in vars(module)}
    changes = {name: value}
    with ExitStack() as stack:
        if "signal" not in users:
            build = remembered(Signal.from_waveform, memory)
            stack.enter_context(patch.object(Signal, "from_waveform", build))
            for key in COSTLY.keys() - users:
                changes[COSTLY[key]] = remembered(getattr(MODULES[key], COSTLY[key]), memory)
        if name not in TAPERS.__code__.co_names:
            changes["_tapers"] = lambda back: tapers(tuple(back.round(6)))
        for module in MODULES.values():
            own = {key: new for key, new in changes.items() if key in vars(module)}
            stack.callback(vars(module).update, {key: vars(module)[key] for key in own})
            vars(module).update(own)
        return outcome(case)


def differences(old: Outcome, new: Outcome) -> set[str]:
    """What comes, goes, or moves by more than the tolerance; α_peak by more than its error."""
    limits = {name: TOLERANCE * abs(old[name]) for name in COMPARED if name in old}
    limits["alpha_peak"] = old.get("alpha_peak_error", 0.0)
    shared = limits.keys() & old.keys() & new.keys()
    moved = {name for name in shared if abs(new[name] - old[name]) > limits[name]}
    return moved | (old.keys() ^ new.keys())


def sensitivity() -> None:
    """Runs that a constant changes by over 2%, when it is a quarter less or more"""
    named = set(sys.argv[1:]) - {"constants"}
    moves = {
        f"{module}.{label}": (name, values)
        for module in MODULES
        for label, name, values in constants(module)
        if not named or named & {module, name}
    }
    totals = {True: 0, False: 0}
    changed = {label: {real: np.zeros(2, dtype=int) for real in totals} for label in moves}
    features: dict[str, Counter[str]] = {label: Counter() for label in moves}
    for case in cases():
        memory: dict[Any, Any] = {}
        usual = outcome_with(case, memory)
        totals[case.real] += 1
        for label, (name, values) in moves.items():
            found = [differences(usual, outcome_with(case, memory, name, v)) for v in values]
            changed[label][case.real] += [bool(names) for names in found]
            features[label].update(sorted(set().union(*found)) if case.real else ())
    show(
        f"{len(moves)} constants", f"of {totals[True]} real runs; of {totals[False]} spoiled copies"
    )
    for label in sorted(changed, key=lambda label: -changed[label][True].max()):
        real, spoilt = changed[label][True], changed[label][False]
        most = ", ".join(f"{name} {runs}" for name, runs in features[label].most_common(4))
        show(label, f"{real[0]:3} or {real[1]:3}; {spoilt[0]:3} or {spoilt[1]:3}  {most}")


MEASUREMENTS = (sensitivity,)

if __name__ == "__main__":
    sensitivity()
