"""Which source and waveform arguments made the samples of a bilby result.

A result is no safe witness. It holds the generator's own dict of arguments, which may be changed
afterwards, and `reweight` leaves in it the setup of the likelihood that it has replaced.
"""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nrpmw_calib.adapters.arguments import MODEL
from nrpmw_calib.errors import InputError

FEWEST_CALLS = 20
"""Arguments that served fewer waveforms have made no posterior."""
MOST_GENERATORS = 64
SAMPLES_CHECKED, SAME_LN_L = 5, 0.01
GIVE_IT = "give add_post_merger the likelihood that made the samples, in place of its detectors"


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
    described = result.meta_data or {}
    stored = described.get("likelihood") or {}
    arguments = stored.get("waveform_arguments") or {}
    uses = _uses[id(arguments)][1] if id(arguments) in _uses else []
    possible = [use.arguments for use in uses if use.calls >= FEWEST_CALLS]
    possible = possible or [use.arguments for use in uses[-1:]] or [_of_the_model(arguments)]
    reweighted = bool(described.get("reweighted_using_rejection_sampling"))

    given = likelihood.meta_data if hasattr(likelihood, "waveform_generator") else None
    if given and (reweighted or possible != [_of_the_model(given["waveform_arguments"])]):
        if _has_made(likelihood, result):
            return dict(given)
        if reweighted:
            raise InputError(f"this likelihood does not give the samples' ln L; {GIVE_IT}")
    if reweighted:
        raise InputError(f"the result was reweighted, and does not say to what; {GIVE_IT}")
    if len(possible) > 1:
        raise InputError(f"the generator was used with several waveform arguments; {GIVE_IT}")
    others = {name: value for name, value in arguments.items() if name not in MODEL}
    return {**stored, "waveform_arguments": others | possible[0]}


def as_sampled(result: Any, row: Mapping[str, Any]) -> dict[str, Any]:
    """Without the columns that were derived, and with what was marginalised as it was held."""
    names = [*(result.search_parameter_keys or ()), *(result.fixed_parameter_keys or ())]
    point = {name: row[name] for name in names or row if name in row}
    for name in result.fixed_parameter_keys or ():
        held = getattr((result.priors or {}).get(name), "peak", None)
        if held is not None:
            point[name] = held
    return point


def _has_made(likelihood: Any, result: Any) -> bool:
    if "log_likelihood" not in result.posterior:
        return False
    noise = likelihood.noise_log_likelihood()
    for row in result.posterior.head(SAMPLES_CHECKED).to_dict("records"):
        ratio = likelihood.log_likelihood_ratio(as_sampled(result, row))
        # Samplers store the ratio to noise, and `reweight` stores the whole.
        if min(abs(row["log_likelihood"] - ratio - offset) for offset in (0, noise)) > SAME_LN_L:
            return False
    return True


def _of_the_model(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in arguments.keys() & set(MODEL)}
