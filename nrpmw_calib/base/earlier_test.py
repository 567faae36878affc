"""How a calibration did on runs that it had not seen, kept in its base for later users."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import Field

from nrpmw_calib._version import __version__
from nrpmw_calib.calibration import PUBLISHED, Calibration
from nrpmw_calib.plumbing.listing import counted
from nrpmw_calib.plumbing.settings import Record


class CaseScore(Record):
    """The unfaithfulness of the validation runs in one case, as in unfaithfulness_summary.csv."""

    case: str
    coefficients: str
    n: int = Field(ge=1)
    median: float = Field(ge=0)
    worst: float = Field(ge=0)

    def cells(self) -> list[str]:
        figures = [f"{value:#.2g}" for value in (self.median, self.worst)]
        return [f"({self.case})", self.coefficients, str(self.n), *figures]


class EarlierTest(Record):
    version: str
    """Of nrpmw-calib."""
    calibration_runs: int = Field(ge=1)
    """How many runs the tested calibration was fitted to."""
    validation_runs: int = Field(ge=1)
    noise: str
    synthetic: bool
    scores: list[CaseScore] = Field(min_length=1)
    ancestor: str = ""
    """The earlier base that was tested, if this one was not."""

    def caption(self, base: str) -> str:
        runs = counted(self.validation_runs, "SYNTHETIC run" if self.synthetic else "run")
        return (
            f"An earlier test, and not one of these coefficients. When {self.ancestor or base} was "
            f"made, a calibration on {self.calibration_runs} runs was tested on {runs} that "
            f"it had not seen ({self.noise}; release {self.version})."
        )

    def table(self) -> list[list[str]]:
        rows = [score.cells() for score in self.scores]
        return [["case", "coefficients", "runs", "median unfaithfulness", "worst"], *rows]


def record_of_test(fitted: Calibration, rows: Iterable[Mapping[str, Any]]) -> EarlierTest | None:
    """From the scored rows of unfaithfulness.csv. None if no unseen run tested `fitted`."""
    from nrpmw_calib.validation.summary import summarise  # Reading a base has no need of it.

    unseen = [
        row
        for row in rows
        if row["split"] == "validation" and row["id"] not in fitted.provenance.runs
    ]
    if all(row["coefficients"] == PUBLISHED for row in unseen):
        return None
    return EarlierTest(
        version=__version__,
        calibration_runs=len(fitted.provenance.runs),
        validation_runs=len({row["id"] for row in unseen}),
        noise=unseen[0]["noise"],
        synthetic=fitted.provenance.synthetic or any(row["synthetic"] for row in unseen),
        scores=[
            CaseScore(**{key: case[key] for key in CaseScore.model_fields})
            for case in summarise(unseen)
        ],
    )
