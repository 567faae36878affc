"""The validation cases, for many runs: the rows of unfaithfulness.csv."""

from collections.abc import Mapping, Sequence
from functools import partial

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.nrpm_template import NrpmTemplate, nrpm_relations
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.quantities import QUANTITIES
from nrpmw_calib.validation.caveats import notes_on
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.search import Minimum, Search
from nrpmw_calib.validation.settings import NRPM_CASES, ValidationSettings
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
    "duration", "tapered_share", "eos_aware", "M_max", "slip", "slip_time",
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
    """A run with no known M_max has no rows for an EOS-aware calibration; `caveats` names it."""
    require_directions(calibrations, settings)
    work = partial(_validate_subject, calibrations=calibrations, noise=noise, settings=settings)
    return [row for rows in map_processes(work, subjects, cores, "Validating") for row in rows]


def validate_target(
    target: Target, calibrations: Mapping[str, Calibration], settings: ValidationSettings
) -> list[Row]:
    """A row for each case and calibration. One without directions has none for case (f)."""
    search, wanted = Search(Comparison(target), settings.effort, settings.seed), settings.chosen
    tapered_share = search.comparison.share_after(target.tapered_from)
    doubts, rows = notes_on(target, tapered_share), []

    def add(name: str, case: str, note: str, cells: Row) -> None:
        eos_aware = case not in NRPM_CASES and calibrations[name].eos_aware
        row: Row = {"coefficients": name, "case": case, "eos_aware": eos_aware}
        row |= {"duration": target.duration, "tapered_share": tapered_share}
        row |= {"notes": "; ".join(filter(None, (note, *doubts)))}
        rows.append(row | ({"M_max": target.m_max} if eos_aware else {}) | cells)

    def record(name: str, case: str, space: NrpmSpace | NrpmwSpace, minimum: Minimum) -> None:
        if case in wanted:
            cells = vars(minimum) | space.columns(minimum.point, minimum.phi_pm)
            add(name, case, space.note, cells)

    # NRPM has one set of coefficients: those that its authors published.
    if "a" in wanted:
        add("published", "a", "", _case_a(search.comparison))
    # A plain case runs for the wider ones too, which must not come out above it.
    if {"b", "c"} & set(wanted):
        plain = NrpmSpace.of(target, recalibrated=False)
        record("published", "b", plain, inner := search.minimise(plain))
        if "c" in wanted:
            wide = NrpmSpace.of(target, recalibrated=True)
            record("published", "c", wide, search.minimise(wide, inner))
    for name, calibration in calibrations.items() if set(wanted) - NRPM_CASES else ():
        space = NrpmwSpace.of(target, calibration, recalibrated=False)
        record(name, "d", space, inner := search.minimise(space))
        if {"e", "g"} & set(wanted):
            recalibrated = NrpmwSpace.of(target, calibration, recalibrated=True)
            record(name, "e", recalibrated, without_slip := search.minimise(recalibrated, inner))
        if "f" in wanted and len(directions := directions_of(calibration)[: settings.directions]):
            wider = space.along(directions)
            record(name, "f", wider, search.minimise(wider, inner))
        if "g" in wanted:
            wider = recalibrated.slipping()
            record(name, "g", wider, search.minimise(wider, without_slip))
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
    return {"unfaithfulness": value, "evaluations": 1, "converged": True, **nrpm_columns(template)}


def _validate_subject(
    subject: Subject,
    calibrations: Mapping[str, Calibration],
    noise: Noise,
    settings: ValidationSettings,
) -> list[Row]:
    run = subject.run
    shared: Row = {"id": run.id, "split": run.split, "t_mrg": subject.t_mrg, "noise": str(noise)}
    usable = {name: c for name, c in calibrations.items() if subject.m_max or not c.eos_aware}
    try:
        rows = validate_target(subject.target(noise), usable, settings)
    except InputError as error:
        raise InputError(f"{run.id}: {error}") from error
    for row in rows:
        used = calibrations.get(str(row["coefficients"]))
        row.update(shared, synthetic=run.synthetic or bool(used and used.provenance.synthetic))
    return rows
