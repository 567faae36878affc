"""The final fit's covariance and bootstrap bands. Both treat a binary's runs as one draw."""

import numpy as np

from nrpmw_calib.arrays import Floats
from nrpmw_calib.calibration import Band
from nrpmw_calib.fitting.selection import Fit
from nrpmw_calib.fitting.solver import RIDGE, coefficient_jacobian, linearise, predict, scaled

BAND_POINTS = 25


def theta_covariance(fit: Fit) -> Floats:
    """The linearised jackknife over binaries, for the free components of θ."""
    residuals, jacobian = linearise(fit.theta, fit.form.free, fit.form.problem(fit.sample))
    ridge = RIDGE * (residuals @ residuals) * np.eye(len(jacobian))
    normal = jacobian @ jacobian.T + ridge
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


def bootstrap_bands(fit: Fit) -> list[Band]:
    """Along κ, at both ends of the range of X and as near to no spin as the domain goes."""
    sample, domain = fit.sample, fit.sample.domain
    if not sample.settings.bootstrap:
        return []
    generator = np.random.default_rng(sample.settings.seed)
    draws = [fit.on(sample.resampled(generator)) for _ in range(sample.settings.bootstrap)]
    kappa = np.linspace(*domain.kappa2T, BAND_POINTS)
    spin = float(np.clip(0, *domain.S_hat))
    bands = []
    for x in sorted(set(domain.X)):
        points = scaled(np.full_like(kappa, x), np.full_like(kappa, spin), kappa)
        curves = [predict(theta, points)[0] for theta in draws]
        lower, upper = np.quantile(curves, (0.05, 0.95), axis=0).tolist()
        bands.append(Band(X=x, S_hat=spin, kappa2T=kappa.tolist(), lower=lower, upper=upper))
    return bands
