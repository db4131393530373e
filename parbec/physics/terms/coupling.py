"""A coherent coupling between components, as by radio waves or Raman lasers."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Complex
from parbec.expressions.matrices import entries_of, product
from parbec.expressions.recording import ComplexExpression, Expression, derived
from parbec.physics.terms.matrices import Matrix, MatrixEntry, change_under, joined
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import (
    TINY,
    Coefficients,
    Flow,
    LocalTerm,
    MixingTerm,
    Points,
    Psi,
    Term,
)
from parbec.units.scales import ENERGY


class Coupling(MixingTerm):
    """Adds sum_k M_jk psi_k to H psi_j, with a Hermitian matrix M that is the same everywhere.

    NumPy works out its exponential, once for all points.
    """

    name = "coupling"
    units: ClassVar = {"": ENERGY}
    cost = 0.1

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self.joins = matrix.pattern

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        """An exponential at each point would be slow, so a matrix that varies is split in two."""
        if value is None:
            return []
        matrix = Matrix(value, "model.coupling", setting)
        if matrix.is_uniform:
            return [cls(matrix)]
        return [Detunings(matrix), PairCouplings(matrix)]

    def energy_density(self, psi: Psi, at: Coefficients) -> Any:
        rows = entries_of(at.value(self._matrix), self._matrix.pattern)
        return sum(a.overlap(b) for a, b in zip(psi, product(rows, psi), strict=True))

    def uniform_matrix(self, t: float) -> Complex:
        return self._matrix(t)

    def flows(self, at: Coefficients) -> Sequence[Flow]:
        def flow(psi: Psi, duration: Any) -> Psi:
            change = derived(change_under, at.value(self._matrix), duration)
            changes = product(entries_of(change, joined(self._matrix.pattern)), psi)
            return [part + part_change for part, part_change in zip(psi, changes, strict=True)]

        return [flow]


class Detunings(LocalTerm):
    """The diagonal of a coupling that varies in space. It is a potential for each component."""

    name = "coupling"

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        energy = 0
        for j, rho in enumerate(densities):
            detuning = self._matrix.upper[j, j].real
            if detuning is not None:
                energy += at.value(detuning) * rho
        return energy


class PairCouplings(MixingTerm):
    """The rest of a coupling that varies in space. Each entry drives one pair of components."""

    name = "coupling"

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._pairs = [(j, k) for j, k in matrix.upper if j < k and matrix.pattern[j, k]]
        self.joins = matrix.pattern
        self.cost = 0.2 * len(self._pairs)

    def energy_density(self, psi: Psi, at: Coefficients) -> Any:
        energy = 0
        for j, k in self._pairs:
            entry = _value(at, self._matrix.upper[j, k])
            # The entry [k, j] gives as much again.
            energy += 2 * psi[j].overlap(psi[k] * entry)
        return energy

    def flows(self, at: Coefficients) -> Sequence[Flow]:
        flows: list[Flow] = []
        for j, k in self._pairs:
            entry = _value(at, self._matrix.upper[j, k])
            flows.append(functools.partial(_rabi_rotation, j, k, entry))
        return flows


def _value(at: Coefficients, entry: MatrixEntry) -> ComplexExpression:
    real = 0.0 if entry.real is None else at.value(entry.real)
    imag = 0.0 if entry.imag is None else at.value(entry.imag)
    return ComplexExpression(real, imag)


def _rabi_rotation(j: int, k: int, entry: ComplexExpression, psi: Psi, duration: Any) -> Psi:
    """psi_j becomes cos(a) psi_j - i sin(a) (entry/|entry|) psi_k, with a = |entry| duration."""
    size = np.sqrt(entry.density + TINY)
    # 1 - cos(a) would lose its digits for a small angle, so both come from the half angle.
    half = ComplexExpression.turned(size * (duration / 2))
    one_minus_cosine = 2 * half.imag**2
    transfer = entry * (2 * half.real * half.imag / size)

    result = list(psi)
    result[j] = psi[j] + ((psi[k] * transfer).over_i() - psi[j] * one_minus_cosine)
    result[k] = psi[k] + ((psi[j] * transfer.conjugate()).over_i() - psi[k] * one_minus_cosine)
    return result
