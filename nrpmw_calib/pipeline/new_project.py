"""A new project folder."""

from pathlib import Path

from nrpmw_calib.errors import InputError
from nrpmw_calib.pipeline.launch import workflow_root
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.project.config import commented_defaults

EXAMPLE_MANIFEST = """\
id,source,location,split,eos,m1,m2,lambda1,lambda2,chi1,chi2,time_unit,reason
BAM:0002:R01,core,,calibration,,,,,,,,,
THC:0087:R01,core,,validation,,,,,,,,,
SACRA:15H_135_135,sacra,,calibration,,,,,,,,,
my_run,file,waveforms/my_run.txt,excluded,DD2,1.35,1.35,858,858,0,0,M,only an example
"""


def start_project(folder: Path) -> str:
    """Write the files, and return what to do next."""
    profile = Path("profiles") / "slurm" / "config.yaml"
    files = {
        folder / "config.yaml": commented_defaults() + "\n",
        folder / "data_manifest.csv": EXAMPLE_MANIFEST,
        folder / profile: (workflow_root() / "workflow" / profile).read_text(encoding="utf-8"),
    }
    for path in files:
        if path.exists():
            raise InputError(
                f"{path}: exists already, and was left as it is; choose another folder"
            )
    for path, text in files.items():
        write_text(path, text)
    return (
        f"Wrote {', '.join(map(str, files))}. Next, in {folder.resolve()}:\n"
        "  add your runs to data_manifest.csv, or the public ones with\n"
        "    nrpmw-calib catalog --output data_manifest.csv\n"
        "  and calibrate with\n"
        "    nrpmw-calib run --config config.yaml"
    )
