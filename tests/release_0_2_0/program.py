"""A user's program, against the public names of release 0.2.0 alone. It prints what it finds."""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from nrpmw_calib import (
    Binary,
    InputError,
    OutsideDomainWarning,
    extract_features,
    fit_calibration,
    load_calibration,
    read_waveform,
    unfaithfulness,
)
from nrpmw_calib.model import (
    bilby_source,
    bilby_source_recalibrated,
    bilby_source_reduced,
    bilby_source_with,
    nrpm,
    nrpmw,
)

SHIPPED = ("published", "core1_sacra", "core1_sacra_refined")
STORED = [
    f"{folder}/coefficients{end}.json"
    for folder in ("results", "eos_aware")
    for end in ("", "_refined")
]
FREQUENCIES, TIMES = np.linspace(1000, 4000, 7), np.linspace(0, 0.006, 7)
BINARIES = (
    [1.35, 1.4, 1.5],
    [1.35, 1.3, 1.2],
    [600, 480, 300],
    [600, 750, 1200],
    [0, 0.02, 0.1],
    0,
)
found = {}


def keep(name, *arrays):
    joined = np.concatenate([np.ravel(array) for array in arrays]).astype(complex)
    found[name] = [joined.real.tolist(), joined.imag.tolist()]


warnings.simplefilter("ignore")
binary = Binary(1.4, 1.3, 480, 750, chi1=0.02, chi2=-0.01)
keep("binary", binary.values, binary.mass, binary.nu, binary.kappa2T)
keep("seconds", binary.mass_seconds)
free = {"phi_pm": 1.0, "t_coll": 1500, "alpha_peak": 1e-6}

for source in (*SHIPPED, *STORED):
    calibration = load_calibration(source)
    assert (
        calibration.eos_aware == source.startswith("eos_aware") == (calibration.schema_version == 2)
    )
    assert all(isinstance(caveat, str) for caveat in calibration.caveats())
    assert "f_2" in repr(calibration)
    calibration.require_all("This program")
    heaviest = {"m_max": 2.2} if calibration.eos_aware else {}
    units = "physical" if source in SHIPPED else "scaled"
    for name, (value, error) in calibration.predict(*BINARIES, **heaviest, units=units).items():
        keep(f"{source}: {name}", value, error)
    keep(f"{source}: values", list(calibration.values(binary, **heaviest).values()))
    keep(f"{source}: signal", nrpmw(binary, source, **free, **heaviest).frequency_mode(FREQUENCIES))

refined = load_calibration("core1_sacra_refined")
learned = refined.recalibration.free_parameters
keep("t_coll", learned.t_coll.median(*BINARIES))
keep("prompt collapse", learned.prompt_collapse.probability(*BINARIES))
keep("alpha_peak", learned.alpha_peak.mean, learned.alpha_peak.sigma)
signals = {
    "default": nrpmw(binary),
    "directions": nrpmw(binary, refined, **free, z=[0.5, -1.0, 0.3]),
    "slip": nrpmw(binary, refined, **free, slip=-2.0, slip_time=200, recalibration={"f_2": 0.02}),
    "bounce": nrpmw(binary, Path(STORED[1]), **free).component("bounce"),
    "nrpm": nrpm(binary, alpha=0.002, beta=1e-5, phi_pm=0.5, recalibration={"f_2": 0.01}),
}
for name, signal in signals.items():
    keep(f"{name}: time_mode", signal.time_mode(TIMES))
    keep(f"{name}: h(t)", *signal.time_polarizations(TIMES, distance=40, inclination=0.3))
    keep(f"{name}: h(f)", *signal.frequency_polarizations(FREQUENCIES, 40, 0.3, phase=0.2))

parameters = (FREQUENCIES, *binary.values, 40, 0.3, 0.1, *free.values())
deltas = {f"recal_{name}": 0.01 for name in refined.quantities}
aware = bilby_source_with(bilby_source, "m_max", "slip")
sources = {
    "plain": bilby_source(*parameters, minimum_frequency=1200, maximum_frequency=3800),
    "recalibrated": bilby_source_recalibrated(*parameters, **deltas, calibration="core1_sacra"),
    "reduced": bilby_source_reduced(*parameters, 0.5, -1.0, calibration=refined),
    "with": aware(*parameters, -1.0, 2.2, calibration=STORED[2]),
}
for name, polarizations in sources.items():
    keep(f"bilby: {name}", polarizations["plus"], polarizations["cross"])
assert bilby_source_recalibrated(*parameters, **deltas | {"recal_A_1": -2}) is None

manifest = pd.read_csv("data_manifest.csv").set_index("id", drop=False)
manifest = manifest.loc[[path.stem for path in sorted(Path("waveforms").iterdir())]]
manifest = manifest.assign(location="waveforms/" + manifest["location"], split="validation")
manifest = manifest.reset_index(drop=True)
row = manifest.iloc[0]
stars = Binary(*row[["m1", "m2", "lambda1", "lambda2", "chi1", "chi2"]])
simulation = read_waveform(row["location"], stars, id="mine", eos="SLy", synthetic=True)
assert simulation.binary == stars
assert isinstance(simulation.notes, str)
assert "mine" in repr(simulation)
keep("times", simulation.time[::200])
keep("strain", simulation.strain[::200])
in_ms = simulation.time * stars.mass_seconds * 1000
keep("times from ms", read_waveform((in_ms, simulation.strain), stars, time_unit="ms").time[::200])

# What is measured, fitted or searched for may get better, and is held only roughly.
features = extract_features(simulation, min_prominence=0.04)
assert (features["id"], features["status"], features.simulation) == ("mine", "ok", simulation)
assert all(isinstance(features[column], str) for column in ("reason", "notes", "override"))
for name in ("t_mrg", "A_mrg", "f_mrg", "f_2", "A_1", "inv_t_0"):
    keep(f"roughly: {name}", features[name])
keep("roughly: f_2 in Hz", features.physical["f_2"])
keep("roughly: f_2 of a file", extract_features(row["location"], stars)["f_2"])
keep("roughly: f_2 of a manifest", extract_features(manifest, cores=1)["f_2"])
keep("roughly: f_2 of a list", extract_features([simulation, simulation])["f_2"])

table = pd.read_csv("results/features.csv")
columns = {name: table[name].to_numpy() for name in ("m1", "m2", "lambda1", "lambda2", "f_2")}
columns |= {name: table[name].to_numpy() for name in ("chi1", "chi2", "split")}
for name, given in {"columns": columns, "rows": pd.DataFrame(columns).to_dict("records")}.items():
    fitted = fit_calibration(given, config="config.yaml", form="selected", bootstrap=0)
    assert list(fitted.quantities) == ["f_2"]
    keep(f"roughly: fit of {name}", fitted.predict(*BINARIES)["f_2"].value)

one = unfaithfulness(features, STORED[0], cases="d", noise="CE", effort=1)
many = unfaithfulness(manifest, load_calibration(STORED[0]), cases=["d"], config="config.yaml")
assert list(one) == list(many) == ["d"]
assert list(many["d"].index) == list(manifest["id"])
assert all(isinstance(warning, str) for warning in many.warnings)
keep("roughly: faithfulness", 1 - one["d"], 1 - many["d"])
with tempfile.TemporaryDirectory() as folder:
    many.save(f"{folder}/table.csv")
    saved = pd.read_csv(f"{folder}/table.csv")
    assert list(saved) == list(many.table)
    assert set(pd.read_csv("results/unfaithfulness.csv")) <= set(saved)
    assert features.plot(f"{folder}/features.png").axes
    assert Path(folder, "features.png").stat().st_size
    assert simulation.plot().axes

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    refined.predict(1.35, 1.35, 9000, 9000)
assert caught
assert all(issubclass(warning.category, OutsideDomainWarning) for warning in caught)
try:
    load_calibration(STORED[2]).predict(*BINARIES)
except InputError as error:
    assert "m_max" in str(error)
else:
    raise AssertionError("an EOS-aware calibration predicted with no m_max")

print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}")
