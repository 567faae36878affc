"""The bilby sources with further parameters in their signatures, so that bilby samples them."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from nrpmw_calib.adapters.arguments import OPTIONAL
from nrpmw_calib.adapters.bilby_sources import (
    bilby_binary_neutron_star,
    bilby_source,
    bilby_source_complete,
    bilby_source_recalibrated,
    bilby_source_reduced,
)
from nrpmw_calib.adapters.strain import Polarizations
from nrpmw_calib.errors import InputError

Source = Callable[..., Polarizations | None]
SOURCES: dict[str, Source] = {
    source.__name__: source
    for source in (
        bilby_binary_neutron_star,
        bilby_source,
        bilby_source_recalibrated,
        bilby_source_reduced,
        bilby_source_complete,
    )
}
SEPARATOR = "__"
ADDABLE = (*OPTIONAL, "redshift")


def bilby_source_with(source: Source, *names: str) -> Source:
    """A source whose signature names further parameters, so that bilby samples them.

    Parameters
    ----------
    source : function
        One of our bilby sources.
    *names : str
        Any of `m_max_source`, `m_max`, `slip`, `slip_time` and the `recal_` parameters. For
        `bilby_binary_neutron_star`, whose learned prior sets the others, the first two. It also
        accepts `redshift`, although it uses a sampled one anyway.

    Returns
    -------
    function
        It can be pickled, and a saved result finds it again.

    Examples
    --------
    >>> from nrpmw_calib.model import bilby_binary_neutron_star, bilby_source_with
    >>> bilby_source_with(bilby_binary_neutron_star, "m_max_source").__name__
    'bilby_binary_neutron_star__m_max_source'
    """
    base, earlier = base_of(source), source.__name__.split(SEPARATOR)[1:]
    allowed = (
        ("m_max_source", "m_max", "redshift")
        if SOURCES[base] is bilby_binary_neutron_star
        else OPTIONAL
    )
    if unknown := [name for name in names if name not in allowed]:
        raise InputError(f"no parameter is named {unknown[0]!r}; use {', '.join(allowed)}")
    present = parameters_of(SOURCES[base])
    added = tuple(name for name in ADDABLE if name in (*earlier, *names) and name not in present)
    return _variant(base, added) if added else SOURCES[base]


def base_of(source: Any) -> str:
    """The name of the source that this one is, or was made from."""
    base = getattr(source, "__name__", "").split(SEPARATOR)[0]
    if base not in SOURCES:
        raise InputError(f"{source!r} is not one of our sources; give one of {', '.join(SOURCES)}")
    return base


def parameters_of(source: Source) -> list[str]:
    """As bilby finds them."""
    return inspect.getfullargspec(source).args[1:]


@cache
def _variant(base: str, added: tuple[str, ...]) -> Source:
    source, plain = SOURCES[base], inspect.Parameter.POSITIONAL_OR_KEYWORD
    names = ("frequency_array", *parameters_of(source), *added)

    def variant(*values: Any, **arguments: Any) -> Polarizations | None:
        if len(values) > len(names):
            raise TypeError(f"{len(values)} values are given for {len(names)} parameters")
        return source(**dict(zip(names, values, strict=False)), **arguments)

    rest = inspect.Parameter("arguments", inspect.Parameter.VAR_KEYWORD)
    # bilby demands every positional parameter, and the redshift may be left to the distance.
    demanded = [inspect.Parameter(name, plain) for name in names if name != "redshift"]
    signature = inspect.Signature([*demanded, rest])
    variant.__signature__ = signature  # type: ignore[attr-defined]
    variant.__name__ = variant.__qualname__ = SEPARATOR.join((base, *added))
    variant.__doc__ = f"`{base}`, sampling also {', '.join(added)}."
    return variant


def __getattr__(name: str) -> Source:
    """Worker processes and saved results find a source by its module and its name."""
    base, *added = name.split(SEPARATOR)
    if base in SOURCES and added and set(added) <= set(ADDABLE):
        return bilby_source_with(SOURCES[base], *added)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
