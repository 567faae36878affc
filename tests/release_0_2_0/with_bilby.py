"""A user's program that needs bilby and LAL, against release 0.2.0. It prints what it finds."""

import json
import pickle
from pathlib import Path

import bilby
import numpy as np

from nrpmw_calib import Binary
from nrpmw_calib.model import (
    bilby_priors,
    bilby_source,
    bilby_source_complete,
    bilby_source_recalibrated,
    bilby_source_with,
)

FREQUENCIES = np.linspace(1000, 4000, 7)
found = {}


def keep(name, *arrays):
    joined = np.concatenate([np.ravel(array) for array in arrays]).astype(complex)
    found[name] = [joined.real.tolist(), joined.imag.tolist()]


binary = Binary(1.4, 1.3, 480, 750, chi1=0.02, chi2=-0.01)
parameters = (*binary.values, 40, 0.3, 0.1, 1.0, 1500, 1e-6)
priors = {
    "default": bilby_priors(),
    "recalibrated": bilby_priors("core1_sacra", bilby_source_recalibrated),
    "learned": bilby_priors("core1_sacra_refined", directions=2, learned=True, binary=binary),
    "EOS-aware": bilby_priors(
        "eos_aware/coefficients.json", bilby_source_with(bilby_source, "m_max", "slip", "slip_time")
    ),
}
for label, each in priors.items():
    assert isinstance(each, bilby.prior.PriorDict)
    for name, prior in each.items():
        keep(f"{label}: {name}", [prior.rescale(share) for share in (0.1, 0.5, 0.9)])

complete = bilby_source_complete(
    np.arange(0, 4096.0), *parameters, minimum_frequency=400, reference_frequency=400,
    waveform_approximant="IMRPhenomD_NRTidalv2", calibration="core1_sacra",
)  # fmt: skip
keep("roughly: complete", complete["plus"][500::250])

result = bilby.read_in_result("bilby_result.json")
likelihood = result.meta_data["likelihood"]
source = likelihood["frequency_domain_source_model"]
saved = source(FREQUENCIES, *parameters, 0.5, **likelihood["waveform_arguments"])
keep("saved result: source", saved["plus"])
keep("saved result: prior", result.priors["recal_z_1"].rescale(0.9))

# A sampler's checkpoint names each source by its module.
for source in pickle.loads(Path("sources.pickle").read_bytes()):
    assert source.__name__.startswith("bilby_source")
    assert bilby_source_with(source) is source

print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}")
