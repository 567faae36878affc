"""A user's program, against the names that release 0.3.0 added. It prints what it finds."""

import json
import warnings

import numpy as np
import pandas as pd

from nrpmw_calib import Binary, extract_features, fit_calibration, load_calibration, unfaithfulness
from nrpmw_calib.model import PostMerger, TemplatePrior, nrpmw

SHIPPED = ("core1_sacra_v2", "core1_sacra_v2_refined")
STORED = ("results/coefficients.json", "results/coefficients_refined.json")
FREQUENCIES = np.linspace(1000, 4000, 7)
# The last lies beyond the box.
BINARIES = ([1.35, 1.5, 2.2], [1.35, 1.2, 1.0], [600, 300, 20], [600, 1200, 4000], [0, 0.1, 0], 0)
found = {}


def keep(name, *arrays):
    joined = np.concatenate([np.ravel(array) for array in arrays]).astype(complex)
    found[name] = [joined.real.tolist(), joined.imag.tolist()]


warnings.simplefilter("ignore")
binary, far = Binary(1.4, 1.3, 480, 750, chi1=0.02, chi2=-0.01), Binary(2.2, 1.0, 20, 4000)
free = {"phi_pm": 1.0, "t_coll": 1500, "alpha_peak": 1e-6}

for source in (*SHIPPED, *STORED):
    calibration = load_calibration(source)
    assert isinstance(calibration.beyond_box, str)
    keep(f"{source}: box", calibration.box.X, calibration.box.S_hat, calibration.box.kappa2T)
    keep(f"{source}: held", calibration.held(far.variables))
    keep(f"{source}: evaluate", list(calibration.evaluate(far.variables).values()))
    predicted = calibration.predict(*BINARIES, units="physical")
    for name, interval in calibration.interval(*BINARIES, level=0.8, units="physical").items():
        keep(f"{source}: {name}", *predicted[name], *interval)
    keep(f"{source}: signal", nrpmw(binary, source, **free).frequency_mode(FREQUENCIES))

for source in (SHIPPED[1], STORED[1]):
    learned = load_calibration(source).recalibration.free_parameters
    if learned.t_coll:
        keep(f"{source}: t_coll", learned.t_coll.median(*BINARIES))
    if learned.prompt_collapse:
        keep(f"{source}: prompt collapse", learned.prompt_collapse.probability(*BINARIES))
    signal = nrpmw(binary, source, **free, z=[0.5, -1.0, 0.3])
    keep(f"{source}: directions", signal.frequency_mode(FREQUENCIES))
    keep(f"{source}: peak", signal.peak_frequency)

priors = {
    "default prior": TemplatePrior(),
    "shipped prior": TemplatePrior(SHIPPED[1]),
    "stored prior": TemplatePrior(STORED[1]),
}
cube = (0.37 * np.arange(1, 3 * 21 + 1) % 1).reshape(3, 21)
for label, prior in priors.items():
    assert prior.size == 21
    for name, values in prior.transform(cube, *BINARIES).items():
        keep(f"{label}: {name}", values)
    signal = PostMerger.from_draw(binary, prior.draw(cube[0], binary))
    keep(f"{label}: signal", signal.frequency_mode(FREQUENCIES))
    keep(f"{label}: peak error", prior.peak_error())
narrowed = priors["shipped prior"].draw(cube[1], binary, m_max=2.1)
keep("with m_max", PostMerger.from_draw(binary, narrowed).frequency_mode(FREQUENCIES))
keep("peak error with m_max", priors["shipped prior"].peak_error(m_max=2.1))

# What is measured, fitted or searched for may get better, and is held only roughly.
manifest = pd.read_csv("data_manifest.csv").set_index("id", drop=False)
row = manifest.loc["synthetic_0001_fine"]
stars = Binary(*row[["m1", "m2", "lambda1", "lambda2", "chi1", "chi2"]])
features = extract_features("waveforms/synthetic_0001_fine.txt", stars)
best = unfaithfulness(features, STORED[1], cases="df", config="config.yaml")
keep("roughly: faithfulness", 1 - best["d"], 1 - best["f"])
assert list(unfaithfulness(features, STORED[1], effort=0.1)) == ["d", "e"]

mine = {"id": "mine", "m1": 1.35, "m2": 1.35, "lambda1": 700, "lambda2": 700, "chi1": 0, "chi2": 0}
for base in (SHIPPED[0], "results", "results/base.json"):
    fitted = fit_calibration([mine | {"f_2": 0.036}], base=base, form="selected", folds=2)
    keep(f"{base}: runs", len(fitted.provenance.runs), [q.n for q in fitted.quantities.values()])
    keep(f"roughly: fit on {base}", fitted.predict(1.35, 1.35, 600, 600)["f_2"].value)

print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}")
