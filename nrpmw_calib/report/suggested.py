"""The binaries to simulate next, as rows of a file and as a table to read."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from nrpmw_calib.calibration import Calibration
from nrpmw_calib.fitting.candidates import read_candidates, realistic_binaries
from nrpmw_calib.fitting.suggestions import Suggestion, suggestions
from nrpmw_calib.plumbing.markup import percent
from nrpmw_calib.plumbing.tables import Row, Source
from nrpmw_calib.stars.binary import BINARY_COLUMNS, Binary
from nrpmw_calib.stars.radii import Radii

MOST_NAMED = 3
KEY = (
    "A narrowing is the share by which a relation's own uncertainty is expected to fall, over the "
    "realistic binaries, of which unequal and spinning ones count less. Each row allows for "
    "those above it."
)


@dataclass(frozen=True)
class Suggested:
    written: Sequence[Row]
    binaries: pd.DataFrame
    chosen: Sequence[Suggestion]

    @classmethod
    def of(
        cls, calibration: Calibration, candidates: Source | None, count: int, radii: Radii
    ) -> "Suggested":
        written, binaries = read_candidates(realistic_binaries(radii.library), radii.library)
        realistic = binaries
        if candidates is not None:
            written, binaries = read_candidates(candidates, radii.library)
        return cls(written, binaries, suggestions(calibration, binaries, realistic, count, radii))

    def rows(self) -> list[dict[str, object]]:
        """The candidates' own cells come first, and no column of ours replaces one of theirs."""
        rows = []
        for rank, each in enumerate(self.chosen, start=1):
            binary = self._binary(each)
            ours: dict[str, object] = dict(zip(BINARY_COLUMNS, binary.values, strict=True))
            own = self.written[each.candidate].cells
            row = {name: cell or ours.get(name) for name, cell in own.items()}
            row |= {name: value for name, value in ours.items() if name not in own}
            found: dict[str, object] = {
                "rank": rank,
                "kappa2T": binary.kappa2T,
                "new_eos": each.new_eos,
                "prompt_probability": each.prompt_probability,
                "narrowing": each.mean_narrowing,
                **{f"narrowing_{name}": share for name, share in each.narrowing.items()},
            }
            for name, value in found.items():
                row[f"suggested_{name}" if name in own else name] = value
            rows.append(row)
        return rows

    def table(self) -> list[list[str]]:
        named = "id" in self.written[0].cells
        header = ["EOS", "m1", "m2", "chi1", "chi2", "κ₂ᵀ", "prompt", "narrowing", "most of all"]
        table = [["id", *header] if named else header]
        for each in self.chosen:
            binary, eos = self._binary(each), self.binaries["eos"].iloc[each.candidate]
            ranked = sorted(each.narrowing, key=lambda name: -each.narrowing[name])[:MOST_NAMED]
            row = [
                f"{eos} (new)" if each.new_eos else eos,
                *(f"{value:.3g}" for value in (binary.m1, binary.m2, binary.chi1, binary.chi2)),
                f"{binary.kappa2T:.0f}",
                percent(each.prompt_probability, 0),
                percent(each.mean_narrowing),
                ", ".join(f"{name} {percent(each.narrowing[name], 0)}" for name in ranked),
            ]
            table.append([self.written[each.candidate].text("id"), *row] if named else row)
        return table

    def warnings(self) -> list[str]:
        doubts = zip(self.written, self.binaries["doubts"], strict=True)
        return [str(row.error(doubt)) for row, doubt in doubts if doubt]

    def _binary(self, each: Suggestion) -> Binary:
        return Binary(*self.binaries.iloc[each.candidate][list(BINARY_COLUMNS)])
