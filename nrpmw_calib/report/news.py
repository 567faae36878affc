"""What a manifest's runs did to a base, for the terminal and for the report's first screen."""

from dataclasses import dataclass, field

from nrpmw_calib.base.additions import Addition, Additions
from nrpmw_calib.base.union import Union
from nrpmw_calib.plumbing.listing import some_of
from nrpmw_calib.plumbing.markup import NOTHING, number, plain_table
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.project.outputs import Outputs
from nrpmw_calib.report.verdict import Verdict

MOST_SHOWN = 8
MOVERS_SHOWN = 3


@dataclass(frozen=True)
class News:
    union: Union
    additions: Additions
    unfaithfulness: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def load(cls, out: Outputs, matched: bool) -> "News":
        rows = read_table(out.additions, ("id", "unfaithfulness")) if matched else []
        return cls(
            Union.model_validate_json(out.union.read_bytes()),
            Additions.model_validate_json(out.against_base.read_bytes()),
            {row.text("id"): row.number("unfaithfulness") for row in rows},
        )

    @property
    def ranked(self) -> list[Addition]:
        """The least ordinary first."""
        return sorted(
            self.additions.runs, key=lambda run: (not run.far_out, -(run.joint_pull or 0))
        )

    def table(self, most: int | None = None) -> list[list[str]]:
        header = ["new run", "ordinary?", "largest pull", "new ground", "unfaithfulness (d)"]
        rows = [
            [
                run.id + " (validation)" * (run.split == "validation"),
                "FAR OUT" if run.far_out else "yes" if run.pulls else "not known",
                run.largest_pulls() or NOTHING,
                run.new_ground or "no",
                number(self.unfaithfulness.get(run.id), ".3f"),
            ]
            for run in self.ranked[:most]
        ]
        return [row if self.unfaithfulness else row[:-1] for row in (header, *rows)]

    def movers(self) -> list[str]:
        drift = self.additions.drift
        return drift.movers(MOVERS_SHOWN) + drift.notes()

    @property
    def moved(self) -> str:
        drift = self.additions.drift
        return drift.verdict if drift.shifted or drift.drifted else "No relation has moved"

    def verdict(self) -> Verdict:
        """Drift against the base is no part of it: new runs are meant to move the relations."""
        far = [run for run in self.ranked if run.far_out]
        alarms = [run.alarm() for run in far[:MOST_SHOWN]]
        if others := [run.id for run in far[MOST_SHOWN:]]:
            alarms.append(f"{len(others)} more run(s) lie far out: {some_of(others)}")
        return Verdict(self.union.problems() + alarms)

    def __str__(self) -> str:
        parts = [str(self.union)]
        if runs := self.additions.runs:
            more = f"\nand {len(runs) - MOST_SHOWN} more" * (len(runs) > MOST_SHOWN)
            parts.append(plain_table(self.table(MOST_SHOWN)) + more)
        moved = [f"Against the base, for information: {self.moved}", *self.movers()]
        return "\n\n".join([*parts, "\n  ".join(moved)])
