"""The worked example."""

import os
import tempfile
import time
from pathlib import Path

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
    with tempfile.TemporaryDirectory() as scratch:
        for name, noisy in (("noise", True), ("no_noise", False)):
            folder, start = Path(os.environ.get(KEEP, scratch)) / name, time.process_time()
            result = example.sample(truth, folder, noisy=noisy)
            seconds, calls = time.process_time() - start, result.num_likelihood_evaluations
            example.plot(truth, result, folder / "posterior.png")
            what = f"{truth.name} with {name.replace('_', ' ')}: CPU time"
            show(what, f"{seconds:.0f} s for {calls:,} likelihoods")
            for quantity, line in example.summary(truth, result).items():
                show(f"  {quantity}", line)


MEASUREMENTS = (posteriors,)
