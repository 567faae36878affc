"""What a manifest's runs did to a base, for the terminal and for the report's first screen."""

from dataclasses import dataclass, field

from nrpmw_calib.base.union import Union
from nrpmw_calib.fitting.drift import ONE_IS_SYNTHETIC, Additions
from nrpmw_calib.fitting.new_runs import FAR_IF_SHARP, FAR_OTHERWISE, SHARP, Addition
from nrpmw_calib.plumbing.markup import NOTHING, number, plain_table
from nrpmw_calib.plumbing.tables import read_table
from nrpmw_calib.report.drift_text import alarms, drift_notes, movers
from nrpmw_calib.report.outputs import Outputs
from nrpmw_calib.report.verdict import Verdict

MOST_SHOWN = 8
MOVERS_SHOWN = 3
FAR_OUT = (
    "The likely causes of a run that lies far out are a wrong Λ, wrong masses, or new physics. "
    "Such a run is still used, until you mend its row or give it the split excluded."
)


@dataclass(frozen=True)
class AgainstBase:
    union: Union
    additions: Additions
    unfaithfulness: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def load(cls, out: Outputs, union: Union, matched: bool) -> "AgainstBase":
        rows = read_table(out.additions, ("id", "unfaithfulness")) if matched else []
        return cls(
            union,
            Additions.model_validate_json(out.against_base.read_bytes()),
            {row.text("id"): row.number("unfaithfulness") for row in rows},
        )

    @property
    def ranked(self) -> list[Addition]:
        """The least ordinary first."""

        def interest(run: Addition) -> tuple[float, ...]:
            return run.far_out, bool(run.doubts), bool(run.new_ground), run.joint_pull or 0

        return sorted(self.additions.runs, key=interest, reverse=True)

    def table(self) -> list[list[str]]:
        header = ["new run", "ordinary?", "largest pulls", "new ground", "unfaithfulness"]
        rows = [
            [
                f"{run.id} (validation)" if run.split == "validation" else run.id,
                _is_ordinary(run),
                run.largest_pulls() or NOTHING,
                run.new_ground or "none",
                number(self.unfaithfulness.get(run.id), ".3f"),
            ]
            for run in self.ranked[:MOST_SHOWN]
        ]
        return [row if self.unfaithfulness else row[:-1] for row in (header, *rows)]

    @property
    def others(self) -> str:
        """Of the runs that the table has no room for."""
        rest = self.ranked[MOST_SHOWN:]
        usual = all(_is_ordinary(run) == "yes" and not run.new_ground for run in rest)
        if not rest:
            return ""
        return f"and {len(rest)} more" + (", all ordinary and on known ground" if usual else "")

    @property
    def key(self) -> str:
        """How to read the table."""
        text = (
            "A pull is (run − prediction)/error, by the base: it is positive above the curve.\n"
            f"Far out means beyond {FAR_IF_SHARP:g} in {', '.join(SHARP)} or the three together, "
            f"or beyond {FAR_OTHERWISE:g} or more in another quantity."
        )
        if self.unfaithfulness:
            usual = self.additions.usual_unfaithfulness
            text += (
                "\nThe unfaithfulness is that of the base's template, in case (d): 0 is a perfect "
                "match" + (f", and {usual:.2f} is usual." if usual else ".")
            )
        return text

    @property
    def _drifted(self) -> list[str]:
        """A mix of real and synthetic runs has its own place in the verdict."""
        return [what for what in self.additions.drift.moved if what != ONE_IS_SYNTHETIC]

    @property
    def moved(self) -> str:
        drift = self.additions.drift
        if self._drifted:
            return f"Drifted: {', '.join(self._drifted)}. Drift from a base fails nothing."
        if drift.shifted:
            return "Every relation stays within its tolerance. These came nearest to it:"
        return "No relation has moved."

    def movers(self) -> list[str]:
        drift = self.additions.drift
        return movers(drift, 0 if self._drifted else MOVERS_SHOWN) + drift_notes(drift)

    def verdict(self) -> Verdict:
        """Drift against the base is no part of it."""
        far = [run for run in self.ranked if run.far_out]
        advice = [FAR_OUT] if far else []
        return Verdict(self.union.problems() + alarms(far, "the base") + advice)

    def __str__(self) -> str:
        parts = [str(self.union)]
        if self.additions.runs:
            lines = plain_table(self.table()), self.others, self.key
            parts.append("\n".join(filter(None, lines)))
        moved = [f"Against the base: {self.moved}", *self.movers()]
        return "\n\n".join([*parts, "\n  ".join(moved)])


def _is_ordinary(run: Addition) -> str:
    if run.far_out:
        return "FAR OUT"
    if run.doubts:
        return "check Λ" if run.unlike_its_eos else "doubted"
    return "yes" if run.pulls else "not known"
