"""The validation cases, for many runs: the rows of unfaithfulness.csv. `spaces` lists the cases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.calibration.parameters import CALIBRATED, EXTENSIONS, PAPER_FREE
from nrpmw_calib.errors import InputError
from nrpmw_calib.model.nrpm_template import NrpmTemplate, nrpm_relations
from nrpmw_calib.model.pieces import spectrum_of
from nrpmw_calib.model.template import Template, UnphysicalError
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.validation.caveats import Caveat, Notes, notes_on
from nrpmw_calib.validation.exact import Comparison
from nrpmw_calib.validation.noise import Noise
from nrpmw_calib.validation.search import Minimum, Search
from nrpmw_calib.validation.settings import ValidationSettings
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
    *("id", "split", "coefficients", "case", "unfaithfulness", "evaluations", "converged"),
    *(*CALIBRATED, *PAPER_FREE, "t_mrg", "noise", "synthetic", "notes"),
    *("duration", "tapered_share", "eos_aware", "M_max", *EXTENSIONS),
    *("directions", *Z_COLUMNS, *NRPM_COLUMNS, "caveats"),
)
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
    work = partial(_validate_subject, calibrations=calibrations, noise=noise, settings=settings)
    return [row for rows in map_processes(work, subjects, cores, "Validating") for row in rows]


def validate_target(
    target: Target, calibrations: Mapping[str, Calibration], settings: ValidationSettings
) -> list[Row]:
    """A row for each case and calibration. One without directions has none for case (f).

    Where a calibration gives no template, its rows have no unfaithfulness, and say why.
    """
    search = Search(Comparison(target), settings.effort, settings.seed)
    tapered_share = search.comparison.share_after(target.tapered_from)
    of_the_run = notes_on(target, tapered_share)
    rows = []

    def add(name: str, found: Mapping[str, Row], notes: Notes, eos_aware: bool) -> None:
        shared: Row = {
            "coefficients": name,
            "eos_aware": eos_aware,
            "duration": target.duration,
            "tapered_share": tapered_share,
            "notes": "; ".join(notes.values()),
            "caveats": " ".join(notes),
        }
        if eos_aware:
            shared["M_max"] = target.m_max
        for case, cells in found.items():
            if case in settings.chosen:
                rows.append(shared | {"case": case} | cells)

    # NRPM has one set of coefficients: those that its authors published.
    add("published", _nrpm_cases(search, settings), of_the_run, eos_aware=False)
    if not settings.uses_nrpmw:
        return rows
    for name, calibration in calibrations.items():
        notes = _notes_on_domain(target, calibration)
        try:
            found = _nrpmw_cases(search, calibration, settings)
        except UnphysicalError:
            notes[Caveat.NO_TEMPLATE] = _why_no_template(target, calibration)
            unscored: Row = {"unfaithfulness": None, "evaluations": 0, "converged": True}
            found = dict.fromkeys("defg" if len(directions_of(calibration)) else "deg", unscored)
        add(name, found, notes | of_the_run, calibration.eos_aware)
    return rows


def _nrpm_cases(search: Search, settings: ValidationSettings) -> dict[str, Row]:
    """A narrow case is searched for the wider ones too, which must not come out above it."""
    target = search.comparison.target
    wanted = settings.chosen
    found = {}
    if "a" in wanted:
        found["a"] = _case_a(search.comparison)
    if "b" in wanted or "c" in wanted:
        space_b = NrpmSpace.of(target, recalibrated=False)
        best_b = search.minimise(space_b)
        found["b"] = _cells(space_b, best_b)
        if "c" in wanted:
            space_c = NrpmSpace.of(target, recalibrated=True)
            found["c"] = _cells(space_c, search.minimise(space_c, best_b))
    return found


def _nrpmw_cases(
    search: Search, calibration: Calibration, settings: ValidationSettings
) -> dict[str, Row]:
    """Likewise."""
    target = search.comparison.target
    wanted = settings.chosen
    t_0 = Template.from_table(calibration.values(target.binary, target.m_max), target.binary.nu).t_0
    if t_0 > LATEST_T_0:
        raise UnphysicalError
    if t_0 > target.horizon:  # Or the search would move the first minimum to the horizon.
        target = replace(target, shortest_horizon=1.01 * t_0)
        search = Search(Comparison(target), settings.effort, settings.seed)

    space_d = NrpmwSpace.of(target, calibration, recalibrated=False)
    best_d = search.minimise(space_d)
    found = {"d": _cells(space_d, best_d)}
    if "e" in wanted or "g" in wanted:
        space_e = NrpmwSpace.of(target, calibration, recalibrated=True)
        best_e = search.minimise(space_e, best_d)
        found["e"] = _cells(space_e, best_e)
    directions = directions_of(calibration)[: settings.directions]
    if "f" in wanted and len(directions):
        space_f = space_d.along(directions)
        found["f"] = _cells(space_f, search.minimise(space_f, best_d))
    if "g" in wanted:
        space_g = space_e.slipping()
        found["g"] = _cells(space_g, search.minimise(space_g, best_e))
    return found


def _cells(space: Space, minimum: Minimum) -> Row:
    return vars(minimum) | space.columns(minimum.point, minimum.phi_pm)


def _notes_on_domain(target: Target, calibration: Calibration) -> Notes:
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
