"""Which variables a user's callable takes, as far as its signature shows.

A potential may be `lambda x, y: ...`, `lambda x, y, t: ...` or `lambda t, y: ...`, and an
interaction may also be just `lambda t: ...`. What cannot be told for sure is refused.
"""

import inspect
from collections.abc import Callable, Sequence
from inspect import Parameter
from typing import Any

import numpy as np

from parbec.errors import InputError

_VARIABLES = ("x", "y", "z", "t")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def takes_coordinates(value: Callable[..., Any], axes: Sequence[str], key: str) -> bool:
    """Whether a callable is a function of space, for a key that also takes one of time alone.

    A single argument is the time, unless it is called x and the grid is 1D.
    """
    # np.vectorize hides the signature, but keeps the user's function as `pyfunc`.
    function = getattr(value, "pyfunc", value)
    names = [
        parameter.name
        for parameter in _parameters_of(function)
        if parameter.kind in _POSITIONAL and parameter.default is Parameter.empty
    ]
    if len(names) > 1:
        return True
    if names != ["x"] or list(axes) != ["x"]:
        return False

    # A spline or np.sin calls its argument x whatever it stands for. Only a user's own x counts.
    if not inspect.isfunction(value):
        raise InputError(
            "could be a function of x or of t.", key=key, advice="Wrap it, as in lambda t: f(t)."
        )
    return True


def argument_names(function: Callable[..., Any], axes: Sequence[str], key: str) -> list[str]:
    """The variables to pass to a function of space, in their order.

    If all its arguments are named after variables, it gets those. Otherwise it gets the
    coordinates, and then t if it has room for one more.
    """
    variables = [*axes, "t"]
    possible_counts = (len(axes), len(variables))
    if isinstance(function, np.ufunc) and function.nin in possible_counts:
        return variables[: function.nin]

    parameters = _parameters_of(function)
    names = []
    for parameter in parameters:
        # An argument with a default, as in `lambda x, height=3`, is left to that default.
        is_needed = parameter.default is Parameter.empty or parameter.name in variables
        if parameter.kind in _POSITIONAL and is_needed:
            names.append(parameter.name)

    if names and set(names) <= set(variables):
        return names
    if len(names) in possible_counts and not _has_misplaced_name(names, variables):
        return variables[: len(names)]

    coordinates = ", ".join(axes)
    takes_any_number = any(parameter.kind == Parameter.VAR_POSITIONAL for parameter in parameters)
    if not names and takes_any_number:
        raise InputError(
            "takes *args, which does not say whether it wants t.",
            key=key,
            advice=f"Wrap it, as in lambda {coordinates}: f({coordinates}).",
        )
    raise InputError(
        f"takes ({', '.join(names)}); it must take ({coordinates}) or ({coordinates}, t).", key=key
    )


def _parameters_of(function: Callable[..., Any]) -> list[Parameter]:
    """The parameters in a function's signature. Some functions written in C have none to show."""
    try:
        return list(inspect.signature(function).parameters.values())
    except (ValueError, TypeError):
        return []


def _has_misplaced_name(names: Sequence[str], variables: Sequence[str]) -> bool:
    """Whether an argument is named after one variable but would get another, as z would get t."""
    for name, variable in zip(names, variables, strict=False):
        if name in _VARIABLES and name != variable:
            return True
    return False
