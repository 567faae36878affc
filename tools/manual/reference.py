"""The pages of docs/reference, from the templates in pages/, and the JSON Schema."""

import inspect
import runpy
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from nrpmw_calib.base.record import Base
from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.declaration import Declaration
from nrpmw_calib.calibration.joint_prior import JointPrior
from nrpmw_calib.fitting.drift import Drift
from nrpmw_calib.fitting.export import json_schema
from nrpmw_calib.plumbing.files import write_text
from nrpmw_calib.training.prior.likelihoods import RunLikelihood
from nrpmw_calib.training.refinement.stand_ins import StandIn
from tools.manual import DOCS, docstrings, formats, interface

MODELS = (Base, Calibration, Declaration, Drift, JointPrior, RunLikelihood, StandIn)
NOTICE = "<!-- `make docs` writes this page from the code and tools/manual. Edit those. -->\n"


def contents() -> dict[Path, str]:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("pages")), undefined=StrictUndefined
    )
    recipe = runpy.run_path(str(DOCS.parent / "examples" / "draw_from_json.py"))["draw"]
    known = {
        "docstrings": docstrings,
        "formats": formats,
        "interface": interface,
        "recipe": inspect.getsource(recipe).rstrip(),
        **{model.__name__: model for model in MODELS},
    }
    pages = {
        DOCS / "reference" / name: f"{NOTICE}{templates.get_template(name).render(known).strip()}\n"
        for name in templates.list_templates()
    }
    return pages | {DOCS / "coefficients.schema.json": json_schema()}


def rewrite() -> None:
    for path, text in contents().items():
        write_text(path, text)
