"""Which source and waveform arguments made the samples of a bilby result.

A result is no safe witness. It holds the generator's own dict of arguments, which may be changed
afterwards, and `reweight` leaves in it the setup of the likelihood that it has replaced.
"""

import warnings
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nrpmw_calib.adapters.arguments import MODEL
from nrpmw_calib.errors import InputError

FEWEST_CALLS = 20
"""Arguments that served fewer waveforms have made no posterior."""
MOST_GENERATORS = 64
SAMPLES_CHECKED = 5
SAME_LN_L = 0.01
GIVE_IT = "give the likelihood that the samples follow as the second argument"


@dataclass
class _Use:
    arguments: dict[str, Any]
    calls: int = 0


_uses: OrderedDict[int, tuple[Mapping[str, Any], list[_Use]]] = OrderedDict()
"""By the identity of a generator's dict, which is kept so that no other can take that identity."""


def note_use(arguments: Mapping[str, Any]) -> None:
    """A generator has just asked for a waveform with this dict of its own."""
    if id(arguments) not in _uses:
        _uses[id(arguments)] = arguments, []
        if len(_uses) > MOST_GENERATORS:
            _uses.popitem(last=False)
    uses, now = _uses[id(arguments)][1], _of_the_model(arguments)
    for use in uses:
        if use.arguments == now:
            use.calls += 1
            return
    if len(uses) < MOST_GENERATORS:
        uses.append(_Use(now, 1))


def setup_of(result: Any, likelihood: Any) -> Mapping[str, Any]:
    """As a likelihood's `meta_data` has it. `likelihood` may be None, or only its detectors."""
    is_given = hasattr(likelihood, "waveform_generator")
    stored = (result.meta_data or {}).get("likelihood") or {}
    arguments = stored.get("waveform_arguments") or {}
    possible = _model_arguments_used(arguments)
    if is_given and _has_made(likelihood, result):
        setup = likelihood.meta_data
        return {**setup, "waveform_arguments": dict(setup["waveform_arguments"])}
    if has_new_likelihood(result):
        if is_given:
            raise InputError(f"this likelihood does not give the samples' ln L; {GIVE_IT}")
        raise InputError(f"the result was reweighted, and does not say to what; {GIVE_IT}")
    if len(possible) > 1:
        raise InputError(f"the generator was used with several waveform arguments; {GIVE_IT}")
    if is_given and possible == [_of_the_model(likelihood.meta_data["waveform_arguments"])]:
        warnings.warn(
            "this likelihood does not give the samples' ln L. If its waveform arguments or its "
            "calibration have changed since, the post-merger's columns are wrong; restore them",
            stacklevel=3,
        )
    others = {name: value for name, value in arguments.items() if name not in MODEL}
    setup = {**stored, "waveform_arguments": others | possible[0]}
    if id(arguments) not in _uses and _took_no_redshift(result, stored):
        setup["template_redshift"] = 0.0
    return setup


def _took_no_redshift(result: Any, stored: Mapping[str, Any]) -> bool:
    """Release 0.3.0 left it at 0, unless the arguments or the source's signature named it."""
    release = (result.meta_data or {}).get("loaded_modules", {}).get("nrpmw_calib")
    source = getattr(stored.get("frequency_domain_source_model"), "__name__", "")
    given = (stored.get("waveform_arguments") or {}).get("redshift")
    return release == "0.3.0" and given is None and "redshift" not in source


def has_new_likelihood(result: Any) -> bool:
    """Reweighting to another prior alone leaves each sample the ln L that the sampler found."""
    if not (result.meta_data or {}).get("reweighted_using_rejection_sampling"):
        return False
    sampled = result.log_likelihood_evaluations
    return sampled is None or not result.posterior["log_likelihood"].isin(sampled).all()


def as_sampled(result: Any, setup: Mapping[str, Any], row: Mapping[str, Any]) -> dict[str, Any]:
    """Without the columns that were derived, and with what was marginalised as it was held."""
    names = [*(result.search_parameter_keys or ()), *(result.fixed_parameter_keys or ())]
    point = {name: row[name] for name in names or row if name in row}
    priors = result.priors or {}
    if setup.get("distance_marginalization") and "luminosity_distance" in priors:
        point["luminosity_distance"] = float(priors["luminosity_distance"].rescale(0.5))
    if setup.get("time_marginalization"):
        point["geocent_time"] = setup["start_time"]
    return point


def _model_arguments_used(arguments: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each content of this dict that may have made a posterior."""
    if id(arguments) not in _uses:
        return [_of_the_model(arguments)]
    uses = _uses[id(arguments)][1]
    return [use.arguments for use in uses if use.calls >= FEWEST_CALLS] or [uses[-1].arguments]


def _has_made(likelihood: Any, result: Any) -> bool:
    if "log_likelihood" not in result.posterior:
        return False
    noise, setup = likelihood.noise_log_likelihood(), likelihood.meta_data
    stride = max(len(result.posterior) // SAMPLES_CHECKED, 1)
    for row in result.posterior.iloc[::stride].to_dict("records"):
        try:
            ratio = likelihood.log_likelihood_ratio(as_sampled(result, setup, row))
        except KeyError:  # It wants a parameter that was not sampled.
            return False
        # Samplers store the ratio to noise, and `reweight` stores the whole.
        if min(abs(row["log_likelihood"] - ratio - offset) for offset in (0, noise)) > SAME_LN_L:
            return False
    return True


def _of_the_model(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in arguments.keys() & set(MODEL)}
