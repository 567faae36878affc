"""Lets PyCBC inject a plugin's approximant from an XML table.

PyCBC has lalsimulation turn a row's `waveform` into a number and back before it looks at its
plugins, and has no hook there. So those two functions are wrapped, to hand back one name that LAL
would refuse. It is no number, so every other function of LAL still refuses it.
"""

from collections.abc import Callable
from typing import Any


def let_lal_pass_on(name: str) -> None:
    try:
        import lalsimulation
    except ImportError:
        return
    for function in ("GetApproximantFromString", "GetStringFromApproximant"):
        setattr(lalsimulation, function, _passing(name, getattr(lalsimulation, function)))


def _passing(name: str, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda given: name if isinstance(given, str) and given == name else function(given)
