"""A row of observables: the norm, the energies, the angular momentum and the moments."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, ParbecError
from parbec.observables import OBSERVABLES
from parbec.observables.observable import Observable
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.terms import TERMS
from parbec.physics.terms.term import DissipativeTerm, Term
from parbec.units.display import shown

# A state with a larger norm may overflow in any term.
_BLOWN_UP = 1e50

# The energies that every row has, in the order of their columns. Other terms' follow.
_FIRST_ENERGIES = ("kinetic", "trap", "potential", "interaction", "rotation")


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
class Integrals:
    """What a `Meter` has summed over the whole box."""

    lz: Real  # for each component
    terms: Sequence[Term]
    degrees: Sequence[float | None]  # for each term; see `Contribution.degree`
    expectations: Real  # each term's part of <psi, H psi>, as [term, component]
    energies: Real  # likewise
    in_space: list[Real]  # for each axis, the norm at each point along it, as [component, point]
    in_spectrum: list[Real]  # likewise, at each wavenumber
    of_observables: Mapping[Observable, Real]


@dataclass(frozen=True)
class Measurement:
    """A row, with the details behind it that guards and solvers need."""

    observables: Observables
    by_component: dict[str, Real]  # of each column that has a value for each component
    in_space: list[Real]  # as in `Integrals`
    in_spectrum: list[Real]
    self_energy: float  # of all the terms whose potential depends on the density


def measurement_of(equation: Equation, grid: Grid, t: float, integrals: Integrals) -> Measurement:
    by_component = _by_component(equation, grid, t, integrals)
    _require_energies(integrals, by_component["norm"], t)
    row = {"t": t}
    for name, values in by_component.items():
        row[name] = sum(values.tolist())
    for observable, sums in integrals.of_observables.items():
        row.update(_columns_of(observable, sums, row))
    for j, component in enumerate(equation.names or ()):
        for name, values in by_component.items():
            row[f"{name}_{component}"] = values[j]

    pairs = zip(integrals.degrees, integrals.energies.tolist(), strict=True)
    self_energy = sum(sum(energies) for degree, energies in pairs if degree != 1)
    return Measurement(
        observables=Observables(row),
        by_component=by_component,
        in_space=integrals.in_space,
        in_spectrum=integrals.in_spectrum,
        self_energy=float(self_energy),
    )


def _require_energies(integrals: Integrals, norms: Real, t: float) -> None:
    """Names a term that has no value for a sound state, as sqrt(rho - 1) has none in a thin gas."""
    if not norms.sum() < _BLOWN_UP:
        return  # the state itself is at fault, and the guards say so
    for term, energies in zip(integrals.terms, integrals.energies.tolist(), strict=True):
        if any(math.isnan(energy) for energy in energies):
            raise InputError(
                f"has no value at some point of the state, at t = {shown().time(t)}.",
                key=term.label,
                advice="Look for a root or a logarithm of a negative number, or for 0/0.",
            )


def _by_component(
    equation: Equation, grid: Grid, t: float, integrals: Integrals
) -> dict[str, Real]:
    """The columns that are sums over the components, in their order."""
    kinetic = np.zeros(equation.components)
    for axis, power in enumerate(integrals.in_spectrum):
        kinetic += power @ grid.wavenumbers(axis) ** 2 / (2 * equation.masses)
    rotation = -equation.omega(t) * integrals.lz

    energies = dict.fromkeys(_FIRST_ENERGIES, np.zeros(equation.components))
    energies["kinetic"] = kinetic
    energies["rotation"] = rotation
    for term, energy in zip(integrals.terms, integrals.energies, strict=True):
        energies[term.name] = energies.get(term.name, 0) + energy

    columns = {
        "norm": integrals.in_space[0].sum(axis=1),
        "energy": sum(energies.values()),
        "chemical_potential": kinetic + rotation + integrals.expectations.sum(axis=0),
        "lz": integrals.lz,
    }
    for axis, norms in enumerate(integrals.in_space):
        columns["xyz"[axis] + "2"] = norms @ grid.points(axis) ** 2
    for name, energy in energies.items():
        columns[f"{name}_energy"] = energy
    for axis, norms in enumerate(integrals.in_space):
        columns["centre_" + "xyz"[axis]] = norms @ grid.points(axis)
    return columns


def _columns_of(observable: Observable, sums: Real, row: Mapping[str, float]) -> dict[str, float]:
    name = type(observable).__name__
    # With NumPy's numbers, a ratio such as 0/0 gives a NaN in its column and does not end the run.
    earlier = {column: np.float64(value) for column, value in row.items()}
    with np.errstate(all="ignore"):
        values = observable.values(list(sums), earlier)
    if len(values) != len(observable.columns):
        raise ParbecError(f"{name} gives {len(values)} values for {observable.columns!r}.")
    for column in observable.columns:
        if column in row:
            raise ParbecError(f"{name} has the column {column}, which the row has already.")
    return dict(zip(observable.columns, values, strict=True))


def is_standard_column(name: str) -> bool:
    """Whether parbec may write a total of this name, for some model without users' terms."""
    energies = list(_FIRST_ENERGIES)
    for term in TERMS:
        # The class that stands for the user's own terms has no name.
        if hasattr(term, "name") and not issubclass(term, DissipativeTerm):
            energies.append(term.name)

    columns = {"t", "norm", "energy", "chemical_potential", "lz"}
    columns.update(f"{axis}2" for axis in "xyz")
    columns.update(f"centre_{axis}" for axis in "xyz")
    columns.update(f"{energy}_energy" for energy in energies)
    for observable in OBSERVABLES:
        columns.update(observable.columns)
    return name in columns
