"""How well a base's model matches waveforms that it has not seen."""

from collections.abc import Sequence

from nrpmw_calib.base.record import Base, Row
from nrpmw_calib.calibration import has_all
from nrpmw_calib.validation.cases import validate
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.target import Subject


def matches(
    base: Base, subjects: Sequence[Subject], noise: Noise, settings: ValidationSettings, cores: int
) -> dict[str, Row]:
    """By id, the cells of additions.csv for case (d): refined coefficients, if the base has any."""
    complete = [each for each in (base.fitted, base.refined) if each and has_all(each)]
    calibrations = {str(each.kind): each for each in complete}
    case_d = settings.model_copy(update={"cases": ("d",)})
    found: dict[str, Row] = {subject.run.id: {} for subject in subjects}
    for row in validate(subjects, calibrations, noise, case_d, cores) if calibrations else ():
        cells = found[str(row["id"])]
        cells.update(unfaithfulness=row["unfaithfulness"], coefficients=row["coefficients"])
        if row["coefficients"] == "fitted":
            cells["unfaithfulness_fitted"] = row["unfaithfulness"]
    return found
