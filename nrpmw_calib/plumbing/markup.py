"""Numbers and tables as text. A table is a list of rows, the header first."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import accumulate

Table = Sequence[Sequence[str]]

NOTHING = "–"


def number(value: float | None, style: str = ".3g") -> str:
    return NOTHING if value is None or math.isnan(value) else format(value, style)


def percent(share: float | None, digits: int = 1) -> str:
    """A gross error can make one of millions, whose digits say nothing."""
    return ">10000%" if share and share > 100 else number(share, f".{digits}%")


def plain_table(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def markdown_text(text: str) -> str:
    """Underscores inside a word mean nothing to Markdown, so names keep theirs."""
    return re.sub(r"[\\`*\[\]<>|$&~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))


def markdown_table(table: Table) -> str:
    header, *rows = ([markdown_text(cell) for cell in row] for row in table)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


_IN_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "☉": r"$_\odot$",
    "²": "$^2$",
    "³": "$^3$",
}
_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Lambda",
    "Sigma",
    "Phi",
    "Psi",
    "Omega",
]
_HARMLESS = {
    *_GREEK,
    "mathrm",
    "rm",
    "odot",
    "dot",
    "hat",
    "bar",
    "tilde",
    "langle",
    "rangle",
    "infty",
}


def latex_text(text: str) -> str:
    """A user's text, of which LaTeX can run nothing. A letter that it may lack becomes a "?"."""
    return "".join(map(_latex_letter, " ".join(text.split())))


def _latex_letter(letter: str) -> str:
    if letter.isascii():
        return _IN_LATEX.get(letter, letter) if letter.isprintable() else "?"
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    greek = words[-1].lower() if words[:1] == ["GREEK"] else ""
    greek = greek.capitalize() if "CAPITAL" in words else greek
    if greek in _GREEK:
        return f"$\\{greek}$"
    unaccented = unicodedata.normalize("NFKD", letter)[0]
    return _IN_LATEX.get(
        letter, unaccented if unaccented.isascii() and unaccented.isalnum() else "?"
    )


def is_plain_math(text: str) -> bool:
    """Whether it holds only letters, scripts and a few harmless commands, in balanced braces."""
    depths = list(accumulate({"{": 1, "}": -1}.get(sign, 0) for sign in text))
    commands = re.findall(r"\\([A-Za-z]*)", text)
    return (
        bool(re.fullmatch(r"[\w\\{}^/()+\-.,* ]+", text, re.ASCII))
        and not re.search(r"[_^](\w?[_^]\w?[_^]|[_^}]|$)|_\w_|\^\w\^", text)
        and set(commands) <= _HARMLESS
        and min(depths) == depths[-1] == 0
    )


def latex_math(text: str) -> str:
    """As `latex_text`, but plain mathematics between dollar signs stays as it is."""
    parts = re.split(r"\$([^$]+)\$", text)
    written = []
    for place, part in enumerate(parts):
        if place % 2 and is_plain_math(part):
            written.append(f"${part}$")
        else:
            written.append(
                re.sub(r"\S+", lambda word: latex_text(word[0]), part.replace("\n", " "))
            )
    return "".join(written)
