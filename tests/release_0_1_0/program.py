"""A user's program, against the public names of release 0.1.0 alone. It prints what it finds."""

import inspect
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

from nrpmw_calib import (
    Binary,
    Calibration,
    InputError,
    OutsideDomainWarning,
    Prediction,
    load_calibration,
)
from nrpmw_calib.model import PostMerger, bilby_source, bilby_source_recalibrated, nrpm, nrpmw

REFINED = "results/coefficients_refined.json"
FREQUENCIES, TIMES = np.linspace(1000, 4000, 7), np.linspace(0, 0.006, 7)
found = {}


def keep(name, *arrays):
    joined = np.concatenate([np.ravel(array) for array in arrays]).astype(complex)
    found[name] = [joined.real.tolist(), joined.imag.tolist()]


binary = Binary(1.4, 1.3, 480, 750, chi1=0.02, chi2=-0.01)
keep("binary", binary.values, binary.mass, binary.nu, binary.kappa2T)
x, spin, kappa = binary.variables
keep("variables", x, spin, kappa)

for source in ("published", "results/coefficients.json", REFINED):
    calibration = load_calibration(source)
    assert isinstance(calibration, Calibration)
    assert all(isinstance(caveat, str) for caveat in calibration.caveats())
    assert calibration.provenance.synthetic == (source != "published")
    assert calibration.domain.contains(binary.variables)
    keep(f"{source}: domain", [limits for _, limits in calibration.domain])
    keep(f"{source}: f_2", calibration.quantities["f_2"](binary.variables))
    for units in ("scaled", "physical"):
        predicted = calibration.predict([1.35, 1.4], 1.3, [600, 480], 750, 0, 0, units=units)
        assert isinstance(predicted["f_2"], Prediction)
        for name, (value, error) in predicted.items():
            keep(f"{source}: {name}, {units}", value, error)

refined = load_calibration(Path(REFINED))
priors = refined.recalibration
keep("priors", priors.sigma, priors.bounds, priors.correlation[0])
with tempfile.TemporaryDirectory() as folder:
    refined.save(f"{folder}/copy.json")
    assert load_calibration(f"{folder}/copy.json") == refined

free = {"phi_pm": 1.0, "t_coll": 1500, "alpha_peak": 1e-6}
signals = {
    "default": nrpmw(binary),
    "refined": nrpmw(binary, refined, **free, recalibration={"f_2": 0.02}),
    "peak": nrpmw(binary, refined, **free).component("peak"),
    "nrpm": nrpm(binary, alpha=0.002, beta=1e-5, phi_pm=0.5, recalibration={"f_2": 0.01}),
}
for name, signal in signals.items():
    assert isinstance(signal, PostMerger)
    assert signal.binary == binary
    keep(f"{name}: time_mode", signal.time_mode(TIMES))
    keep(f"{name}: frequency_mode", signal.frequency_mode(FREQUENCIES))
    keep(f"{name}: h(t)", *signal.time_polarizations(TIMES, distance=40, inclination=0.3))
    keep(f"{name}: h(f)", *signal.frequency_polarizations(FREQUENCIES, 40, 0.3, phase=0.2))

band = {"minimum_frequency": 1200, "maximum_frequency": 3800}
deltas = {f"recal_{name}": 0.01 for name in priors.names}
assert set(deltas) <= set(inspect.signature(bilby_source_recalibrated).parameters)
for label, phase in (("x", 0.1), ("-x", -0.1), ("-x - pi/4", -0.1 - np.pi / 4)):
    parameters = (FREQUENCIES, *binary.values, 40, 0.3, phase, *free.values())
    keep(f"bilby at {label}", *bilby_source(*parameters, calibration=REFINED, **band).values())
    keep(f"recalibrated at {label}", *bilby_source_recalibrated(*parameters, **deltas).values())
assert bilby_source_recalibrated(*parameters, **deltas | {"recal_A_1": -2}) is None

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    refined.predict(1.35, 1.35, 9000, 9000)
assert [warning.category for warning in caught] == [OutsideDomainWarning]
try:
    load_calibration("results/features.csv")
except InputError as error:
    assert isinstance(error, ValueError)
else:
    raise AssertionError("a table passed for coefficients")

print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}")
