"""Norm, energies, angular momentum and moments."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from parbec.arrays import Real
from parbec.physics.grid import Grid
from parbec.physics.model import Equation
from parbec.physics.terms import TERMS
from parbec.physics.terms.term import Term


class Observables(Mapping[str, float]):
    """One row of observables.csv. Each column is an attribute and a key, as in `row.energy`."""

    def __init__(self, columns: Mapping[str, float]) -> None:
        self._columns = {name: float(value) for name, value in columns.items()}

    def __getattr__(self, name: str) -> float:
        if name.startswith("_") or name not in self._columns:
            raise AttributeError(f"no observable named {name!r}")
        return self._columns[name]

    def __getitem__(self, name: str) -> float:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._columns]

    def __repr__(self) -> str:
        return f"Observables({self._columns})"


@dataclass(frozen=True)
class Measurement:
    """Each quantity by component, and how the norm is spread along each axis and its k axis."""

    by_component: dict[str, Real]
    in_space: list[Real]
    in_spectrum: list[Real]
    observables: Observables
    self_energy: float  # of all the terms that depend on the density


def is_standard_column(name: str) -> bool:
    energies = "|".join(["kinetic", "rotation", *(term.column for term in TERMS if term.column)])
    names = f"t|norm|energy|chemical_potential|lz|[xyz]2|centre_[xyz]|({energies})_energy"
    return bool(re.fullmatch(names, name)) or any(name in term.further_columns for term in TERMS)


def measurement_of(
    equation: Equation,
    grid: Grid,
    t: float,
    lz: Real,
    terms: Mapping[Term, Real],
    further: Mapping[str, float],
    marginals: list[Real],
) -> Measurement:
    """From each component's integrals: Lz, each term's part of <H>, and the marginals."""
    axes, zero = range(grid.dimensions), np.zeros(len(lz))
    in_space, in_spectrum = marginals[: len(axes)], marginals[len(axes) :]
    kinetic = sum((in_spectrum[axis] @ grid.wavenumbers(axis) ** 2 / 2 for axis in axes), zero)
    kinetic = kinetic / equation.masses
    energies = dict.fromkeys(("kinetic", "trap", "potential", "interaction", "rotation"), zero)
    energies.update(kinetic=kinetic, rotation=-equation.omega(t) * lz)
    chemical_potential = sum([*energies.values(), *terms.values()], zero)
    for term, sums in terms.items():
        energies[str(term.column)] = energies.get(str(term.column), 0) + sums / (term.degree + 1)

    by_component = {
        "norm": in_space[0].sum(axis=1),
        "energy": sum(energies.values(), zero),
        "chemical_potential": chemical_potential,
        "lz": lz,
        **{f"{'xyz'[axis]}2": in_space[axis] @ grid.points(axis) ** 2 for axis in axes},
        **{f"{name}_energy": energy for name, energy in energies.items()},
        **{f"centre_{'xyz'[axis]}": in_space[axis] @ grid.points(axis) for axis in axes},
    }
    columns = {"t": t, **{name: sum(values.tolist()) for name, values in by_component.items()}}
    columns.update(further)
    for j, component in enumerate(equation.names or ()):
        columns.update({f"{name}_{component}": values[j] for name, values in by_component.items()})
    binding = sum((energies[str(term.column)].sum() for term in terms if term.degree), 0.0)
    return Measurement(by_component, in_space, in_spectrum, Observables(columns), float(binding))
