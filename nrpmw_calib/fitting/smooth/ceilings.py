"""Keeping each minimum of the amplitude under its two maxima, everywhere in the box.

The maxima are measured far better, and are fitted first. A minimum then pays a smooth penalty at
every point of a grid where it comes near one. What is left between those points is scaled away.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nrpmw_calib.calibration import ansatz
from nrpmw_calib.calibration.ansatz import Domain
from nrpmw_calib.fitting.smooth.form import Form
from nrpmw_calib.fitting.soundness import highest_ratio, survey
from nrpmw_calib.plumbing.arrays import Floats

AIMED_RATIO, HIGHEST_RATIO = 0.93, 0.98
"""Of a minimum to its maximum: where the penalty sets in, and what is never passed."""
SOFTNESS = 0.03
"""A ln(ratio) that is too high by this much costs as much as one standard deviation."""
GRID = (4, 8)
"""Points along q and κ."""


class Ceiling:
    def __init__(self, maxima: Sequence[Mapping[str, float]], form: Form, box: Domain) -> None:
        grid = survey(box, *GRID)
        self._maxima, self._form, self._box = maxima, form, box
        self._points = form.points(grid, {})
        lowest = np.min([ansatz.evaluate(each, grid) for each in maxima], axis=0)
        self._heights = AIMED_RATIO * lowest[:, None]

    def residuals(self, theta: Any) -> Any:
        """Next to nothing well under the ceiling, and growing in a straight line above it."""
        excess = np.log(self._form.values(theta, self._points) / self._heights) / SOFTNESS
        return (excess + np.sqrt(excess**2 + 0.25)) / 2

    def lowered(self, theta: Floats) -> Floats:
        coefficients = self._form.coefficients(theta)
        highest = max(highest_ratio(coefficients, each, self._box) for each in self._maxima)
        lowered = theta.copy()
        lowered[0] -= np.log(max(highest / HIGHEST_RATIO, 1))
        return lowered
