"""A new project folder."""

from pathlib import Path

from nrpmw_calib.base.loading import SHIPPED_BASE
from nrpmw_calib.errors import InputError
from nrpmw_calib.pipeline.launch import workflow_root
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.stages.config import commented_defaults

EXAMPLE_MANIFEST = """\
id,source,location,split,eos,m1,m2,lambda1,lambda2,chi1,chi2,time_unit,reason
my_run,file,waveforms/my_run.txt,excluded,DD2,1.35,1.35,858,858,0,0,M,only an example
THC:0087:R01,core,,excluded,,,,,,,,,an example that would be downloaded
SACRA:H_135_135,sacra,,excluded,,,,,,,,,an example that would be downloaded
"""


def start_project(folder: Path) -> str:
    """Write the files, and return what to do next."""
    profile, job = Path("profiles", "slurm", "config.yaml"), "calibration.yml"
    workflow = workflow_root() / "workflow"
    files = {
        folder / "config.yaml": commented_defaults(base=SHIPPED_BASE) + "\n",
        folder / "data_manifest.csv": EXAMPLE_MANIFEST,
        folder / profile: (workflow / profile).read_text(encoding="utf-8"),
        folder / ".github" / "workflows" / job: (workflow / "ci" / job).read_text(encoding="utf-8"),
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
        "  list your runs in data_manifest.csv, with the split calibration or validation,\n"
        f"  and add them to the measured runs of {SHIPPED_BASE}, with no download, by\n"
        "    nrpmw-calib run --config config.yaml\n"
        "  To calibrate on your own runs alone, set base to null in config.yaml."
    )
