"""The posterior of one signal in noise, reduced to what a user would publish."""

import numpy as np

from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.validation.inference.likelihood import Data, posterior
from nrpmw_calib.validation.inference.models import UnknownTides
from nrpmw_calib.validation.inference.table import QUANTILES

PEAK_SAMPLES = 800


def recover(
    data: Data,
    model: UnknownTides,
    kappa: float,
    f_2: float,
    random: np.random.Generator,
    effort: float = 1.0,
) -> dict[str, float]:
    """The measured columns of injections.csv. The truths are κ₂ᵀ and M·f_2."""
    found = posterior(data, model.fields, model.size, random, effort)
    hertz = 1 / model.binary.mass_seconds
    peaks = hertz * peak_frequencies(model.fields(found.normals[:, :PEAK_SAMPLES]).T)
    weights, truth = found.weights[:PEAK_SAMPLES], hertz * f_2
    real = peaks * np.exp(model.prior.peak_error(model.m_max) * random.normal(size=len(peaks)))
    return {
        "ln_B": found.ln_evidence,
        **_summary("kappa2T", model.kappa(found.normals), found.weights, kappa),
        **_summary("peak_frequency", real, weights, truth),
        "template_peak_rank": _summary("of", peaks, weights, truth).get("of_rank", np.nan),
    }


def _summary(name: str, values: Floats, weights: Floats, truth: float) -> dict[str, float]:
    """Over the samples that have a value: a prompt collapse has no peak."""
    known = np.isfinite(values) & (weights > 0)
    if not (known.any() and np.isfinite(truth)):
        return {name: truth}
    values, weights = values[known], weights[known]
    ends = np.quantile(values, list(QUANTILES.values()), weights=weights, method="inverted_cdf")
    quantiles = {
        f"{name}_{suffix}": float(end) for suffix, end in zip(QUANTILES, ends, strict=True)
    }
    rank = float(np.average(values < truth, weights=weights))
    return {name: truth, **quantiles, f"{name}_rank": rank}
