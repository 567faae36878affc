"""A user's program that needs bilby and LAL, against release 0.3.0. It prints what it finds."""

import gzip
import json
import pickle
from pathlib import Path

import bilby
import numpy as np

from nrpmw_calib.model import (
    add_post_merger,
    bilby_binary_neutron_star,
    bilby_conversion,
    bilby_priors,
    bilby_source_with,
    nrpmw,
)

FREQUENCIES = np.linspace(1000, 4000, 7)
found = {}


def keep(name, *arrays):
    joined = np.concatenate([np.ravel(array) for array in arrays]).astype(complex)
    found[name] = [joined.real.tolist(), joined.imag.tolist()]


stars = (1.4, 1.3, 480, 750, 0.02, 0.0, 0.01, np.pi)
parameters = (*stars, 40, 0.3, 0.1, *(0.37 * np.arange(1, 22) % 1))
# Left out, the redshift was 0 in this release, which was wrong at any distance.
named = {"calibration": "core1_sacra_v2_refined", "redshift": 0.05}
with_m_max = bilby_source_with(bilby_binary_neutron_star, "m_max")
strains = {
    "default": bilby_binary_neutron_star(FREQUENCIES, *parameters, redshift=0),
    "named": bilby_binary_neutron_star(FREQUENCIES, *parameters, **named),
    "m_max": with_m_max(FREQUENCIES, *parameters, 2.1, **named),
}
for name, polarizations in strains.items():
    keep(f"source: {name}", polarizations["plus"], polarizations["cross"])
whole = bilby_binary_neutron_star(
    np.arange(0, 4096.0),
    *parameters,
    **named,
    minimum_frequency=400,
    waveform_approximant="IMRPhenomXAS_NRTidalv3",
)
keep("roughly: with an inspiral", whole["plus"][500::250])

for name, prior in bilby_priors(source=with_m_max).items():
    keep(f"prior: {name}", [prior.rescale(share) for share in (0.1, 0.9)])
spins = {"mass_1": 1.4, "mass_2": 1.3, "a_1": 0.02, "tilt_1": np.pi, "a_2": 0.01, "tilt_2": 0.0}
converted = bilby_conversion(spins | {"lambda_1": 480, "lambda_2": 750})[0]
keep("conversion", converted["chi_1"], converted["chi_2"])

# The first names no calibration. The second holds a Calibration, as bilby pickles it.
pickled = pickle.loads(gzip.decompress(Path("bilby_result.pickle.gz").read_bytes()))
results = {"saved result": bilby.read_in_result("bilby_result.json"), "pickled result": pickled}
detectors = bilby.gw.detector.InterferometerList(["H1"])
detectors.set_strain_data_from_zero_noise(sampling_frequency=8192, duration=1)
for label, result in results.items():
    add_post_merger(result, detectors)
    for column in ("peak_frequency", "peak_frequency_with_error", "post_merger_snr"):
        keep(f"{label}: {column}", result.posterior[column])
calibration = pickled.meta_data["likelihood"]["waveform_arguments"]["calibration"]
keep("pickled interval", *calibration.interval(1.4, 1.3, 480, 750)["f_2"])
signal = nrpmw(pickled.meta_data["binary"], calibration, t_coll=900)
keep("pickled binary", signal.frequency_mode(FREQUENCIES))

print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}")
