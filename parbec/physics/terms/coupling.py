"""The coherent coupling, sum_k coupling_jk psi_k."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Complex
from parbec.expressions.matrices import entries_of, product
from parbec.expressions.recording import ComplexExpression, derived
from parbec.physics.terms.matrices import Entry, Matrix, change_under, joined
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import TINY, Density, Flow, Points, Psi, Term
from parbec.units.scales import ENERGY


class Coupling(Term):
    """A uniform matrix is exponentiated whole. One that varies in space is split into its diagonal,
    which is a potential, and a rotation for each pair of components.
    """

    key = column = "coupling"
    units: ClassVar = {"": ENERGY}

    def __init__(self, value: Any, setting: Setting) -> None:
        self._matrix = matrix = Matrix(value, "model.coupling", setting)
        self.sources, self.joins = matrix.sources, matrix.pattern
        self.is_blind = matrix.is_uniform or not matrix.pattern.diagonal().any()
        self._pairs = {(j, k): item for (j, k), item in matrix.upper.items() if j < k and any(item)}
        self.cost = 0.1 if matrix.is_uniform else 0.2 * len(self._pairs)

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None

    def value_at(self, t: float) -> Any:
        return self._matrix.frozen(t)

    def mixing(self, t: float) -> Complex | None:
        return self._matrix.at(t) if self._matrix.is_uniform else None

    def potential(self, at: Points, density: Density, component: int) -> Any:
        entry = self._matrix.upper[component, component].real
        return at.value(entry) if entry and not self._matrix.is_uniform else 0

    def action(self, at: Points, psi: Psi) -> Psi:
        if self._matrix.is_uniform:
            return product(entries_of(derived(self._matrix.at, at.t), self._matrix.pattern), psi)
        rows: list[list[Any]] = [[None] * len(psi) for _ in psi]
        for (j, k), entry in self._pairs.items():
            rows[j][k] = _value(at, entry)
            rows[k][j] = rows[j][k].conjugate()
        return product(rows, psi)

    def flows(self, at: Points) -> Sequence[Flow]:
        if not self._matrix.is_uniform:
            return [
                functools.partial(_rotated, *pair, _value(at, entry))
                for pair, entry in self._pairs.items()
            ]

        def flow(psi: Psi, duration: Any) -> Psi:
            change = derived(change_under, derived(self._matrix.at, at.t), duration)
            changes = product(entries_of(change, joined(self._matrix.pattern)), psi)
            return list(map(ComplexExpression.__add__, psi, changes))

        return [flow]


def _value(at: Points, entry: Entry) -> ComplexExpression:
    return ComplexExpression(*(at.value(part) if part else 0.0 for part in entry))


def _rotated(j: int, k: int, entry: ComplexExpression, psi: Psi, duration: Any) -> Psi:
    size = np.sqrt(entry.density + TINY)
    half, result = ComplexExpression.turned(size * (duration / 2)), list(psi)
    transfer, fall = entry * (2 * half.real * half.imag / size), 2 * half.imag**2
    result[j] = psi[j] + ((psi[k] * transfer).over_i() - psi[j] * fall)
    result[k] = psi[k] + ((psi[j] * transfer.conjugate()).over_i() - psi[k] * fall)
    return result
