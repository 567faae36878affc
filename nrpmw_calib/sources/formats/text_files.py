"""Waveforms in text: plain columns, the Einstein Toolkit, GR-Athena++, AthenaK, BAM and CoRe."""

import re
from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.plumbing.text import decode
from nrpmw_calib.sources.formats.columns import Columns, parse_columns
from nrpmw_calib.sources.formats.headers import choose_columns, column_names, names_polarisations
from nrpmw_calib.sources.formats.layout import Layout
from nrpmw_calib.sources.formats.segment import Segment, counted, parse_name

MOST_DAMAGED, ALWAYS_FORGIVEN = 0.1, 3
"""As a share of the rows, and in lines. More is no accident of a killed job."""

_RADIUS = re.compile(r"(?<![\w/*])r\s*=\s*(inf|\d+\.?\d*(?:e[-+]?\d+)?)", re.I)


def read_text_file(path: Path, raw: bytes, layout: Layout) -> Segment:
    table = parse_columns(path, decode(path, raw, "replace"))
    if len(table.damaged) > max(MOST_DAMAGED * len(table.values), ALWAYS_FORGIVEN):
        raise InputError(
            f"{table.damage(path)}, and {len(table.damaged) - 1} more lines are like it; give "
            "every row the same columns, or keep the segments apart and name them by a pattern"
        )
    width = table.values.shape[1]
    names = column_names(table.header, width)
    try:
        choice = choose_columns(names, width, layout.components)
        for comment in set(table.later_comments) - set(table.header) if names else ():
            later = column_names([comment], width)
            if sorted(later) == sorted(names) and later != names:
                raise InputError(
                    "a later header names the columns in another order; keep the segments "
                    "apart and name them by a pattern"
                )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error

    name, header = parse_name(path), "\n".join(table.header)
    # The number in the name of BAM's file only counts its spheres.
    stated = _RADIUS.search(header) if name.code or "psi4" in header.casefold() else None
    code = name.code
    content = "psi4" if name.is_psi4 or "psi4" in header.casefold() else ""
    if names[:2] == ["iter", "time"] and names[-1].startswith("l="):
        code, content = "GR-Athena++", _gr_athena_content(path, name.variable)
    elif code == "GR-Athena++":
        code = ""  # Anyone may call a file so.
    elif code == "CoRe" and not name.is_psi4:
        content = ""  # Some versions of watpy put the header of Ψ4 over the strain.
    called = [names[number] for number in choice.columns] if names else table.header
    return Segment(
        columns=table.values[: -1 if table.last_in_doubt else None, choice.columns],
        radius=name.radius or (float(stated[1]) if stated else None),
        code=code,
        content=content,
        polarised=names_polarisations(called, path.name),
        unnamed=width > 3 and not names,
        taken=choice.taken,
        notes=_left_out(table),
    )


def _gr_athena_content(path: Path, variable: str) -> str:
    """All its multipoles have one header, so only the file's name tells them apart."""
    if re.fullmatch(r"(psi[eo]|qplus|qstar|h[01]?)(_?(dyn|dr|dot))?", variable):
        raise InputError(
            f"{path}: by its name it holds a master function or the metric, and no waveform; "
            "name the strain (wave_rwz_r*.txt) or Ψ4 (wave_r*.txt)"
        )
    return "strain" if "rwz" in variable else "psi4"


def _left_out(table: Columns) -> tuple[str, ...]:
    notes = []
    if lines := list(table.damaged):
        notes.append(
            f"dropped {counted(len(lines), 'row')}, cut off or damaged (line {some_of(lines, 5)})"
        )
    if table.last_in_doubt:
        notes.append(f"dropped the last row, which may be cut off (line {table.last_in_doubt})")
    if table.repeated_headers:
        notes.append(f"skipped {counted(table.repeated_headers, 'repeated header line')}")
    return tuple(notes)
