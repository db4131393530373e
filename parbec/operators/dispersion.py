"""k^2/(2 m) + M k along one axis: for each wavenumber, a matrix in the components."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from parbec.compiler.moves import ArrayReference
from parbec.compiler.program import Step, Tiles
from parbec.expressions.matrices import entries_of
from parbec.expressions.recording import ComplexExpression, Expression, by_line, derived
from parbec.operators.fourier import frame_velocity, wavenumber
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Sweep
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis
from parbec.physics.terms.matrices import change_under, joined

Factors = list[list[list[Any]]]  # a matrix for each group, with the 1/length of the transforms


class Dispersion:
    """Components that M joins form one of the `groups`, and are transformed together."""

    def __init__(self, decomposition: Decomposition, axis: Axis, equation: Equation | None) -> None:
        self._decomposition, self._axis = decomposition, axis
        self._masses = equation.masses if equation else np.ones(1)
        absent = np.zeros((len(self._masses),) * 2, complex)
        self._velocities = equation.velocities.get(axis, absent) if equation else absent
        links = joined(self._velocities)
        self.groups = sorted({tuple(np.flatnonzero(row).tolist()) for row in links})
        self._k, self._length = wavenumber(decomposition, axis), decomposition.shape[axis]

    def _energies(self, group: tuple[int, ...]) -> Expression:
        if len(group) == 1:
            mass, velocity = self._masses[group], self._velocities[group * 2].real
            return self._k**2 / (2 * mass) + velocity * self._k
        inertia = np.diag(0.5 / self._masses[list(group)])
        velocities = self._velocities[np.ix_(group, group)]
        return derived(
            lambda k: np.multiply.outer(k**2, inertia) + np.multiply.outer(k, velocities), self._k
        )

    def operator(self, omega: float) -> Factors:
        """With this axis' part of -omega Lz."""
        velocity = omega * frame_velocity(self._decomposition, self._axis)
        turning, factors = by_line(velocity / self._length) * self._k, []
        for group in self.groups:
            energies = self._energies(group) / self._length
            if len(group) == 1:
                factors.append([[energies + turning]])
                continue
            rows: Any = entries_of(energies, np.ones((len(group),) * 2))
            for j, row in enumerate(rows):
                row[j] = row[j].real + turning
            factors.append(rows)
        return factors

    def flow(self, duration: Expression) -> Factors:
        def exponential(energies: Any, time: complex) -> Any:
            return (np.eye(energies.shape[-1]) + change_under(energies, time)) / self._length

        return [
            [
                [
                    ComplexExpression.of(
                        np.exp(duration * (-1j * self._energies(group))) / self._length
                    )
                ]
            ]
            if len(group) == 1
            else entries_of(
                derived(exponential, self._energies(group), duration), np.ones((len(group),) * 2)
            )
            for group in self.groups
        ]

    def steps(self, tiles: list[Tiles], factors: Factors, shear: Any = None) -> list[Step]:
        """On tiles that hold every component."""
        together = self._decomposition.pencils[self._axis].transform.filter_together
        return [
            step
            for group, matrix in zip(self.groups, factors, strict=True)
            for step in together([tiles[j] for j in group], matrix, shear)
        ]

    def sweeps(
        self, source: ArrayReference, target: ArrayReference, factors: Factors, shear: Any = None, *, mode: str = "set",
        then: Callable[[int, Tiles], list[Step]] = lambda component, tiles: [],
    ) -> list[Sweep]:  # fmt: skip
        """One for each group. The steps `then` see a component's tiles once they are stored."""
        pencils, sweeps = self._decomposition.pencils[self._axis], []
        for group, matrix in zip(self.groups, factors, strict=True):
            tiles = {j: pencils.tiles(number) for number, j in enumerate(group)}
            steps = [
                *(Move(one, source[j]) for j, one in tiles.items()),
                *pencils.transform.filter_together(list(tiles.values()), matrix, shear),
                *(Move(one, target[j], mode) for j, one in tiles.items()),
                *itertools.chain(*itertools.starmap(then, tiles.items())),
            ]
            sweeps.append(Sweep(pencils, steps))  # type: ignore[arg-type]
        return sweeps
