"""Regenerate the shipped calibrations and their feature table, from all usable full-GR runs."""

import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT, NoDataError, real_data
from nrpmw_calib import load_calibration
from nrpmw_calib.cli.options import ALL_CORES
from nrpmw_calib.pipeline.stages import STAGES
from nrpmw_calib.plumbing.files import PACKAGE, atomic_path
from nrpmw_calib.project.config import load_config
from nrpmw_calib.project.outputs import Outputs

NAME = "core1_sacra"
FEATURES = ROOT / "results" / "reference" / f"{NAME}_features.csv"
SOURCE = (
    "{core} runs of the first release of CoRe (Dietrich et al., arXiv:1806.01625), one resolution "
    "of each, and {sacra} SACRA models at N = 182 (Kiuchi et al., arXiv:1907.03790). The waveforms "
    "are third-party copies in LVCNR format, from lucaprudenzi/GPR_BNS, and not the catalogues' "
    "own files. Every usable run calibrates, so none of them can validate these coefficients. "
    "They are not the 618 runs of arXiv:2205.09112."
)


def all_calibrating(manifest: Path, folder: Path) -> Path:
    rows = pd.read_csv(manifest, dtype=str, keep_default_na=False)
    rows["split"] = rows["split"].replace("validation", "calibration")
    rows["location"] = [str(manifest.parent / location) for location in rows["location"]]
    rows.to_csv(folder / manifest.name, index=False)
    return folder / manifest.name


def ship(manifest: Path, folder: Path) -> None:
    paths = {"manifest": str(all_calibrating(manifest, folder)), "results": str(folder)}
    config, out = load_config(None, paths), Outputs(folder)
    for stage in ("fetch", "extract", "fit", "refine"):
        STAGES[stage](config, out, ALL_CORES)
    table = pd.read_csv(out.features)
    if (failed := table[table["status"] == "failed"]).size:
        sys.exit(
            f"Nothing is shipped, as {failed['id'].iloc[0]} failed: {failed['reason'].iloc[0]}"
        )
    for name, path in ((NAME, out.coefficients), (f"{NAME}_refined", out.refined)):
        calibration = load_calibration(path)
        sacra = sum(run.startswith("SACRA") for run in calibration.provenance.runs)
        source = SOURCE.format(core=len(calibration.provenance.runs) - sacra, sacra=sacra)
        provenance = calibration.provenance.model_copy(update={"source": source})
        shipped = calibration.model_copy(update={"provenance": provenance})
        shipped.save(PACKAGE / "data" / f"{name}.json")
    with atomic_path(FEATURES) as temporary:
        shutil.copyfile(out.features, temporary)


if __name__ == "__main__":
    try:
        with tempfile.TemporaryDirectory() as scratch:
            ship(real_data().resolve() / "catalogues" / "data_manifest.csv", Path(scratch))
    except NoDataError as error:
        sys.exit(f"Shipping {error}")
