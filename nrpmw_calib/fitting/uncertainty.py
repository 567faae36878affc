"""The final fit's covariance and bootstrap bands. Both treat a binary's runs as one draw."""

from dataclasses import replace

import numpy as np

from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.quantities import EOS_TERM, TERM_NAMES
from nrpmw_calib.calibration.relation import Band
from nrpmw_calib.fitting.selection import Fit
from nrpmw_calib.fitting.solver import (
    ROUGH,
    coefficient_jacobian,
    linearise,
    predict,
    scaled,
    solve,
)
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import EosVariables

BAND_POINTS = 25
FIRST_ORDER = ("a0", "a1M", "a1S", "a1T", "a3T", EOS_TERM)


def theta_covariance(fit: Fit) -> Floats:
    """The linearised jackknife over binaries, for the free components of θ."""
    residuals, jacobian, _ = linearise(fit.theta, fit.form.free, fit.form.problem(fit.sample))
    normal = jacobian @ jacobian.T
    own = [(jacobian[:, rows], residuals[rows]) for rows in fit.sample.members]
    without = np.array([normal - block @ block.T for block, _ in own])
    # Equilibrated, or the pseudo-inverse would drop terms for their units alone.
    size = np.sqrt(np.diag(normal)) + np.finfo(float).tiny
    inverses = np.linalg.pinv(without / size / size[:, None], rcond=1e-14, hermitian=True)
    pulls = np.array([block @ values for block, values in own]) / size
    moves = np.einsum("bij,bj->bi", inverses, pulls) / size
    return np.asarray(moves.T @ moves * (len(moves) - 1) / len(moves))


def coefficient_covariance(fit: Fit) -> Floats:
    jacobian = coefficient_jacobian(fit.theta)[np.ix_(fit.form.free, fit.form.free)]
    covariance = jacobian @ theta_covariance(fit) @ jacobian.T
    return np.asarray((covariance + covariance.T) / 2)


def bootstrap_bands(fit: Fit, domain: Domain) -> list[Band]:
    """Where the true mean lies along κ, at both ends of X's range and with the least spin.

    An EOS-aware relation's bands lie at the median M/M_max of its binaries.

    Resampling the fit as it is would cover the truth two times in three. It would ignore that
    the form may lack a weak term, and that the loss favours a high curve. So each resampling
    frees every first-order term too, and is scaled to a mean residual of zero.
    """
    sample = fit.sample
    if not sample.settings.bootstrap:
        return []
    wanted = {*fit.form.terms, *FIRST_ORDER} - sample.unconstrained.keys()
    terms = tuple(term for term in TERM_NAMES[: len(fit.theta)] if term in wanted)
    form = replace(fit.form, terms=terms)
    problem, start = form.problem(sample), replace(fit, form=form).on(sample)
    _, binary = np.unique(sample.groups, return_inverse=True)
    chances = np.full(sample.n_binaries, 1 / sample.n_binaries)
    generator, draws = np.random.default_rng(sample.settings.seed), []
    for counts in generator.multinomial(len(chances), chances, sample.settings.bootstrap):
        weight = problem.weight * np.sqrt(counts[binary])
        theta = solve(start, form.free, problem._replace(weight=weight), ROUGH)[0]
        theta[0] *= 1 - sample.residuals(theta, sample.floor) @ weight**2 / (weight @ weight)
        draws.append(theta)

    kappa = np.linspace(*domain.kappa2T, BAND_POINTS)
    spin = float(np.clip(0, *domain.S_hat))
    binaries = sample.binaries
    ratio = float(np.median(binaries.m_over_m_max)) if isinstance(binaries, EosVariables) else None
    ratios = None if ratio is None else np.full_like(kappa, ratio)
    bands = []
    for x in sorted(set(domain.X)):
        points = scaled(np.full_like(kappa, x), np.full_like(kappa, spin), kappa, ratios)
        curves = [predict(theta, points)[0] for theta in draws]
        lower, upper = np.quantile(curves, (0.05, 0.95), axis=0).tolist()
        bands.append(
            Band(
                X=x,
                S_hat=spin,
                M_over_M_max=ratio,
                kappa2T=kappa.tolist(),
                lower=lower,
                upper=upper,
            )
        )
    return bands
