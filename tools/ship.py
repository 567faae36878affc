"""Regenerate this release's calibrations, their base and their features, from the full-GR runs.

The workflow runs twice. First the manifest's validation runs are kept out of the fit, and the base
records that test. Then every run calibrates, and those are the coefficients that ship.

The files of earlier releases' names are never written: those keep their numbers.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import FEATURES, NoDataError, real_data
from nrpmw_calib import Calibration
from nrpmw_calib.base.earlier_test import EarlierTest
from nrpmw_calib.base.loading import SHIPPED_BASE, SHIPPED_FILE, load_base
from nrpmw_calib.cli.options import ALL_CORES
from nrpmw_calib.pipeline.launch import run_workflow
from nrpmw_calib.pipeline.locks import launching
from nrpmw_calib.plumbing.files import PACKAGE, atomic_path
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.sources.manifest import leak_warnings, read_manifest
from nrpmw_calib.stages.config import load_config

CATALOGUES = {"BAM": "core", "THC": "core", "SACRA": "sacra"}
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


def credited(calibration: Calibration) -> Calibration:
    runs = calibration.provenance.runs
    sacra = sum(run.startswith("SACRA") for run in runs)
    source = SOURCE.format(core=len(runs) - sacra, sacra=sacra)
    provenance = calibration.provenance.model_copy(update={"source": source})
    return calibration.model_copy(update={"provenance": provenance})


def calibrate(manifest: Path, folder: Path) -> None:
    """By the workflow itself, as far as the base and whatever that needs."""
    config = load_config(None, {"manifest": str(manifest), "results": str(folder)})
    with launching(folder):
        if run_workflow(config, ALL_CORES, "pack_base"):
            sys.exit("Nothing is shipped, as the workflow failed")


def independent_test(manifest: Path, folder: Path) -> EarlierTest:
    """Of a calibration on the manifest as it is split."""
    if leaks := leak_warnings(read_manifest(manifest)):
        sys.exit(f"Nothing is shipped, as {leaks[0]}")
    calibrate(manifest, folder)
    test = load_base(folder).content.test
    if not test:
        sys.exit(f"Nothing is shipped, as no run of {manifest} was validated")
    return test


def ship(folder: Path, test: EarlierTest) -> None:
    out = Outputs(folder)
    table = pd.read_csv(out.features)
    failed = table[table["status"] == "failed"]
    if not failed.empty:
        sys.exit(
            f"Nothing is shipped, as {failed['id'].iloc[0]} failed: {failed['reason'].iloc[0]}"
        )
    base = load_base(folder).content
    fitted, refined = credited(base.fitted), credited(base.refined)
    # The copies are read as files, and the credit is the catalogues'.
    runs = [
        run.model_copy(update={"source": CATALOGUES[run.id.split(":")[0]]}) for run in base.runs
    ]
    fitted.save(PACKAGE / "calibration" / "data" / f"{SHIPPED_BASE}.json")
    refined.save(PACKAGE / "calibration" / "data" / f"{SHIPPED_BASE}_refined.json")
    changes = {"fitted": fitted, "refined": refined, "runs": runs, "test": test}
    base.model_copy(update=changes).save(SHIPPED_FILE)
    with atomic_path(FEATURES) as temporary:
        shutil.copyfile(out.features, temporary)


def main() -> None:
    manifest = real_data().resolve() / "catalogues" / "data_manifest.csv"
    with tempfile.TemporaryDirectory() as scratch:
        # One folder for both, so that each waveform is measured once.
        folder = Path(scratch).resolve()
        test = independent_test(manifest, folder)
        calibrate(all_calibrating(manifest, folder), folder)
        ship(folder, test)


if __name__ == "__main__":
    try:
        main()
    except NoDataError as error:
        sys.exit(f"Shipping {error}")
