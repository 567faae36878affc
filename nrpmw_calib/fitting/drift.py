"""What the drift gate found. `gate` works it out, and this is read without pandas."""

from enum import StrEnum

from pydantic import BaseModel

from nrpmw_calib.fitting.new_runs import Addition
from nrpmw_calib.plumbing.listing import some_of

NEGLIGIBLE_SHIFT = 1e-4
MOST = 0.5
ONE_IS_SYNTHETIC = "only one of the two is synthetic"


class Untraced(StrEnum):
    """Why shifts were not traced to runs."""

    NOT_FITTED = "not_fitted"
    NO_FEATURES = "no_features"
    NO_OLD_FEATURES = "no_old_features"


class Cause(BaseModel):
    runs: list[str]
    share: float
    """Of the shift, which goes when the changes to these runs are undone."""
    in_the_fit: bool = False
    """Most of the shift stays with every change undone, so the method or its settings moved it."""

    @property
    def most(self) -> bool:
        return self.share > MOST


class Move(BaseModel):
    old: float
    new: float
    standard_errors: float | None
    """The baseline's, or else the new fit's; None for a term that neither fitted."""


class RelationDrift(BaseModel):
    problems: list[str]
    shift: float | None = None
    """The root mean square of the relative change, at the runs."""
    peak_shift: float | None = None
    box_shift: float | None = None
    """The greatest change anywhere in the box. It fails nothing."""
    explained: float | None = None
    """The shift that chance gives the added and removed runs."""
    tolerance: float | None = None
    old_error: float | None = None
    new_error: float | None = None
    coefficients: dict[str, Move] = {}
    cause: Cause | None = None


class Drift(BaseModel):
    drifted: bool
    """Whether the gate fails, for a run or for a relation."""
    synthetic: bool
    eos_aware: bool = False
    """Whether either calibration is."""
    problems: list[str]
    quantities: dict[str, RelationDrift]
    runs_added: list[str]
    runs_removed: list[str]
    runs_changed: list[str]
    remeasured: dict[str, list[str]] = {}
    """The changed runs whose file and binary are the same, with the quantities that moved."""
    runs: list[Addition] = []
    """The new and changed runs, held against the baseline."""
    unjudged: list[str] = []
    """Those that could not be, since their features are not at hand."""
    settings_changed: list[str] = []
    """The keys under `fit` that differ, and move relations with no change to any run."""
    untraced: Untraced | None = None
    base: str | None = None
    """Its name, if the old calibration is a base's. Such drift informs, and fails nothing."""

    @property
    def unbelievable(self) -> list[Addition]:
        """The furthest out first."""
        runs = (run for run in self.runs if not run.believable)
        return sorted(runs, key=lambda run: (run.far_out, run.joint_pull or 0), reverse=True)

    @property
    def moved(self) -> list[str]:
        """What has drifted, whatever the runs are like."""
        return self.problems + [name for name, each in self.quantities.items() if each.problems]

    @property
    def verdict(self) -> str:
        findings = []
        if self.unbelievable:
            findings.append(f"Not believable: {some_of([run.id for run in self.unbelievable], 5)}")
        if self.moved:
            findings.append(f"Drifted: {', '.join(self.moved)}")
        verdict = ". ".join(findings) or "Within tolerance"
        if self.synthetic:
            verdict += " (synthetic data)"
        return f"{verdict} (EOS-aware)" if self.eos_aware else verdict

    @property
    def shifted(self) -> list[str]:
        return [n for n, drift in self.quantities.items() if (drift.shift or 0) > NEGLIGIBLE_SHIFT]


class Additions(BaseModel):
    """What a manifest's runs did to a base."""

    runs: list[Addition]
    drift: Drift
    usual_unfaithfulness: float | None = None
    """The median of case (d) on the runs that were left out when the base was refined."""
