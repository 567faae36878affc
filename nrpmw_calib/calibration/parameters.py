"""The 18 parameters of a template. Their order, transforms and ranges stand here alone.

`model.formulas` says what each does to the waveform. They are of three kinds, in this order:

- Thirteen have a relation, and are scaled as the quantity of that name is. A quantity need not be
  a parameter.
- φ_PM, t_coll and α_peak are the paper's free parameters (Breschi et al., arXiv:2205.09112).
- The rest are our extensions. At their defaults the template is the paper's.
"""

import math
from collections import namedtuple
from dataclasses import dataclass
from typing import Any

from nrpmw_calib.calibration.quantities import QUANTITIES


@dataclass(frozen=True)
class Parameter:
    name: str
    range: tuple[float, float]
    """Where a search for the best template looks, in Table I's scaling or in units of M."""
    coordinate: str | None = None
    """Its transform, in which the learned prior is normal. Without one, draws get the default."""
    assumed: tuple[float, float] = (0.0, 0.0)
    """That coordinate's mean and a generous standard deviation, before any run is seen."""
    default: float | None = None
    """None if a relation gives it."""
    positive: bool = True
    unit: str = ""

    @property
    def over_nu(self) -> bool:
        """Whether tables give it divided by the symmetric mass ratio ν."""
        return self.default is None and QUANTITIES[self.name].over_nu


PI = math.pi
# fmt: off
PARAMETERS = {parameter.name: parameter for parameter in (
    #         name          range              coordinate         assumed
    Parameter("A_mrg",      (0.1, 0.4),        "ln_A_mrg",        (-1.4, 0.03)),
    Parameter("A_0",        (0.001, 0.15),     "logit_A_0",       (-1.5, 1.2)),
    Parameter("A_1",        (0.02, 0.3),       "ln_A_1",          (-2.4, 0.2)),
    Parameter("A_2",        (0.003, 0.25),     "logit_A_2",       (0.0, 1.0)),
    Parameter("A_3",        (0.01, 0.25),      "ln_A_3",          (-2.5, 0.25)),
    Parameter("f_mrg",      (0.04, 0.16),      "ln_f_mrg",        (-2.5, 0.04)),
    Parameter("f_2",        (0.018, 0.06),     "ln_f_tail",       (-3.4, 0.04)),
    Parameter("f_0",        (0.003, 0.025),    "ln_f_0",          (-4.7, 0.3)),
    Parameter("inv_t_0",    (0.007, 0.035),    "ln_inv_t_0",      (-4.0, 0.1)),
    Parameter("beta_peak",  (1e-4, 0.012),     "ln_beta_peak",    (-6.0, 0.5)),
    Parameter("alpha_fus",  (-3e-4, 2e-3),     "asinh_alpha_fus", (1.0, 0.25), positive=False),
    Parameter("delta_fm",   (1e-4, 0.025),     "ln_delta_fm",     (-5.3, 0.5)),
    Parameter("gamma_fm",   (1e-4, 0.05),      "ln_gamma_fm",     (-4.8, 0.7)),

    Parameter("phi_pm",     (0.0, 2 * PI),     "phi_pm",          (PI, 1.2),
              default=0.0, positive=False, unit="rad"),
    Parameter("t_coll",     (0.0, 7500.0),
              default=math.inf),
    Parameter("alpha_peak", (-4e-5, 4e-5),     "chirp_phase",     (0.0, 2.0),
              default=0.0, positive=False),

    Parameter("slip",       (-4 * PI, 4 * PI), "slip_phase",      (0.0, 3.0),
              default=0.0, positive=False, unit="rad"),
    Parameter("slip_time",  (20.0, 2000.0),    "ln_slip_time",    (5.3, 0.8),
              default=200.0),
)}
# fmt: on
"""Stored priors name the coordinates, so keep their names."""

CALIBRATED = {name: each for name, each in PARAMETERS.items() if each.default is None}
DEFAULTS = {name: each.default for name, each in PARAMETERS.items() if each.default is not None}
PAPER_FREE = ("phi_pm", "t_coll", "alpha_peak")
EXTENSIONS = {name: PARAMETERS[name] for name in DEFAULTS if name not in PAPER_FREE}
"""Case (g) varies them, each positive one in its logarithm."""
COORDINATES = tuple(each.coordinate for each in PARAMETERS.values() if each.coordinate)
ALWAYS_STORED = (*(name for name, each in PARAMETERS.items() if each.coordinate), "t_coll")
"""What every stored template has. Any other parameter is newer, and has its default there."""
ROW: Any = namedtuple("Row", PARAMETERS)(*range(len(PARAMETERS)))
"""Each one's place in an array of a template's fields, such as ROW.f_2. Kernels can read it."""
PAPER_ALPHA_PEAK = 1e-5
"""The paper's prior of α_peak is uniform within ± this. A tail that slips needs all of `range`."""
