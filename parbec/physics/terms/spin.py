"""The spin-dependent interactions of a spinor gas: c1 |F|^2/2 + c2 |A|^2/2."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError, shorten
from parbec.expressions.matrices import product
from parbec.expressions.recording import ComplexExpression, Expression
from parbec.physics.quantities import whole_number
from parbec.physics.terms.setting import Setting, is_zero, table_of
from parbec.physics.terms.term import TINY, Flow, Points, Psi, Term
from parbec.units.scales import ENERGY

_ROOT2, _ROOT6 = math.sqrt(2), math.sqrt(6)
# Ferromagnetic along z, -z and x; polar or nematic; and for spin 2, cyclic.
_PHASES: dict[int, Sequence[Sequence[complex]]] = {
    1: [(1, 0, 0), (0, 0, 1), (1, _ROOT2, 1), (0, 1, 0), (1, 0, 1)],
    2: [
        *((1, 0, 0, 0, 0), (0, 0, 0, 0, 1), (1, 2, _ROOT6, 2, 1), (0, 1, 0, 0, 0), (0, 0, 0, 1, 0)),
        *((0, 0, 1, 0, 0), (1, 0, 0, 0, 1), (0, 1, 0, 1, 0)),
        *((1, 0, 1j * _ROOT2, 0, 1), (1, 0, 0, _ROOT2, 0), (0, _ROOT2, 0, 0, 1)),
    ],
}


def spin_table(value: Any) -> dict[str, Any]:
    defaults = {**dict.fromkeys(Spin.subkeys, 0), "f": ...}
    return table_of(value, "model.spin", defaults, "{f = 1, c1 = -0.5}")


def magnetic_numbers(value: Any) -> Real | None:
    """From f down to -f, for the value of model.spin."""
    if value is None:
        return None
    if (f := whole_number(spin_table(value)["f"], "model.spin.f")) not in _PHASES:
        raise InputError(f"model.spin.f = {shorten(f)} must be 1 or 2.")
    return np.arange(f, -f - 1, -1.0)


def names_of(numbers: Real) -> tuple[str, ...]:
    return tuple(f"{m:+.0f}" if m else "0" for m in numbers)


def is_spinor(names: tuple[str, ...] | None) -> bool:
    return any(names == names_of(np.arange(f, -f - 1, -1.0)) for f in _PHASES)


def ladder(components: int) -> list[float]:
    """The entries of S+ = Sx + i Sy, which lie just above the diagonal."""
    return [math.sqrt(n * (components - n)) for n in range(1, components)]


def spin_density(psi: Psi) -> tuple[ComplexExpression, Any]:
    """Fx + i Fy, and Fz."""
    f = len(psi) // 2
    parts = [psi[j].conjugate() * psi[j + 1] * step for j, step in enumerate(ladder(len(psi)))]
    squares = [wave.real * wave.real + wave.imag * wave.imag for wave in psi]
    return sum(parts[1:], parts[0]), sum((f - j) * (squares[j] - squares[-1 - j]) for j in range(f))


def spin_vector(psi: Sequence[Complex] | Complex) -> tuple[Real, Real, Real]:
    """Fx, Fy and Fz of plain arrays."""
    across, along = spin_density(list(map(ComplexExpression.of, psi)))
    return across.real, across.imag, along


class Spin(Term):
    """Each of its two parts leaves the other's density unchanged, so their flows commute."""

    key = column = "spin"
    degree = 1
    subkeys: ClassVar[Mapping[str, Any]] = dict.fromkeys(("f", "c1", "c2", "p", "q"))
    units: ClassVar = {"p": ENERGY, "q": ENERGY}
    further_columns = (
        "magnetisation",
        "spin_x",
        "spin_y",
        "longitudinal_spin2",
        "transverse_spin2",
    )
    is_blind = keeps_magnetisation = True

    def __init__(self, value: Any, setting: Setting) -> None:
        table, count = spin_table(value), setting.components
        self._setting, self._f = setting, count // 2
        if self._f == 1 and not is_zero(table["c2"]):
            raise InputError(
                "model.spin.c2 is for f = 2. For f = 1 the coefficient of |F|^2/2 is c1."
            )
        self._given = {
            name: setting.quantity(table[name], f"model.spin.{name}")
            for name in self.subkeys
            if name != "f" and not is_zero(table[name])
        }
        self._c1, self._c2 = map(self._given.get, ("c1", "c2"))
        self.sources = list(filter(None, (self._c1, self._c2)))
        self.joins, self.spinors = np.ones((count, count), bool), _PHASES[self._f]
        self.cost = 0.2 * len(self.sources)

    def value_at(self, t: float) -> dict[str, Any]:
        return {"f": self._f} | {
            n: self._setting.frozen(item, t) for n, item in self._given.items()
        }

    def integrands(self, psi: Psi) -> Sequence[Expression]:
        across, along = spin_density(psi)
        return along, across.real, across.imag, along * along, across.density

    def action(self, at: Points, psi: Psi) -> Psi | None:
        parts = []
        if self._c1:
            parts.append(product(self._along(*spin_density(psi), at.value(self._c1)), psi))
        if self._c2:
            pairing = _singlet(psi) * (at.value(self._c2) / 5)
            parts.append([wave * pairing for wave in _reversed(psi)])
        return [sum(waves[1:], waves[0]) for waves in zip(*parts, strict=True)] or None

    def flows(self, at: Points) -> Sequence[Flow]:
        def flow(psi: Psi, duration: Any) -> Psi:
            if self._c1:
                psi = self._precessed(psi, at.value(self._c1) * duration)
            return _paired(psi, at.value(self._c2) * duration / 5) if self._c2 else psi

        return [flow] if self.sources else []

    def _along(self, across: ComplexExpression, along: Any, factor: Any) -> list[list[Any]]:
        """The matrix factor F.S."""
        f, count, along = self._f, self._setting.components, along * factor
        rows: list[list[Any]] = [[None] * count for _ in range(count)]
        lower = {step: across * (factor * (step / 2)) for step in ladder(count)}
        for j, step in enumerate(ladder(count)):
            rows[j + 1][j], rows[j][j + 1] = lower[step], lower[step].conjugate()
        for j in {*range(count)} - {f}:
            rows[j][j] = (f - j) * along
        return rows

    def _precessed(self, psi: Psi, strength: Any) -> Psi:
        """F is constant, so this is exp(-i angle N) with N = F.S/|F|: a polynomial in N."""
        across, along = spin_density(psi)
        size = np.sqrt(across.density + along * along + TINY)
        half, axis = (
            ComplexExpression.turned(size * (strength / 2)),
            self._along(across, along, 1 / size),
        )
        sine, fall = 2 * half.real * half.imag, -2 * half.imag**2
        once = product(axis, psi)
        twice = product(axis, once)
        changes = [a.over_i() * sine + b * fall for a, b in zip(once, twice, strict=True)]
        if self._f == 2:  # N (N^2 - 1) leaves only the eigenvalues +-2
            outer = list(map(ComplexExpression.__sub__, product(axis, twice), once))
            odd, even = sine * fall * (1 / 3), fall * fall * (1 / 6)
            parts = zip(changes, outer, product(axis, outer), strict=True)
            changes = [change + a.over_i() * odd + b * even for change, a, b in parts]
        return list(map(ComplexExpression.__add__, psi, changes))


def _reversed(psi: Psi) -> Psi:
    """In time: (-1)^m conj(psi_-m)."""
    return [
        ComplexExpression(-w.real, w.imag) if j % 2 else w.conjugate()
        for j, w in enumerate(psi[::-1])
    ]


def _singlet(psi: Psi) -> ComplexExpression:
    """sqrt(5) A."""
    return (psi[0] * psi[4] - psi[1] * psi[3]) * 2.0 + psi[2] * psi[2]


def _paired(psi: Psi, strength: Any) -> Psi:
    """In a frame that turns with the density, A is constant, and the equation is linear."""
    singlet, density = _singlet(psi), sum(wave.density for wave in psi)
    rate = np.sqrt(np.maximum(density * density - singlet.density, TINY))
    frame, swing = (
        ComplexExpression.turned(-strength * density),
        ComplexExpression.turned(strength * rate),
    )
    share = swing.imag / rate
    own, other = (
        frame * ComplexExpression(swing.real, share * density),
        (frame * singlet * share).over_i(),
    )
    return [a * own + b * other for a, b in zip(psi, _reversed(psi), strict=True)]
