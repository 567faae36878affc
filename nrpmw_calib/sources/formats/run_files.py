"""The files that make up one waveform: the segments of a restarted job, and its two parts."""

import hashlib
import os
import re
from pathlib import Path

from nrpmw_calib.plumbing.files import sha256_of, stamp_of
from nrpmw_calib.sources.formats.layout import Layout
from nrpmw_calib.sources.formats.patterns import segments_of
from nrpmw_calib.sources.manifest import Run

PACKED_ENDINGS = (".gz", ".bz2", ".xz")
_IN_PAIRS = {
    r"(.*rpsi4_)(?:real|imag)(_\d+.*)": ("real", "imag"),
    r"()[ri](psi4_modes_r\d+.*)": ("r", "i"),
}
"""The names of AthenaK's files and of BAM's tables of all modes, and what tells the parts apart."""
_WORDS_FOR_PARTS = (("imaginary", "real"), ("imag", "real"), ("im", "re"), ("ipsi4", "rpsi4"))


def waveform_files(run: Run) -> list[Path]:
    """Every file that reading a located run opens. It names one even if none exists."""
    real, imaginary = parts_of(Path(run.path), run.layout)
    return real + imaginary


def run_stamp(run: Run) -> str:
    """A cheap sign that no file of the run has changed, appeared or gone."""
    return " ".join(map(stamp_of, waveform_files(run)))


def run_sha256(run: Run) -> str:
    """Of the run's file, or else of its files' hashes, one after another."""
    hashes = [sha256_of(path) for path in waveform_files(run)]
    return hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest()


def parts_of(location: Path, layout: Layout) -> tuple[list[Path], list[Path]]:
    """The segments, and those of the imaginary part if it has its own."""
    paths = segments_of(location)
    if layout.imaginary_part:
        imaginary = segments_of(Path(layout.imaginary_part))
        return [path for path in paths if path not in imaginary] or paths, imaginary
    paths = list(dict.fromkeys(part for path in paths for part in _both_parts(path)))
    # Two parts that one pattern matches must not pass for two segments.
    names = {plain_name(path).casefold() for path in paths}
    imaginary = [path for path in paths if names & _names_of_real_part(path)]
    real = [path for path in paths if path not in imaginary]
    return real, [] if layout.components == "real" else imaginary


def plain_name(path: Path) -> str:
    """The file's name before it was compressed."""
    return path.stem if path.suffix.casefold() in PACKED_ENDINGS else path.name


def _both_parts(path: Path) -> list[Path]:
    """Where a code always writes both, naming one is enough."""
    names = [
        f"{match[1]}{word}{match[2]}"
        for pattern, words in _IN_PAIRS.items()
        if (match := re.fullmatch(pattern, plain_name(path)))
        for word in words
    ]
    if not names or not os.path.lexists(path):
        return [path]
    parts = []
    for name in names:
        forms = (path.with_name(name + ending) for ending in ("", *PACKED_ENDINGS))
        parts += [path] if name == plain_name(path) else [*filter(os.path.lexists, forms)][:1]
    return parts


def _names_of_real_part(path: Path) -> set[str]:
    name = plain_name(path).casefold()
    return {
        name[: match.start()] + real + name[match.end() :]
        for imaginary, real in _WORDS_FOR_PARTS
        for match in re.finditer(imaginary, name)
    }
