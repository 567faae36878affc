"""Run in the tree of release 0.2.0: its refined calibration without each fold that is piped in."""

import json
import sys
from pathlib import Path

from benchmarks import refinement
from benchmarks.common import full_gr

if __name__ == "__main__":
    folder, refinement.CORES = Path(sys.argv[1]), int(sys.argv[2])
    runs, rows = refinement._usable(full_gr())
    masks = [rows["id"].isin(ids).to_numpy() for ids in json.loads(sys.stdin.read())]
    for number, (*_, refined) in enumerate(refinement._unjudged((runs, rows), masks)):
        refined.save(folder / f"{number}.json")
