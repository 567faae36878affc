"""The worked example."""

import tempfile
import time
from pathlib import Path

from benchmarks.common import NoDataError, real_data, show

WAVEFORM = Path("catalogues/waveforms/125H_125_125.h5")
BINARY = (1.25, 1.25, 1352.0, 1352.0)
"""Of that validation run, by SACRA."""


def posteriors() -> None:
    """One full-GR validation run in ET noise at a post-merger SNR of 10, sampled by dynesty"""
    try:
        import bilby
    except ImportError as error:
        raise NoDataError("needs bilby") from error
    from examples import post_merger as example

    bilby.core.utils.logger.setLevel("ERROR")
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        example.main([str(real_data() / WAVEFORM), *map(str, BINARY), "--outdir", folder])
        seconds = time.process_time() - start
        result = bilby.read_in_result(Path(folder) / "post_merger_result.json")
    show("CPU time", f"{seconds:.0f} s for {result.num_likelihood_evaluations:,} likelihoods")


MEASUREMENTS = (posteriors,)
