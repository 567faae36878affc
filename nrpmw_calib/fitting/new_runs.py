"""What is to be said of each run that is new to a calibration. `ordinary` works it out."""

from typing import Literal

from pydantic import BaseModel

from nrpmw_calib.calibration.quantities import QUANTITIES
from nrpmw_calib.stars.tides import is_about_tides

COLUMNS = (
    "id", "split", "status", *(f"pull_{name}" for name in QUANTITIES), "unfaithfulness",
    "coefficients", "unfaithfulness_fitted", "joint_pull", "far_out", "would_be_ordinary_with",
    "unlike_its_eos", "new_ground", "synthetic", "doubts",
)  # fmt: skip
SHARP = ("A_mrg", "f_mrg", "f_2")
"""These scatter by a few percent. The others scatter by tens, and are heavy-tailed."""
LARGE_PULL, FAR_IF_SHARP, FAR_OTHERWISE = 3.0, 3.2, 5.0
_MENDS = {
    "lambda": "both Λ multiplied by {:.2f}",
    "swapped": "Λ1 and Λ2 swapped",
    "mass": "a total mass {:.2f} times as large, if its file is not in units of M",
    "ratio": "a mass ratio of {:.2f}",
    "amplitude": "amplitudes {:.2f} times as large, if its file follows another convention",
}


class Suspect(BaseModel):
    """A mistake in the manifest that would explain a run that lies far out."""

    kind: Literal["lambda", "swapped", "mass", "ratio", "amplitude"]
    value: float
    remaining: float
    """The joint pull once it is mended."""

    def __str__(self) -> str:
        return _MENDS[self.kind].format(self.value)


class Beyond(BaseModel):
    variable: str
    value: float
    covered: tuple[float, float]

    def __str__(self) -> str:
        low, high = self.covered
        return f"{self.variable} = {self.value:.4g} (the earlier runs span {low:.3g} to {high:.3g})"


class Addition(BaseModel):
    id: str
    split: str
    status: str
    synthetic: bool
    pulls: dict[str, float]
    """(measured − predicted)/error, with the error that the older relations have at this binary."""
    joint_pull: float | None
    """How unlikely the sharpest relations' pulls are together, as so many standard deviations."""
    far_out: bool
    suspects: list[Suspect]
    doubts: list[str]
    """Why its numbers are probably wrong, by what was found in reading it."""
    beyond: list[Beyond]
    new_eos: str

    @property
    def new_ground(self) -> str:
        eos = [f"the EOS {self.new_eos}"] if self.new_eos else []
        return ", ".join([*map(str, self.beyond), *eos])

    @property
    def unlike_its_eos(self) -> str:
        return ", and ".join(filter(is_about_tides, self.doubts))

    @property
    def believable(self) -> bool:
        return not (self.far_out or self.doubts)

    def largest_pulls(self) -> str:
        """Up to three large ones, or else the largest."""
        ranked = sorted(self.pulls, key=lambda name: -abs(self.pulls[name]))
        shown = [name for name in ranked[:3] if abs(self.pulls[name]) > LARGE_PULL] or ranked[:1]
        return ", ".join(f"{name} {self.pulls[name]:+.1f}σ" for name in shown)

    def alarm(self, older: str = "the base") -> str:
        """What is wrong with a run that is not believable, and the likely cause."""
        doubts = ", and ".join(self.doubts)
        if not self.far_out:
            return f"{self.id} is doubted: {doubts}."
        text = f"{self.id} lies far from {older}'s prediction ({self.largest_pulls()})."
        if doubts:
            text += f" The likely cause: {doubts}."
        if self.suspects:
            text += f" It would be ordinary with {', or with '.join(map(str, self.suspects))}."
        elif not doubts:
            text += " No single mistake in its Λ or masses would explain that."
        if self.beyond:
            text += " It lies on new ground, and the pulls allow for the wider error there."
        return text

    def row(self) -> dict[str, object]:
        return (
            self.model_dump(include=set(COLUMNS))
            | {f"pull_{name}": pull for name, pull in self.pulls.items()}
            | {"would_be_ordinary_with": "; or ".join(map(str, self.suspects))}
            | {"unlike_its_eos": self.unlike_its_eos, "new_ground": self.new_ground}
            | {"doubts": "; ".join(self.doubts)}
        )
