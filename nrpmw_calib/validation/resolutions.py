"""The unfaithfulness between runs of one binary: the floor that NR error sets for any model."""

import math
from collections.abc import Sequence
from functools import partial

from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.stars.binary import binary_groups
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.target import Subject

COLUMNS = (
    "id",
    "against",
    "split",
    "resolution",
    "against_resolution",
    "unfaithfulness",
    "synthetic",
)


def resolution_floor(
    subjects: Sequence[Subject], noise: Noise, cores: int = 1
) -> list[dict[str, object]]:
    """Each run against its binary's finest, or against the first by id if none is stated."""
    binaries = [subject.run.binary.values for subject in subjects if subject.run.binary]
    groups = binary_groups([subject.run.eos for subject in subjects], binaries)
    finest: dict[int, Subject] = {}
    pairs = []
    for group, subject in sorted(
        zip(groups, subjects, strict=True), key=lambda pair: _rank(pair[1])
    ):
        if group in finest:
            pairs.append((subject, finest[group]))
        else:
            finest[group] = subject
    return map_processes(partial(_compare, noise=noise), pairs, cores, "Comparing resolutions")


def _rank(subject: Subject) -> tuple[float, str]:
    return subject.run.resolution or math.inf, subject.run.id


def _compare(pair: tuple[Subject, Subject], noise: Noise) -> dict[str, object]:
    coarse, finest = (subject.target(noise) for subject in pair)
    # One run stopping before the other is no error of either.
    duration = min(coarse.duration, finest.duration)
    comparison = Comparison(finest.ending(duration))
    same_hertz = comparison.frequency * coarse.binary.mass / finest.binary.mass
    spectrum = coarse.ending(duration).spectrum(same_hertz)
    run, against = pair[0].run, pair[1].run
    return {
        "id": run.id,
        "against": against.id,
        "split": run.split,
        "resolution": run.resolution,
        "against_resolution": against.resolution,
        "unfaithfulness": comparison.unfaithfulness(spectrum),
        "synthetic": run.synthetic,
    }
