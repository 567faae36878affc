"""Whether a prior was learned, and whether its intervals hold on the validation runs."""

from collections.abc import Sequence

from nrpmw_calib.calibration import PUBLISHED, Calibration
from nrpmw_calib.report.verdict import Verdict
from nrpmw_calib.training.prior.settings import FEWEST_PEAKS
from nrpmw_calib.validation.inference.table import (
    DETECTED,
    LEARNED,
    Row,
    detection_snr,
    outcomes,
    recovered,
)

NAMES = {"kappa2T": "kappa2T", "peak_frequency": "the peak frequency"}
LOUDEST_PROMISED = 15.0
"""Above this SNR, what no template can match begins to tell. A miss there is a limit to state."""
FAILING, DOUBTFUL = 0.01, 0.05
"""Of the chance that true 90% intervals would hold so few of the runs."""
FEW_RUNS = 10


def judge_prior(refined: Calibration) -> Verdict:
    if not (prior := refined.recalibration and refined.recalibration.joint):
        remark = f"no prior was learned, as that needs {FEWEST_PEAKS} calibration runs with a peak"
    elif not prior.held_out:
        remark = (
            f"the learned prior rests on only {prior.n} runs, too few to test its width, so it is "
            "made wide; to narrow it, add your runs to a base"
        )
    else:
        return Verdict()
    return Verdict(remarks=[remark])


def judge_injections(rows: Sequence[Row]) -> Verdict:
    """Of the model in the rows of injections.csv that is not the paper's own."""
    verdict = Verdict()
    for kind in dict.fromkeys(row["coefficients"] for row in rows):
        if lost := {r["id"] for r in rows if r["coefficients"] == kind and not recovered(r)}:
            verdict.remarks.append(
                f"the {kind} coefficients give no template, and so no posterior, for "
                + ", ".join(sorted(lost))
            )
    if not (ours := [each for each in outcomes(rows) if each.coefficients != PUBLISHED]):
        return verdict
    prior = "the learned prior" if ours[0].model == LEARNED else "the paper's 16 parameters"
    for each in ours:
        for name in (name for name in NAMES if each.chance(name) < DOUBTFUL):
            fails = each.chance(name) < FAILING
            serious = fails and each.snr <= LOUDEST_PROMISED
            (verdict.problems if serious else verdict.remarks).append(
                f"at an SNR of {each.snr:g} the 90% intervals of {NAMES[name]} "
                f"{'do' if fails else 'may'} not hold: with {prior} they contain the truth for "
                f"{each.inside(name):.0%} of {each.runs} runs"
            )
    if held := [each for each in ours if min(map(each.chance, NAMES)) >= DOUBTFUL]:
        runs, snrs = held[0].runs, ", ".join(f"{each.snr:g}" for each in held)
        found = f"with {prior}, the posteriors' 90% intervals hold at SNR {snrs}, as far as {runs}"
        found += " runs can tell" if runs > 1 else " run can tell"
        if runs < FEW_RUNS:
            found += ", which is not far"
        verdict.remarks.append(found)
    if reached := detection_snr(ours):
        found = f"the median ln B reaches {DETECTED:g} at an SNR of {reached:.1f}"
        if not ours[0].snr <= reached <= ours[-1].snr:
            found += ", by extrapolation"
        verdict.remarks.append(found)
    return verdict
