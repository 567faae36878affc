"""The paper's five validation cases, for many runs: the rows of unfaithfulness.csv."""

from collections.abc import Mapping, Sequence
from functools import partial

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.model.nrpm_template import NrpmTemplate, nrpm_relations
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.search import Search
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.spaces import NrpmSpace, NrpmwSpace
from nrpmw_calib.validation.target import Subject, Target

COLUMNS = (
    "id", "split", "coefficients", "case", "unfaithfulness", "evaluations", "converged",
    *QUANTITIES, "phi_pm", "t_coll", "alpha_peak", "t_mrg", "noise", "synthetic", "notes",
)  # fmt: skip
Row = dict[str, object]


def validate(
    subjects: Sequence[Subject],
    calibrations: Mapping[str, Calibration],
    noise: Noise,
    settings: ValidationSettings,
    cores: int = 1,
) -> list[Row]:
    work = partial(_validate_subject, calibrations=calibrations, noise=noise, settings=settings)
    return [row for rows in map_processes(work, subjects, cores, "Validating") for row in rows]


def validate_target(
    target: Target, calibrations: Mapping[str, Calibration], settings: ValidationSettings
) -> list[Row]:
    search = Search(Comparison(target), settings.effort, settings.seed)
    rows: list[Row] = []
    if "a" in settings.cases:
        rows.append({"coefficients": "published", **_case_a(search.comparison)})
    # NRPM has one set of coefficients: those that its authors published.
    families: list[tuple[str, str, Sequence[NrpmSpace | NrpmwSpace]]] = [
        ("published", "bc", [NrpmSpace.of(target, recalibrated) for recalibrated in (False, True)])
    ]
    families += [
        (name, "de", [NrpmwSpace.of(target, calibration, freed) for freed in (False, True)])
        for name, calibration in calibrations.items()
    ]
    for name, cases, spaces in families:
        minimum = None
        for position, (case, space) in enumerate(zip(cases, spaces, strict=True)):
            # The plain case runs for the recalibrated one too, which must not come out above it.
            if set(cases[position:]) & set(settings.cases):
                minimum = search.minimise(space, minimum)
            if minimum and case in settings.cases:
                row: Row = {"coefficients": name, "case": case, "notes": space.note}
                rows.append(row | vars(minimum) | space.columns(minimum.point, minimum.phi_pm))
    return rows


def _case_a(comparison: Comparison) -> Row:
    target = comparison.target
    template = NrpmTemplate.build(target.binary, nrpm_relations(target.binary), end=target.horizon)
    value = comparison.unfaithfulness(spectrum_of(template.pieces().values(), comparison.frequency))
    return {"case": "a", "unfaithfulness": value, "evaluations": 1, "converged": True}


def _validate_subject(
    subject: Subject,
    calibrations: Mapping[str, Calibration],
    noise: Noise,
    settings: ValidationSettings,
) -> list[Row]:
    run = subject.run
    shared: Row = {"id": run.id, "split": run.split, "t_mrg": subject.t_mrg, "noise": str(noise)}
    rows = validate_target(subject.target(noise), calibrations, settings)
    for row in rows:
        used = calibrations.get(str(row["coefficients"]))
        row.update(shared, synthetic=run.synthetic or bool(used and used.provenance.synthetic))
    return rows
