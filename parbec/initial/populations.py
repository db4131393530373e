"""How the atoms of an initial state are shared among its components."""

from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.values import entries, number

# By how much a sum of populations may be off, so that users can round them to six digits.
ROUNDING = 1e-6

# A smaller change of a population is not worth a warning.
_NOTICEABLE = 1e-3


def checked_populations(value: Any, components: int, key: str = "initial.populations") -> Real:
    """The norm of each component, from what the user gave. None stands for equal shares."""
    if value is None:
        return np.full(components, 1 / components)

    given = entries(value, components, key, "one a component")
    populations = np.array([number(entry, key) for entry in given])
    if populations.min() < 0 or abs(populations.sum() - 1) > ROUNDING:
        raise InputError("must sum to 1, with none negative.", key=key, value=value)
    return populations / populations.sum()


def replaced_populations_warnings(
    norms: Real, *, subject: str, key: str, groups: Real | None = None
) -> list[str]:
    """A warning if the default, equal populations, replaces the unequal ones of a state.

    Parameters
    ----------
    norms
        The norm of each component, before the state is normalised.
    subject
        What the message calls the state, such as "initial.psi".
    key
        The key or the argument with which the user can give the populations.
    groups
        Entry [j, k] is 1 if only the sum of the populations j and k is set, and 0 otherwise.
        By default each population is set by itself.
    """
    if not 0 < norms.sum() < np.inf:
        return []  # Such a state is refused when it is normalised.
    if groups is None:
        groups = np.eye(len(norms))

    own = norms / norms.sum()
    equal = np.full(len(norms), 1 / len(norms))
    if np.allclose(groups @ own, groups @ equal, atol=_NOTICEABLE):
        return []
    return [
        f"{subject} has the populations {_as_list(own)}, but the default, equal populations, is "
        f"applied. To keep them, give them as {key}."
    ]


def _as_list(populations: Real) -> str:
    """The populations as text that can be pasted back: though rounded, they still sum to 1."""
    rounded = np.array([float(f"{population:.6g}") for population in populations])
    rounded[rounded.argmax()] += 1 - rounded.sum()
    return "[" + ", ".join(f"{population:.6g}" for population in rounded) + "]"
