"""The components of a spinor gas, and the density of its spin.

A gas of spin f has 2 f + 1 components, from the magnetic number m = f down to m = -f.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.expressions.recording import ComplexExpression
from parbec.physics.values import REQUIRED, table_of, whole_number

SPINS = (1, 2)

# The keys of model.spin, with their defaults.
SPIN_KEYS = {"f": REQUIRED, "c1": 0, "c2": 0, "p": 0, "q": 0}

# The same for a case file. There each defaults to None, so that the table in [initial.model] can
# give only what differs.
SPIN_SUBKEYS = {"f": None, "c1": None, "c2": None, "p": None, "q": None}


def spin_table(value: Any) -> dict[str, Any]:
    """The value of model.spin, with its defaults."""
    return table_of(value, "model.spin", SPIN_KEYS, "{f = 1, c1 = -0.5}")


def magnetic_numbers(value: Any) -> Real | None:
    """From f down to -f, for the value of model.spin. A gas without spin has None."""
    if value is None:
        return None
    f = whole_number(spin_table(value)["f"], "model.spin.f")
    if f not in SPINS:
        raise InputError("must be 1 or 2.", key="model.spin.f", value=f)
    return _numbers_of(f)


def names_of(numbers: Real) -> tuple[str, ...]:
    """The names of the components, such as "+1", "0" and "-1"."""
    return tuple(f"{m:+.0f}" if m else "0" for m in numbers)


def is_spinor(names: tuple[str, ...] | None) -> bool:
    return any(names == names_of(_numbers_of(f)) for f in SPINS)


def ladder(components: int) -> list[float]:
    """The entries of the raising operator S+ = Sx + i Sy, which lie just above its diagonal."""
    return [math.sqrt(n * (components - n)) for n in range(1, components)]


def spin_density(psi: Sequence[ComplexExpression]) -> tuple[ComplexExpression, Any]:
    """The transverse part Fx + i Fy, and the longitudinal part Fz, of F = conj(psi) S psi."""
    pairs = []
    for j, entry in enumerate(ladder(len(psi))):
        pairs.append(psi[j].conjugate() * psi[j + 1] * entry)
    transverse = sum(pairs[1:], start=pairs[0])

    f = len(psi) // 2
    densities = [part.real * part.real + part.imag * part.imag for part in psi]
    # The components m and -m are taken together. The first is number f - m in the list.
    longitudinal = sum(m * (densities[f - m] - densities[f + m]) for m in range(f, 0, -1))
    return transverse, longitudinal


def spin_vector(psi: Sequence[Complex] | Complex) -> tuple[Real, Real, Real]:
    """Fx, Fy and Fz of plain arrays."""
    transverse, longitudinal = spin_density([ComplexExpression.of(part) for part in psi])
    return transverse.real, transverse.imag, longitudinal


def _numbers_of(f: int) -> Real:
    return np.arange(f, -f - 1, -1.0)
