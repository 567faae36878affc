"""Equations of state by name: the built-in ones, and the user's own files."""

import difflib
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.files import PACKAGE, digest_of, stamp_of
from nrpmw_calib.stars.eos import EquationOfState

SEQUENCES = PACKAGE / "stars" / "data" / "sequences.json"


def load_eos(name_or_path: str | os.PathLike[str]) -> EquationOfState:
    """An equation of state, with `tidal_deformability(mass)`, `radius(mass)` and `m_max`.

    Parameters
    ----------
    name_or_path : str or path
        A file, or else a built-in name in any letter case. The file is a table of RNS, LAL, LORENE
        or CompOSE, or lists the mass in M☉, the radius in km and Λ of a sequence of stars.

    Returns
    -------
    EquationOfState

    Examples
    --------
    >>> eos = load_eos("SFHo")
    >>> round(eos.m_max, 2), round(eos.radius(1.4), 1)
    (2.06, 11.9)
    """
    eos = BUILT_IN.named_or_read(os.fspath(name_or_path))
    for caveat in eos.caveats:
        warnings.warn(caveat, stacklevel=2)
    return eos


@dataclass(frozen=True)
class EosLibrary:
    """What a run's `eos` may name. A user's file wins over a built-in EOS of the same name."""

    files: Mapping[str, str] = field(default_factory=dict)
    """The setting `eos`."""
    sets_every_lambda: bool = False
    """The setting `lambda_from_eos`."""

    @property
    def names(self) -> list[str]:
        names = [*(eos.name for eos in _built_in().values()), *self.files]
        return list({_key(name): name for name in names}.values())

    def find(self, name: str) -> EquationOfState | None:
        return self.find_own(name) or _built_in().get(_key(name))

    def find_own(self, name: str) -> EquationOfState | None:
        for own, path in self.files.items():
            if _key(own) == _key(name):
                return _read(Path(path), own)
        return None

    def named_or_read(self, name_or_path: str) -> EquationOfState:
        """What a user typed. A folder counts only if it is CompOSE's, as runs lie in `DD2/` too."""
        path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111 (an unknown ~user stays)
        if os.path.isfile(path) or os.path.isfile(path / "eos.thermo"):  # noqa: PTH113 (no OSError)
            return self.find_own(name_or_path) or _read(path.absolute(), name_or_path)
        if eos := self.find(name_or_path):
            return eos
        raise InputError(
            f"{name_or_path}: no such file, and no known EOS; {self.advice(name_or_path)}"
        )

    def advice(self, unknown: str) -> str:
        spellings = {_key(name): name for name in self.names}
        if close := difflib.get_close_matches(_key(unknown), spellings, n=1, cutoff=0.75):
            return f"the nearest name is {spellings[close[0]]}, and `nrpmw-calib eos` lists all"
        return "`nrpmw-calib eos` lists the known ones"

    def caveats(self) -> list[str]:
        """What limits the accuracy of the user's own files."""
        own = (_read(Path(path), name) for name, path in self.files.items())
        return [caveat for eos in own for caveat in eos.caveats]

    def digest(self) -> str:
        """Changes when the stars of a user's file do. So it also refuses a file that is bad."""
        own = [_read(Path(path), name) for name, path in self.files.items()]
        stars = [
            (e.name, e.masses.tolist(), e.radii.tolist(), e.deformabilities.tolist()) for e in own
        ]
        return digest_of(stars, self.sets_every_lambda)


BUILT_IN = EosLibrary()


def known_m_max(eos: str, stated: float | None = None) -> float | None:
    """M_max in M☉: as stated, else the built-in one of exactly this EOS, else None.

    The M_max of a user's own EOS is stated in its runs' rows when they are read.
    """
    if stated is not None and not np.isnan(stated):
        return stated
    built_in = BUILT_IN.find(eos)
    return built_in.m_max if built_in else None


def _key(name: str) -> str:
    return name.strip().casefold()


@cache
def _built_in() -> dict[str, EquationOfState]:
    sequences = json.loads(SEQUENCES.read_text(encoding="utf-8"))["sequences"]
    return {
        _key(name): EquationOfState(
            name, np.array(stars["mass"]), np.array(stars["radius_km"]), np.array(stars["lambda"])
        )
        for name, stars in sequences.items()
    }


def _read(path: Path, name: str) -> EquationOfState:
    parts = (path, path / "eos.thermo", path / "eos.nb", path.parent / f"{path.stem}.nb")
    return _read_once(path, name, tuple(map(stamp_of, parts)))


@lru_cache(maxsize=256)
def _read_once(path: Path, name: str, stamps: tuple[str, ...]) -> EquationOfState:
    from nrpmw_calib.stars.eos_files import read_eos  # Only a user's file needs SciPy.

    return read_eos(path, name)
