"""The code on which each stage's results depend. Snakemake does not watch imported modules."""

from nrpmw_calib.files import code_digest

_TABLES = ("binary.py", "quantities.py", "tables.py", "text.py", "units.py")
_READING = (
    *_TABLES,
    "columns.py",
    "waveform.py",
    "sources/hdf5.py",
    "sources/readers.py",
    "sources/strain.py",
)
_FITTING = (
    *_TABLES,
    "ansatz.py",
    "calibration.py",
    "feature_table.py",
    "data/published.json",
    "fitting/*.py",
    "markup.py",
)
_VALIDATING = (*_READING, *_FITTING, "data/*.txt", "model/*.py", "validation/**/*.py")
_PATTERNS = {
    "fetch": (
        "sources/core.py",
        "sources/locate.py",
        "sources/manifest.py",
        "sources/sacra.py",
        "pipeline/run_list.py",
    ),
    "extract": (*_READING, "feature_table.py", "extraction/*.py"),
    "fit": _FITTING,
    "validate": _VALIDATING,
    "report": ("pipeline/summary.py", "report/*.py", "report/templates/*"),
}


def stage_digest(stage: str) -> str:
    return code_digest("_version.py", *_PATTERNS[stage])
