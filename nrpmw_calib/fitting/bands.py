"""Where a relation's bands lie: along κ₂ᵀ, at both ends of the runs' X, with the least spin."""

from typing import NamedTuple

import numpy as np

from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.calibration.relation import Band
from nrpmw_calib.fitting.sample import Sample
from nrpmw_calib.plumbing.arrays import Floats
from nrpmw_calib.stars.binary import AnyVariables, EosVariables, as_variables

POINTS = 25


class Line(NamedTuple):
    variables: AnyVariables
    further: dict[str, Floats]

    def band(self, one_edge: Floats, other_edge: Floats) -> Band:
        at = self.variables
        return Band(
            X=at.x[0],
            S_hat=at.spin[0],
            M_over_M_max=at.m_over_m_max[0] if isinstance(at, EosVariables) else None,
            kappa2T=at.kappa.tolist(),
            lower=np.minimum(one_edge, other_edge).tolist(),
            upper=np.maximum(one_edge, other_edge).tolist(),
        )


def band_lines(sample: Sample, domain: Domain) -> list[Line]:
    """Any other variable stands at its median over the binaries."""

    def typical(values: Floats) -> Floats:
        return np.full(POINTS, np.median(values[sample.first_runs]))

    kappa = np.linspace(*domain.kappa2T, POINTS)
    spin = np.full(POINTS, np.clip(0, *domain.S_hat), dtype=float)
    others = [typical(values) for values in sample.variables[3:]]
    further = {name: typical(values) for name, values in sample.further.items()}
    return [
        Line(as_variables([np.full(POINTS, x), spin, kappa, *others]), further)
        for x in sorted(set(domain.X))
    ]
