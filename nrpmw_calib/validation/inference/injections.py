"""Runs put into the detector's noise, and recovered with our prior and with the paper's."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

from nrpmw_calib.calibration import PUBLISHED, Calibration, has_all, load_calibration
from nrpmw_calib.model.template_prior import TemplatePrior
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.validation.inference.gated import GatedData
from nrpmw_calib.validation.inference.likelihood import CutData
from nrpmw_calib.validation.inference.models import PaperPrior, Prior, UnknownTides
from nrpmw_calib.validation.inference.recovery import recover
from nrpmw_calib.validation.inference.sampler import EmptyPriorError, generator
from nrpmw_calib.validation.inference.settings import InjectionSettings
from nrpmw_calib.validation.inference.table import LEARNED, PAPER
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.target import Subject


def priors_of(calibration: Calibration) -> list[Prior]:
    """Its learned prior, or else 16 parameters about its relations; and then the paper's own."""
    published, priors = PaperPrior(load_calibration(PUBLISHED)), calibration.recalibration
    if priors and (priors.joint or priors.joint_with_m_max):
        return [TemplatePrior(calibration), published]
    if not has_all(calibration) or calibration == published.calibration:
        return [published]
    return [PaperPrior(calibration), published]


def with_a_peak(
    subjects: Mapping[str, Subject], features: Sequence[Mapping[Any, Any]]
) -> list[tuple[Subject, float]]:
    """The runs that can be injected, each with its measured M·f_2."""
    return [
        (subjects[row["id"]], row["f_2"])
        for row in features
        if row["id"] in subjects and (row.get("f_2") or 0) > 0 and row["kappa2T"] > 0
    ]


def inject(
    runs: Sequence[tuple[Subject, float]],
    priors: Sequence[Prior],
    noise: Noise,
    settings: InjectionSettings,
    cores: int = 1,
) -> list[dict[str, Any]]:
    """The rows of injections.csv."""
    work = partial(_injected, priors=priors, noise=noise, settings=settings)
    return [row for rows in map_processes(work, runs, cores, "Sampling posteriors") for row in rows]


def _injected(
    job: tuple[Subject, float], priors: Sequence[Prior], noise: Noise, settings: InjectionSettings
) -> list[dict[str, Any]]:
    subject, f_2 = job
    run, target, rows = subject.run, subject.target(noise), []
    signal = (GatedData if settings.signal == "whole" else CutData).of(target, 1.0)
    for snr, draw, prior in product(settings.snr, range(settings.draws), priors):
        # Only an EOS-aware model is told M_max, as a user who does not know the EOS has none.
        eos_aware = prior.calibration.eos_aware
        if eos_aware and subject.m_max is None:
            continue
        random = generator(settings.seed, run.id, draw)  # The same noise for every model and SNR.
        data = signal.at(snr).in_noise(random)
        model = UnknownTides(prior, target.binary, subject.m_max if eos_aware else None)
        kind = prior.calibration.kind
        row: dict[str, Any] = {
            "id": run.id,
            "model": LEARNED if isinstance(prior, TemplatePrior) else PAPER,
            "coefficients": "edited" if kind == PUBLISHED and prior is not priors[-1] else kind,
            "snr": snr,
            "draw": draw,
            "noise": str(noise),
            "synthetic": run.synthetic,
            "signal": settings.signal,
        }
        with suppress(EmptyPriorError):  # The row stays empty, and the verdict names the run.
            row |= recover(data, model, target.binary.kappa2T, f_2, random, settings.effort)
        rows.append(row)
    return rows
