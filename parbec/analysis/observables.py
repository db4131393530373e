"""Norm, energies, angular momentum and moments, by distributed reductions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from parbec.arrays import Real
from parbec.kernels.sums import add_power, dot
from parbec.operators.hamiltonian import frame_velocity
from parbec.operators.potential import Potential
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.physics.grid import Axis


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


def measure(field: Field, potential: Potential, t: float) -> Measurement:
    """Collective. Costs one forward transform along each axis."""
    equation, grid, axes = potential.equation, field.grid, field.decomposition.axes
    potential.set_time(t)

    def reduce(local: Real) -> Real:
        return total(field.comm, local * grid.cell_volume)

    term_sums = reduce(_term_sums(field, potential))
    potential.check()
    in_space = [reduce(marginal) for marginal in _spatial_marginals(field)]
    spectral, turning = _spectral_marginals(field)
    in_spectrum, lz = [reduce(marginal) for marginal in spectral], reduce(turning)

    zero = np.zeros(field.components)
    kinetic = sum((in_spectrum[axis] @ grid.wavenumbers(axis) ** 2 / 2 for axis in axes), zero)
    energies = dict.fromkeys(("kinetic", "trap", "potential", "interaction", "rotation"), zero)
    energies.update(kinetic=kinetic, rotation=-equation.omega(t) * lz)
    if equation.coupling is not None:
        energies["coupling"] = (equation.coupling * reduce(_overlaps(field))).sum(axis=1)
    chemical_potential = sum(energies.values(), zero) + term_sums.sum(axis=1)
    for term, sums in zip(potential.terms, term_sums.T, strict=True):
        energies[term.name] = sums / (term.degree + 1)

    by_component = {
        "norm": in_space[0].sum(axis=1),
        "energy": sum(energies.values(), zero),
        "chemical_potential": chemical_potential,
        "lz": lz,
        **{f"{'xyz'[axis]}2": in_space[axis] @ grid.points(axis) ** 2 for axis in axes},
        **{f"{name}_energy": energy for name, energy in energies.items()},
        **{f"centre_{'xyz'[axis]}": in_space[axis] @ grid.points(axis) for axis in axes},
    }
    columns = {"t": t, **{name: values.sum() for name, values in by_component.items()}}
    for j, component in enumerate(equation.names or ()):
        columns.update({f"{name}_{component}": values[j] for name, values in by_component.items()})
    return Measurement(by_component, in_space, in_spectrum, Observables(columns))


def _term_sums(field: Field, potential: Potential) -> Real:
    sums = np.zeros((field.components, len(potential.terms)))
    potential.prepare(field)
    for block in potential.lines.blocks:
        density = potential.density(field, block)
        for component in range(field.components):
            potential.itemise(component, block, density, sums[component])
    return sums


def _overlaps(field: Field) -> Real:
    reals = field.lines.view(np.float64)
    return np.array([[dot(left, right) for right in reals] for left in reals])


def _spatial_marginals(field: Field) -> list[Real]:
    home, shape = field.decomposition.home, field.decomposition.shape
    marginals = [np.zeros((field.components, size)) for size in shape]
    totals, unused = np.empty(home.count), np.empty(home.count)
    for j, lines in enumerate(field.lines):
        add_power(lines, np.zeros(home.length), marginals[Axis.Y][j], totals, unused)
        for axis, indices in home.indices.items():
            marginals[axis][j] = np.bincount(indices, totals, minlength=shape[axis])
    return marginals[: field.grid.dimensions]


def _spectral_marginals(field: Field) -> tuple[list[Real], Real]:
    """This rank's share of the power at each wavenumber of each axis, and of Lz."""
    decomposition = field.decomposition
    marginals, lz = [], np.zeros(field.components)
    for axis in decomposition.axes:
        pencils, k = decomposition.pencils[axis], field.grid.wavenumbers(axis)
        marginal = np.zeros((field.components, len(k)))
        totals, momenta = np.empty(pencils.count), np.empty(pencils.count)
        for j, array in enumerate(field.values):
            for lines, values, transform in pencils.sweep(array, write=False):
                add_power(transform.forward(values), k, marginal[j], totals[lines], momenta[lines])
            lz[j] -= np.sum(frame_velocity(decomposition, axis) * momenta) / len(k)
        marginals.append(marginal / len(k))
    return marginals, lz
