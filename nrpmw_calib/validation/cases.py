"""The validation cases, for many runs: the rows of unfaithfulness.csv."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import CALIBRATED
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.nrpm_template import NrpmTemplate, nrpm_relations
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.model.template import Template, UnphysicalError
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.validation.caveats import Caveat, Notes, notes_on
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.search import Minimum, Search
from nrpmw_calib.validation.settings import NRPM_CASES, ValidationSettings
from nrpmw_calib.validation.spaces import (
    NRPM_COLUMNS,
    Z_COLUMNS,
    NrpmSpace,
    NrpmwSpace,
    Space,
    directions_of,
    nrpm_columns,
)
from nrpmw_calib.validation.target import Subject, Target

COLUMNS = (
    "id", "split", "coefficients", "case", "unfaithfulness", "evaluations", "converged",
    *CALIBRATED, "phi_pm", "t_coll", "alpha_peak", "t_mrg", "noise", "synthetic", "notes",
    "duration", "tapered_share", "eos_aware", "M_max", "slip", "slip_time",
    "directions", *Z_COLUMNS, *NRPM_COLUMNS, "caveats",
)  # fmt: skip
Row = dict[str, object]
LATEST_T_0 = 10_000.0
"""In M. A relation that gives a later one is about to change its sign."""


def validate(
    subjects: Sequence[Subject],
    calibrations: Mapping[str, Calibration],
    noise: Noise,
    settings: ValidationSettings,
    cores: int = 1,
) -> list[Row]:
    """A run with no known M_max has no rows for an EOS-aware calibration; `caveats` names it."""
    _require_directions(calibrations, settings)
    work = partial(_validate_subject, calibrations=calibrations, noise=noise, settings=settings)
    return [row for rows in map_processes(work, subjects, cores, "Validating") for row in rows]


def validate_target(
    target: Target, calibrations: Mapping[str, Calibration], settings: ValidationSettings
) -> list[Row]:
    """A row for each case and calibration. One without directions has none for case (f).

    Where a calibration gives no template, its rows have no unfaithfulness, and say why.
    """
    search, wanted = Search(Comparison(target), settings.effort, settings.seed), settings.chosen
    tapered_share = search.comparison.share_after(target.tapered_from)
    doubts, rows = notes_on(target, tapered_share), []

    def add(name: str, case: str, notes: Notes, cells: Row) -> None:
        eos_aware = case not in NRPM_CASES and calibrations[name].eos_aware
        row: Row = {"coefficients": name, "case": case, "eos_aware": eos_aware}
        row |= {"duration": target.duration, "tapered_share": tapered_share}
        row |= {"notes": "; ".join((notes | doubts).values()), "caveats": " ".join(notes | doubts)}
        if case in wanted:
            rows.append(row | ({"M_max": target.m_max} if eos_aware else {}) | cells)

    # NRPM has one set of coefficients: those that its authors published.
    if "a" in wanted:
        add("published", "a", {}, _case_a(search.comparison))
    # A plain case runs for the wider ones too, which must not come out above it.
    if {"b", "c"} & set(wanted):
        plain = NrpmSpace.of(target, recalibrated=False)
        add("published", "b", {}, _cells(plain, inner := search.minimise(plain)))
        if "c" in wanted:
            wide = NrpmSpace.of(target, recalibrated=True)
            add("published", "c", {}, _cells(wide, search.minimise(wide, inner)))
    for name, calibration in calibrations.items() if set(wanted) - NRPM_CASES else ():
        notes = _whereabouts(target, calibration)
        try:
            found = dict(_nrpmw_cases(search, calibration, settings))
        except UnphysicalError:
            notes[Caveat.NO_TEMPLATE] = _why_no_template(target, calibration)
            unscored: Row = {"unfaithfulness": None, "evaluations": 0, "converged": True}
            found = dict.fromkeys("defg" if len(directions_of(calibration)) else "deg", unscored)
        for case, cells in found.items():
            add(name, case, notes, cells)
    return rows


def _nrpmw_cases(
    search: Search, calibration: Calibration, settings: ValidationSettings
) -> Iterator[tuple[str, Row]]:
    target, wanted = search.comparison.target, settings.chosen
    t_0 = Template.from_table(calibration.values(target.binary, target.m_max), target.binary.nu).t_0
    if t_0 > LATEST_T_0:
        raise UnphysicalError
    if t_0 > target.horizon:  # Or the search would move the first minimum to the horizon.
        target = replace(target, shortest_horizon=1.01 * t_0)
        search = Search(Comparison(target), settings.effort, settings.seed)
    space = NrpmwSpace.of(target, calibration, recalibrated=False)
    yield "d", _cells(space, inner := search.minimise(space))
    if {"e", "g"} & set(wanted):
        recalibrated = NrpmwSpace.of(target, calibration, recalibrated=True)
        yield "e", _cells(recalibrated, without_slip := search.minimise(recalibrated, inner))
    if "f" in wanted and len(directions := directions_of(calibration)[: settings.directions]):
        wider = space.along(directions)
        yield "f", _cells(wider, search.minimise(wider, inner))
    if "g" in wanted:
        wider = recalibrated.slipping()
        yield "g", _cells(wider, search.minimise(wider, without_slip))


def _cells(space: Space, minimum: Minimum) -> Row:
    return vars(minimum) | space.columns(minimum.point, minimum.phi_pm)


def _whereabouts(target: Target, calibration: Calibration) -> Notes:
    variables = target.binary.variables_with(target.m_max if calibration.eos_aware else None)
    notes = {}
    if not calibration.domain.contains(variables):
        notes[Caveat.OUTSIDE] = "outside the calibrated domain"
    if calibration.box and not calibration.box.contains(variables):
        notes[Caveat.HELD] = "held at the edge of the box"
    return notes


def _why_no_template(target: Target, calibration: Calibration) -> str:
    values = calibration.values(target.binary, target.m_max)
    wrong = [name for name, each in CALIBRATED.items() if each.positive and values[name] <= 0]
    if not wrong:
        return f"no template: its first minimum is {1 / values['inv_t_0']:.0f} M after merger"
    return f"no template: the relation is negative here for {', '.join(wrong)}"


def calibrations_needed(
    calibration: Calibration, settings: ValidationSettings
) -> dict[str, Calibration]:
    """This one by its kind, if it can serve the chosen cases; or none, if they are all NRPM's."""
    needed: dict[str, Calibration] = {}
    if set(settings.chosen) - NRPM_CASES:
        calibration.require_all("Validation")
        needed[calibration.kind] = calibration
    _require_directions(needed, settings)
    return needed


def _require_directions(
    calibrations: Mapping[str, Calibration], settings: ValidationSettings
) -> None:
    """Case (f) by name needs a calibration that has enough directions."""
    most = max((len(directions_of(each)) for each in calibrations.values()), default=0)
    if "f" in (settings.cases or ()) and not most:
        raise InputError(
            f"case (f) needs learned directions, and the {' and '.join(calibrations)} "
            "coefficients have none; use refined coefficients, such as core1_sacra_v3_refined, or "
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
