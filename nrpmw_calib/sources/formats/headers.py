"""Which columns of a text file hold the (2,2) mode, by the names in its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.sources.formats.layout import LayoutError
from nrpmw_calib.sources.formats.segment import Mode, dominant_among, mode_text

_NUMBERED = re.compile(r"(?<![^\s#,;])(?:\[(\d+)\]\s*[:=]|(\d+):|col(?:umn)?\s*(\d+)\s*[:=])", re.I)
_SEPARATORS = (r"\s*[;|\t]\s*", r"\s*,\s*(?![^(]*\))", r"\s{2,}", r"\s+")
_MODES = (
    r"(?<![a-z])l\s*[=_]?\s*(\d+)[\s,_-]*m\s*[=_]?\s*(-?\d+)",
    r"[({\[](\d),\s*(-?\d)[)}\]]",
    r"(?:^|h|psi4|psi|[\s(_])_?\{?(\d)[_,]?(-?\d)(?![\d.])",
)
_STRAIN = r"(?<![a-z])[rd]?h[\s_{\\]*"
_PLUS = rf"({_STRAIN}(\+|p|plus)|(?<![a-z])plus(?=\W*pol)|(^|strain\W?_?)plus)(?![a-z])"
_CROSS = rf"({_STRAIN}(x|×|c|cross|times)|(?<![a-z])cross(?=\W*pol)|(^|strain\W?_?)cross)(?![a-z])"
_OF_MODE = r"(?<![\d.:/])(?<!\d-)2[,\s]{0,2}-?2(?![\d.:/]|-\d)|l\W?2\W*_?m\W?2|l\s*=\s*m\s*=\s*2"
_ROLES = {
    "iteration": r"^(it|iter|iteration|cycle|n?step|index|n|i)$",
    "time": r"^(t|u|time|tret)(?![a-z\d])|^[a-z]+_time(?![a-z])",
    "real": rf"(?<![a-z])(re|real)(r?h|r?psi|(?![a-z]))|\d[\s_-]r$|{_PLUS}",
    "imaginary": rf"(?<![a-z])(im|imag\w*)(r?h|r?psi|(?![a-z]))|\d[\s_-]i$|{_CROSS}",
    "amplitude": r"(?<![a-z])(amp|ampl|amplitude|abs|mag)(?![a-z])|^a(?![a-z])",
    "phase": r"(?<![a-z])(phase|phi|arg)(?![a-z])",
}


@dataclass(frozen=True)
class Label:
    role: str
    mode: Mode | None


@dataclass(frozen=True)
class Choice:
    columns: list[int]
    """That of the time, then those of one or two components, counted from 0."""
    taken: str = ""
    """In words, if they are not simply the first."""


def column_names(header: Sequence[str], width: int) -> list[str]:
    """Empty unless the header names every column."""
    numbered: dict[int, str] = {}
    for line in header:
        marks = list(_NUMBERED.finditer(line))
        for mark, end in zip(marks, [*(m.start() for m in marks[1:]), len(line)], strict=False):
            numbered[int(mark[mark.lastindex or 0])] = line[mark.end() : end].strip(' \t,;"')
    for first in (1, 0):
        if sorted(numbered) == list(range(first, first + width)):
            return [numbered[number] for number in sorted(numbered)]
    for line in reversed(header):
        for separator in _SEPARATORS:
            names = re.split(separator, line.strip(' \t#%!"'))
            names = [name.strip(' "') for name in names]
            if len(names) == width and any(_label(name).role for name in names):
                return names
    return []


def choose_columns(names: Sequence[str], width: int, components: str) -> Choice:
    """The first columns, unless the names say otherwise."""
    first = list(range(min(width, 3)))
    labels = [_label(name) for name in names]
    if not labels:
        return Choice(first)
    times = [number for number, label in enumerate(labels) if label.role == "time"]
    parts = [n for n, label in enumerate(labels) if label.role in ("real", "amplitude")]
    # A sentence may hold the word time by chance, and an unknown first name is likely a time's.
    is_named = times and (labels[0].role or labels[0].mode or times[0] < min(parts, default=0))
    time = times[0] if is_named else 0
    candidates = [
        number
        for number, label in enumerate(labels)
        if number != time and label.role not in ("time", "iteration")
    ]
    mode = None
    if modes := list(dict.fromkeys(label.mode for label in labels if label.mode)):
        if not (mode := dominant_among(modes)):
            raise InputError(
                f"the header names the modes {some_of([*map(mode_text, modes)])}; give a file "
                "that holds (2,2)"
            )
        if len(modes) > 1:
            candidates = [number for number in candidates if labels[number].mode == mode]
    columns = [time, *_components({n: labels[n].role for n in candidates}, components)]
    if len(columns) < 2:
        raise InputError("the header names no column but time and iteration; add the waveform's")
    if columns == first and [labels[n].role for n in candidates].count("real") < 2:
        return Choice(columns)
    of_mode = f", of the mode {mode_text(mode)}" if mode else ""
    return Choice(columns, f"columns {some_of([number + 1 for number in columns])}{of_mode}")


def names_polarisations(names: Sequence[str], file_name: str = "") -> bool:
    """Whether they speak of h+ or h×, and nothing says that these are of one mode."""
    # In a file's name, hp or hc may be anything.
    if re.search(r"h_?(plus|cross|\+|×)", file_name.casefold()):
        names = [*names, file_name]
    plain = [name.casefold() for name in names]
    return any(re.search(f"{_PLUS}|{_CROSS}", name) for name in plain) and not any(
        re.search(_OF_MODE, name) for name in plain
    )


def _components(roles: dict[int, str], components: str) -> list[int]:
    column = {role: number for number, role in reversed(roles.items())}
    polar = "amplitude" in column and "phase" in column
    if components == "amplitude_phase":
        return [column["amplitude"], column["phase"]] if polar else list(roles)[:2]
    if "real" in column:
        real = column["real"]
        if "imaginary" in column:
            return [real, column["imaginary"]]
        return [real, real + 1] if roles.get(real + 1) == "" else [real]
    if polar and "" not in column:
        raise LayoutError(
            "the header names an amplitude and a phase; set the manifest's components to "
            "amplitude_phase",
            "components",
        )
    return list(roles)[:2]


def _label(name: str) -> Label:
    plain = name.casefold()
    role = next((role for role, pattern in _ROLES.items() if re.search(pattern, plain)), "")
    found = (re.search(pattern, plain) for pattern in _MODES)
    modes = ((int(match[1]), int(match[2])) for match in found if match)
    mode = next((mode for mode in modes if mode[0] >= max(abs(mode[1]), 2)), None)
    return Label(role, None if role in ("time", "iteration") else mode)
