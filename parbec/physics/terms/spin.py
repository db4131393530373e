"""The interactions of a spinor gas that depend on its spin."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.errors import InputError
from parbec.expressions.matrices import product
from parbec.expressions.recording import ComplexExpression
from parbec.physics.quantities import Quantity
from parbec.physics.spinors import SPIN_SUBKEYS, ladder, spin_density, spin_table
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import TINY, Coefficients, Flow, MixingTerm, Psi
from parbec.physics.values import is_zero

_ROOT2 = math.sqrt(2)
_ROOT6 = math.sqrt(6)

# For each spin, the spinors that may be the ground state. They need not be normalised.
_PHASES: dict[int, Sequence[Sequence[complex]]] = {
    1: [
        # Ferromagnetic, along z, -z and x.
        (1, 0, 0),
        (0, 0, 1),
        (1, _ROOT2, 1),
        # Polar.
        (0, 1, 0),
        (1, 0, 1),
    ],
    2: [
        # Ferromagnetic, along z, -z and x; and with half the spin.
        (1, 0, 0, 0, 0),
        (0, 0, 0, 0, 1),
        (1, 2, _ROOT6, 2, 1),
        (0, 1, 0, 0, 0),
        (0, 0, 0, 1, 0),
        # Nematic.
        (0, 0, 1, 0, 0),
        (1, 0, 0, 0, 1),
        (0, 1, 0, 1, 0),
        # Cyclic.
        (1, 0, 1j * _ROOT2, 0, 1),
        (1, 0, 0, _ROOT2, 0),
        (0, _ROOT2, 0, 0, 1),
    ],
}


class SpinInteraction(MixingTerm):
    """The energy density c1 |F|^2/2 + c2 |A|^2/2.

    F is the spin density. A is the amplitude of pairs whose spins cancel, which counts only for
    spin 2. Each of the two parts leaves the other's density unchanged, so their flows commute.
    """

    name = "spin"
    subkeys: ClassVar = SPIN_SUBKEYS
    keeps_magnetisation = True

    def __init__(self, value: Any, setting: Setting) -> None:
        table = spin_table(value)
        count = setting.components
        f = count // 2
        if f == 1 and not is_zero(table["c2"]):
            raise InputError(
                "is for f = 2.",
                key="model.spin.c2",
                advice="For f = 1 the coefficient of |F|^2/2 is c1.",
            )
        self._c1 = _unless_zero(table["c1"], "model.spin.c1", setting)
        self._c2 = _unless_zero(table["c2"], "model.spin.c2", setting)
        self.joins = np.ones((count, count), bool)
        self.phases = _PHASES[f]
        self.cost = 0.2 * len(self.quantities)

    def energy_density(self, psi: Psi, at: Coefficients) -> Any:
        energy = 0
        if self._c1 is not None:
            transverse, longitudinal = spin_density(psi)
            energy += at.value(self._c1) / 2 * (transverse.density + longitudinal**2)
        if self._c2 is not None:
            energy += at.value(self._c2) / 10 * _singlet(psi).density
        return energy

    def flows(self, at: Coefficients) -> Sequence[Flow]:
        if self._c1 is None and self._c2 is None:
            return []

        def flow(psi: Psi, duration: Any) -> Psi:
            if self._c1 is not None:
                psi = _precessed(psi, at.value(self._c1) * duration)
            if self._c2 is not None:
                psi = _paired(psi, at.value(self._c2) * duration / 5)
            return psi

        return [flow]


def _unless_zero(value: Any, key: str, setting: Setting) -> Quantity | None:
    if is_zero(value):
        return None
    return setting.quantity(value, key)


def _precessed(psi: Psi, strength: Any) -> Psi:
    """The flow of the c1 term, where `strength` is c1 times the duration.

    F stays constant, so psi turns about it: it becomes exp(-i a N) psi, with the angle
    a = strength |F| and the matrix N = F.S/|F|. The eigenvalues of N are the magnetic numbers, so
    that exponential is a polynomial in N. With s = sin(a) and c = cos(a) - 1:

        exp(-i a N) = 1 - i s N + c N^2                           for spin 1,
                      ... + (-i s c/3 + (c^2/6) N) N (N^2 - 1)    and this too for spin 2.
    """
    transverse, longitudinal = spin_density(psi)
    size = np.sqrt(transverse.density + longitudinal * longitudinal + TINY)
    half = ComplexExpression.turned(size * (strength / 2))
    s = 2 * half.real * half.imag
    c = -2 * half.imag**2
    n = _spin_along(transverse, longitudinal, 1 / size, len(psi))

    once = product(n, psi)
    twice = product(n, once)
    changes = [a.over_i() * s + b * c for a, b in zip(once, twice, strict=True)]
    if len(psi) == 5:
        # N (N^2 - 1) psi, in which only the eigenvalues 2 and -2 are left.
        outer = [a - b for a, b in zip(product(n, twice), once, strict=True)]
        odd = s * c * (1 / 3)
        even = c * c * (1 / 6)
        for j, outer_once in enumerate(product(n, outer)):
            changes[j] = changes[j] + outer[j].over_i() * odd + outer_once * even
    return [part + change for part, change in zip(psi, changes, strict=True)]


def _spin_along(
    transverse: ComplexExpression, longitudinal: Any, factor: Any, count: int
) -> list[list[Any]]:
    """The matrix F.S times `factor`. An entry that is zero is None."""
    rows: list[list[Any]] = [[None] * count for _ in range(count)]
    # The ladder's entries come in equal pairs, which share one product.
    below_diagonal = {entry: transverse * (factor * (entry / 2)) for entry in ladder(count)}
    for j, entry in enumerate(ladder(count)):
        rows[j + 1][j] = below_diagonal[entry]
        rows[j][j + 1] = below_diagonal[entry].conjugate()
    scaled = longitudinal * factor
    for j in range(count):
        m = count // 2 - j
        if m != 0:
            rows[j][j] = m * scaled
    return rows


def _singlet(psi: Psi) -> ComplexExpression:
    """sqrt(5) A, for spin 2."""
    return (psi[0] * psi[4] - psi[1] * psi[3]) * 2.0 + psi[2] * psi[2]


def _time_reversed(psi: Psi) -> Psi:
    """The component m of the result is (-1)^m conj(psi_-m)."""
    result = []
    for j, part in enumerate(reversed(psi)):
        if j % 2 == 0:
            result.append(part.conjugate())
        else:
            result.append(ComplexExpression(-part.real, part.imag))
    return result


def _paired(psi: Psi, strength: Any) -> Psi:
    """The flow of the c2 term, where `strength` is c2/5 times the duration.

    In a frame whose phase turns by strength * rho, the singlet amplitude is constant. The equation
    is then linear, and swings between psi and its time reverse at the rate sqrt(rho^2 - 5 |A|^2).
    """
    singlet = _singlet(psi)
    rho = sum(part.density for part in psi)
    rate = np.sqrt(np.maximum(rho * rho - singlet.density, TINY))
    frame = ComplexExpression.turned(-strength * rho)
    swing = ComplexExpression.turned(strength * rate)
    sine_over_rate = swing.imag / rate

    own = frame * ComplexExpression(swing.real, sine_over_rate * rho)
    other = (frame * singlet * sine_over_rate).over_i()
    return [a * own + b * other for a, b in zip(psi, _time_reversed(psi), strict=True)]
