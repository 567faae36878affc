"""The worked example, with each size of the model."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import NoDataError, real_data, show

RUN = "SACRA:125H_125_125"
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
    truth = example.simulation(real_data() / "catalogues" / "data_manifest.csv", RUN)
    show(f"f2 as measured on {RUN}", f"{truth.f_2:.0f} Hz")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get(KEEP, scratch))
        for parameters in example.SOURCES:
            start = time.process_time()
            result = example.sample(truth, parameters, folder)
            seconds = time.process_time() - start
            example.plot(truth, result, folder / f"f_2_with_{parameters}.png")
            low, median, high = np.quantile(example.f_2_of(result.posterior), [0.05, 0.5, 0.95])
            evidence = f"{result.log_bayes_factor:.1f} ± {result.log_evidence_err:.1f}"
            show(f"{parameters} parameters: ln B against noise", evidence)
            calls = result.num_likelihood_evaluations
            show("  CPU time", f"{seconds:.0f} s for {calls:,} likelihoods")
            where = "inside" if low <= truth.f_2 <= high else "outside"
            show("  f2", f"{median:.0f} Hz, 90% from {low:.0f} to {high:.0f}: the truth is {where}")


MEASUREMENTS = (posteriors,)
