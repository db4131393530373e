"""Which variables a user's callable takes."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parbec.errors import InputError


def takes_coordinates(value: Callable[..., Any], axes: Sequence[str], key: str) -> bool:
    """One argument is the time, unless it is x and the grid is 1D."""
    try:
        parameters = inspect.signature(getattr(value, "pyfunc", value)).parameters.values()
    except (ValueError, TypeError):
        return False
    names = [p.name for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    if names == [*axes] == ["x"] and not inspect.isfunction(value):  # as with a spline, or np.sin
        raise InputError(f"{key} could be a function of x or of t. Wrap it, as in lambda t: f(t).")
    return len(names) > 1 or names == [*axes]


def argument_names(function: Callable[..., Any], axes: Sequence[str], key: str) -> list[str]:
    """Which variables a callable takes: by name if it uses ours, else by position."""
    known = [*axes, "t"]
    if isinstance(function, np.ufunc) and function.nin in (len(axes), len(known)):
        return known[: function.nin]
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        parameters = []
    names = [
        parameter.name
        for parameter in parameters
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        and (parameter.default is parameter.empty or parameter.name in known)
    ]
    if names and set(names) <= set(known):
        return names
    if not names and any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters):
        raise InputError(
            f"{key} takes *args, which does not say whether it wants t. Wrap it, as in "
            f"lambda {', '.join(axes)}: f({', '.join(axes)})."
        )
    ours_in_place = all(a == b or a not in "xyzt" for a, b in zip(names, known, strict=False))
    if len(axes) <= len(names) <= len(known) and ours_in_place:
        return known[: len(names)]
    raise InputError(
        f"{key} takes ({', '.join(names)}); it must take ({', '.join(axes)}) "
        f"or ({', '.join(known)})."
    )
