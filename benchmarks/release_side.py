"""Validates pickled waveforms with whichever nrpmw_calib is on the path, the first release too."""

import json
import pickle
import sys
import time
from pathlib import Path

from nrpmw_calib import Binary, load_calibration
from nrpmw_calib.validation.cases import validate_target
from nrpmw_calib.validation.noise import load_noise
from nrpmw_calib.validation.settings import Detector, ValidationSettings
from nrpmw_calib.validation.target import Target
from nrpmw_calib.waveform import Waveform

if __name__ == "__main__":
    waveforms, noise = pickle.loads(Path(sys.argv[1]).read_bytes()), load_noise(Detector())
    published, settings = load_calibration(), ValidationSettings(cases=("b", "c", "d", "e"))
    found = []
    for binary, times, strain, t_mrg in [waveforms[0], *waveforms]:  # The first call compiles.
        target, start = (
            Target(Binary(*binary), Waveform(times, strain), t_mrg, noise),
            time.process_time(),
        )
        rows = validate_target(target, {"published": published}, settings)
        minima = {str(row["case"]): row["unfaithfulness"] for row in rows}
        found.append(minima | {"seconds": time.process_time() - start})
    print(json.dumps(found))
