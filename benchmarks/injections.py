"""Real runs in noise, recovered with priors that have not seen them; and the sampler's proofs."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter, methodcaller

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from benchmarks.common import CORES, ET_D, ROOT, full_gr, show, timed
from nrpmw_calib import Binary, load_calibration
from nrpmw_calib.calibration import PUBLISHED, RECOMMENDED
from nrpmw_calib.fitting.feature_table import groups_of
from nrpmw_calib.fitting.rows import rows_for
from nrpmw_calib.fitting.sample import fold_masks
from nrpmw_calib.model.peak import peak_frequencies
from nrpmw_calib.model.pieces import strain_of
from nrpmw_calib.model.template import Template
from nrpmw_calib.model.template_prior import TemplatePrior
from nrpmw_calib.plumbing.markup import plain_table
from nrpmw_calib.plumbing.parallel import map_processes
from nrpmw_calib.plumbing.tables import write_table
from nrpmw_calib.sources.waveform import Waveform
from nrpmw_calib.training.prior.learning import gather_likelihoods, joint_prior
from nrpmw_calib.training.prior.likelihoods import SNR, RunLikelihood
from nrpmw_calib.validation.inference import table
from nrpmw_calib.validation.inference.gated import GatedData
from nrpmw_calib.validation.inference.injections import inject, with_a_peak
from nrpmw_calib.validation.inference.likelihood import (
    DISTANCE_REACH,
    FINE,
    SEGMENT,
    TIME_REACH,
    CutData,
    CutLikelihood,
)
from nrpmw_calib.validation.inference.models import PaperPrior, UnknownTides
from nrpmw_calib.validation.inference.recovery import recover
from nrpmw_calib.validation.inference.settings import InjectionSettings
from nrpmw_calib.validation.target import Subject, Target, subjects_of

BINARY = Binary(1.45, 1.3, 400, 750)
HEADLINE = InjectionSettings(snr=(10,), draws=3)
"""One unlucky draw of the noise can double the mean square error, so this SNR has several."""
OTHERS, LOUD = InjectionSettings(snr=(5, 20)), InjectionSettings(snr=(30, 40))
DYNESTY_RUNS, LIVE_POINTS = 3, 500
RESAMPLES = 1000
FIGURES = {
    "κ₂ᵀ inside": methodcaller("inside", "kappa2T"),
    "half-width": attrgetter("half_width"),
    "median error": attrgetter("median_error"),
    "rms error": attrgetter("rms_error"),
    "peak inside": methodcaller("inside", "peak_frequency"),
}
TABLES = ROOT / "results" / "benchmarks"


@cache
def _catalogue() -> tuple[pd.DataFrame, dict[str, Subject], dict[str, CutData]]:
    runs, features = full_gr()
    features = features.assign(split=features["split"].replace("validation", "calibration"))
    subjects = subjects_of(runs, features, "calibration")
    data = {name: CutData.of(subject.target(ET_D), SNR) for name, subject in subjects.items()}
    return rows_for(features, eos_aware=False), subjects, data


def _evidence(rows: pd.DataFrame) -> dict[str, RunLikelihood]:
    data = _catalogue()[2]
    return gather_likelihoods(rows, {name: data[name] for name in rows["id"]}, {}, cores=CORES)


def _left_out(
    masks: Iterable[np.ndarray],
    settings: list[InjectionSettings],
    evidence: Mapping[str, RunLikelihood] | None,
) -> list[dict]:
    """Each run, recovered with a prior from the other masks. Without `evidence`, all is redone."""
    (rows, subjects, _), shipped, found = _catalogue(), load_calibration(RECOMMENDED), []
    for mask in masks:
        learned = joint_prior(rows[~mask], evidence or _evidence(rows[~mask]), with_m_max=False)
        priors = shipped.recalibration.model_copy(update={"joint": learned})
        prior = TemplatePrior(shipped.model_copy(update={"recalibration": priors}))
        runs = with_a_peak(subjects, rows[mask].to_dict("records"))
        found += [row for each in settings for row in inject(runs, [prior], ET_D, each, CORES)]
    return found


@cache
def _papers() -> list[dict]:
    rows, subjects, _ = _catalogue()
    runs, prior = with_a_peak(subjects, rows.to_dict("records")), load_calibration(PUBLISHED)
    papers = [PaperPrior(prior)]
    return [row for each in (HEADLINE, OTHERS) for row in inject(runs, papers, ET_D, each, CORES)]


def _show(name: str, rows: list[dict]) -> None:
    write_table(TABLES / f"{name}.csv", table.COLUMNS, rows + _papers())
    found = table.outcomes(rows + _papers())
    print(plain_table(table.outcome_table(found)))
    for model, own in table.by_model(found).items():
        show(f"{model}: SNR at which ln B is 5", f"{table.detection_snr(own):.1f}")
        shares = ", ".join(f"{each.inside('template_peak'):.0%}" for each in own)
        show(f"{model}: peak inside, without peak_error", shares)
    compare(found)


def compare(found: list[table.Outcome]) -> None:
    """Ours less the paper's on the same noise, with errors from resampling the binaries."""
    rows = _catalogue()[0]
    binary_of, random = (
        dict(zip(rows["id"], groups_of(rows), strict=True)),
        np.random.default_rng(0),
    )

    def figures(outcome: table.Outcome, chosen: np.ndarray) -> np.ndarray:
        by_binary: dict[int, list] = {}
        for row in outcome.rows:
            by_binary.setdefault(binary_of[row["id"]], []).append(row)
        drawn = replace(outcome, rows=[row for each in chosen for row in by_binary.get(each, ())])
        return 100 * np.array([figure(drawn) for figure in FIGURES.values()])

    papers = {each.snr: each for each in found if each.model == table.PAPER}
    for ours in (each for each in found if each.model == table.LEARNED and each.snr in papers):
        theirs = papers[ours.snr]
        binaries = np.unique([binary_of[row["id"]] for row in ours.rows])
        resamples = random.choice(binaries, (RESAMPLES, len(binaries)))
        own, other = (np.array([figures(m, each) for each in resamples]) for m in (ours, theirs))
        gaps = figures(ours, binaries) - figures(theirs, binaries)
        for place, name in enumerate(FIGURES):
            figure = f"{gaps[place]:+.1f} ± {np.std(own - other, axis=0)[place]:.1f} points"
            figure += f"; ours alone ± {own[:, place].std():.1f}"
            show(f"SNR {ours.snr:g}, {len(binaries)} binaries: {name}", figure)


def five_folds() -> None:
    """Five folds by binary, on the whole full-GR runs with a peak"""
    rows = _catalogue()[0]
    masks = fold_masks(groups_of(rows), rows["kappa2T"].to_numpy(), 5)
    _show("five_folds", _left_out(masks, [HEADLINE, OTHERS, LOUD], None))


def each_eos() -> None:
    """Each EOS left out of the prior. The runs' likelihoods are sampled once, for all"""
    rows = _catalogue()[0]
    masks = [(rows["eos"] == name).to_numpy() for name in rows["eos"][rows["f_2"].notna()].unique()]
    _show("each_eos", _left_out(masks, [InjectionSettings(snr=(10, 20))], _evidence(rows)))


def three_parameters() -> None:
    """The shipped refined relations, which have seen these runs, with no freedom about them"""
    (rows, subjects, _), shipped = _catalogue(), load_calibration(RECOMMENDED)
    exact = {name: q.model_copy(update={"error": 0.0}) for name, q in shipped.quantities.items()}
    prior = PaperPrior(shipped.model_copy(update={"quantities": exact}))
    runs = with_a_peak(subjects, rows.to_dict("records"))
    found = inject(runs, [prior], ET_D, InjectionSettings(snr=(10,)), CORES)
    print(plain_table(table.outcome_table(table.outcomes(found))))


def ranks_of_prior_draws(count: int, effort: float = 1.0, cores: int = CORES) -> pd.DataFrame:
    """Signals drawn from the shipped prior, with their distance, time and phase, and recovered."""
    return pd.DataFrame(map_processes(partial(_drawn, effort=effort), range(count), cores, ""))


def _drawn(seed: int, effort: float) -> dict[str, float]:
    model, random = UnknownTides(TemplatePrior(RECOMMENDED), BINARY), np.random.default_rng(seed)

    def exact(normals: np.ndarray) -> Template:
        template = Template(*model.fields(normals)[:, 0].tolist())
        return replace(template, t_coll=min(template.t_coll, SEGMENT))

    # The noise level is the same for all, as a prior knows nothing of a signal's own loudness.
    usual, times = exact(np.zeros((model.size, 1))), np.arange(0, 3000.0)
    waveform = Waveform(times, strain_of(usual.pieces().values(), times))
    detector = GatedData.of(Target(BINARY, waveform, 0, ET_D), 12)
    truth = random.standard_normal((model.size, 1))
    merger, phase = TIME_REACH * random.uniform(-1, 1), random.random()
    mode = strain_of(exact(truth).pieces().values(), detector.times - merger)
    mode *= np.exp(2j * np.pi * phase) * DISTANCE_REACH ** random.uniform(-1, 1)
    data = detector.holding(mode)
    peak = peak_frequencies(model.fields(truth).T)[0]
    return recover(data.in_noise(random), model, model.kappa(truth)[0], peak, random, effort)


def flat_ranks() -> None:
    """SYNTHETIC: 200 signals drawn from the prior, and gated"""
    found = ranks_of_prior_draws(200)
    for name in ("kappa2T_rank", "template_peak_rank"):
        ranks = found[name].dropna()
        inside, chance = np.mean(abs(ranks - 0.5) < 0.45), stats.kstest(ranks, "uniform").pvalue
        show(f"{name}: inside 90%; p of a flat P–P plot", f"{inside:.0%}; {chance:.2f}")


def _beside_dynesty(job: tuple[Subject, float]) -> str:
    import dynesty

    subject, f_2 = job
    random, model = (
        np.random.default_rng(0),
        UnknownTides(TemplatePrior(RECOMMENDED), subject.run.binary),
    )
    data, start = CutData.of(subject.target(ET_D), 10).in_noise(random), time.process_time()
    ours = recover(data, model, model.binary.kappa2T, f_2, random)
    spent, likelihood = time.process_time() - start, CutLikelihood(data, FINE)
    sampler = dynesty.NestedSampler(
        lambda z: max(float(likelihood(model.fields(z[:, None]))[0]), -1e6),
        ndtri,
        model.size,
        nlive=LIVE_POINTS,
        sample="rwalk",
        bound="single",
        rstate=random,
    )
    sampler.run_nested(print_progress=False)
    results = sampler.results
    normals = results.samples_equal(random).T
    peaks = peak_frequencies(model.fields(normals).T) / model.binary.mass_seconds
    peaks *= np.exp(model.prior.peak_error() * random.normal(size=len(peaks)))
    lines = [f"  {subject.run.id}, in {spent:.2f} s against {time.process_time() - start:.0f} s"]
    lines += [f"    ln B {ours['ln_B']:.1f}; {results.logz[-1]:.1f} ± {results.logzerr[-1]:.1f}"]
    for name, values in (("kappa2T", model.kappa(normals)), ("peak_frequency", peaks)):
        own = [round(ours[f"{name}_{end}"]) for end in table.QUANTILES]
        theirs = np.nanquantile(values, list(table.QUANTILES.values())).round().astype(int)
        lines.append(f"    {name} {own}; {theirs.tolist()}")
    return "\n".join(lines)


def beside_dynesty() -> None:
    """Our sampler; and then dynesty, on real runs that are cut at merger, at an SNR of 10"""
    rows, subjects, _ = _catalogue()
    runs = with_a_peak(subjects, rows.sort_values("kappa2T").to_dict("records"))
    spread = runs[len(runs) // (2 * DYNESTY_RUNS) :: len(runs) // DYNESTY_RUNS]
    print(*map_processes(_beside_dynesty, spread[:DYNESTY_RUNS], CORES, ""), sep="\n")


def speed() -> None:
    """A million draws"""
    prior, random = TemplatePrior(RECOMMENDED), np.random.default_rng(0)
    cube, masses = random.random((10**6, prior.size)), random.uniform(1.25, 1.5, (2, 10**6))
    prior.transform(cube, *masses, 500, 700)
    for label, given in (("one binary", (1.4, 1.3)), ("a binary each", masses)):
        seconds = timed(partial(prior.transform, cube, *given, 500, 700))[1]
        show(f"TemplatePrior.transform, {label}", f"{seconds:.2f} s", "about 1 s")


def posterior_speed() -> None:
    """CPU time of a posterior of a whole signal, for every tenth run"""
    rows, subjects, _ = _catalogue()
    runs, prior = with_a_peak(subjects, rows.to_dict("records"))[::10], TemplatePrior(RECOMMENDED)
    inject(runs[:1], [prior], ET_D, InjectionSettings(snr=(10,), effort=0.1))  # It compiles.
    for snr in (10, 20):
        start = time.process_time()
        inject(runs, [prior], ET_D, InjectionSettings(snr=(snr,)))
        show(f"SNR {snr}", f"{(time.process_time() - start) / len(runs):.2f} s", "1.5 s")


MEASUREMENTS = (
    speed,
    posterior_speed,
    flat_ranks,
    beside_dynesty,
    five_folds,
    each_eos,
    three_parameters,
)
