"""The validation cases, for many runs: the rows of unfaithfulness.csv."""

from collections.abc import Mapping, Sequence
from functools import partial

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.nrpm_template import NrpmTemplate, nrpm_relations
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.search import Minimum, Search
from nrpmw_calib.validation.settings import ValidationSettings
from nrpmw_calib.validation.spaces import (
    NRPM_COLUMNS,
    Z_COLUMNS,
    NrpmSpace,
    NrpmwSpace,
    directions_of,
    nrpm_columns,
)
from nrpmw_calib.validation.target import Subject, Target

COLUMNS = (
    "id", "split", "coefficients", "case", "unfaithfulness", "evaluations", "converged",
    *QUANTITIES, "phi_pm", "t_coll", "alpha_peak", "t_mrg", "noise", "synthetic", "notes",
    "directions", *Z_COLUMNS, *NRPM_COLUMNS,
)  # fmt: skip
Row = dict[str, object]


def validate(
    subjects: Sequence[Subject],
    calibrations: Mapping[str, Calibration],
    noise: Noise,
    settings: ValidationSettings,
    cores: int = 1,
) -> list[Row]:
    require_directions(calibrations, settings)
    work = partial(_validate_subject, calibrations=calibrations, noise=noise, settings=settings)
    return [row for rows in map_processes(work, subjects, cores, "Validating") for row in rows]


def validate_target(
    target: Target, calibrations: Mapping[str, Calibration], settings: ValidationSettings
) -> list[Row]:
    """A row for each case and calibration. One without directions has none for case (f)."""
    search, wanted = Search(Comparison(target), settings.effort, settings.seed), settings.chosen
    rows: list[Row] = []

    def record(name: str, case: str, space: NrpmSpace | NrpmwSpace, minimum: Minimum) -> None:
        if case in wanted:
            row: Row = {"coefficients": name, "case": case, "notes": space.note}
            rows.append(row | vars(minimum) | space.columns(minimum.point, minimum.phi_pm))

    # NRPM has one set of coefficients: those that its authors published.
    if "a" in wanted:
        rows.append({"coefficients": "published", **_case_a(search.comparison)})
    # A plain case runs for the wider ones too, which must not come out above it.
    if {"b", "c"} & set(wanted):
        plain = NrpmSpace.of(target, recalibrated=False)
        record("published", "b", plain, inner := search.minimise(plain))
        if "c" in wanted:
            wide = NrpmSpace.of(target, recalibrated=True)
            record("published", "c", wide, search.minimise(wide, inner))
    for name, calibration in calibrations.items() if set(wanted) - set("abc") else ():
        space = NrpmwSpace.of(target, calibration, recalibrated=False)
        record(name, "d", space, inner := search.minimise(space))
        if "e" in wanted:
            wider = NrpmwSpace.of(target, calibration, recalibrated=True)
            record(name, "e", wider, search.minimise(wider, inner))
        if "f" in wanted and len(directions := directions_of(calibration)[: settings.directions]):
            wider = space.along(directions)
            record(name, "f", wider, search.minimise(wider, inner))
    return rows


def require_directions(
    calibrations: Mapping[str, Calibration], settings: ValidationSettings
) -> None:
    """Case (f) by name needs a calibration that has enough directions."""
    most = max((len(directions_of(each)) for each in calibrations.values()), default=0)
    if "f" in (settings.cases or ()) and not most:
        raise InputError(
            f"case (f) needs learned directions, and the {' and '.join(calibrations)} "
            "coefficients have none; use refined coefficients, such as core1_sacra_refined, or "
            "leave f out of the cases"
        )
    if "f" in settings.chosen and 0 < most < settings.directions:
        raise InputError(
            f"case (f) is to vary {settings.directions} directions, and the coefficients have "
            f"{most}; lower validation.directions or --directions"
        )


def _case_a(comparison: Comparison) -> Row:
    target = comparison.target
    template = NrpmTemplate.build(target.binary, nrpm_relations(target.binary), end=target.horizon)
    value = comparison.unfaithfulness(spectrum_of(template.pieces().values(), comparison.frequency))
    row = {"case": "a", "unfaithfulness": value, "evaluations": 1, "converged": True, "notes": ""}
    return row | nrpm_columns(template)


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
