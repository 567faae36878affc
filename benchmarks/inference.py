"""The worked example, with each size of the model."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import NoDataError, real_data, show
from nrpmw_calib import Binary

WAVEFORM = Path("catalogues/waveforms/125H_125_125.h5")
BINARY = (1.25, 1.25, 1352.0, 1352.0)
"""Of that validation run, by SACRA."""
KEEP = "NRPMW_CALIB_OUTDIR"
"""The variable that names a folder in which to keep the results and their figures."""


def posteriors() -> None:
    """One full-GR validation run in ET noise at a post-merger SNR of 10, sampled by dynesty"""
    try:
        import bilby
    except ImportError as error:
        raise NoDataError("needs bilby") from error
    from examples import post_merger as example

    bilby.core.utils.logger.setLevel("ERROR")
    truth = example.simulation(real_data() / WAVEFORM, Binary(*BINARY))
    show(f"f2 as measured on {truth.name}", f"{truth.f_2:.0f} Hz")
    with tempfile.TemporaryDirectory() as scratch:
        for parameters, noisy in ((3, True), (6, True), (16, True), (6, False)):
            name = f"{parameters} parameters" + ", no noise" * (not noisy)
            folder = Path(os.environ.get(KEEP, scratch)) / name.replace(",", "").replace(" ", "_")
            start = time.process_time()
            result = example.sample(truth, parameters, folder, noisy=noisy)
            seconds = time.process_time() - start
            example.plot(truth, result, folder / "f_2.png")
            low, median, high = np.quantile(example.f_2_of(result.posterior), [0.05, 0.5, 0.95])
            evidence = f"{result.log_bayes_factor:.1f} ± {result.log_evidence_err:.1f}"
            show(f"{name}: ln B against noise", evidence)
            calls = result.num_likelihood_evaluations
            show("  CPU time", f"{seconds:.0f} s for {calls:,} likelihoods")
            where = "inside" if low <= truth.f_2 <= high else "outside"
            show("  f2", f"{median:.0f} Hz, 90% from {low:.0f} to {high:.0f}: the truth is {where}")


MEASUREMENTS = (posteriors,)
