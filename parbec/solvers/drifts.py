"""The kinetic and rotation substeps, and the mixing of components, as steps on tiles."""

import numpy as np

from parbec.arrays import Real
from parbec.kernels.lanes import Wave, by_point
from parbec.kernels.moves import Port
from parbec.kernels.pointwise import pointwise
from parbec.kernels.program import Step, Tiles
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Sweep
from parbec.physics.grid import Axis
from parbec.solvers.schemes import Drift


def drift_steps(decomposition: Decomposition, drift: Drift, tiles: Tiles) -> list[Step]:
    axis, pencils = drift.axis, decomposition.pencils[drift.axis]
    kinetic = np.exp(-0.5j * drift.kinetic * decomposition.wavenumbers(axis) ** 2) / pencils.length
    shear = None
    if drift.shear:
        partner = decomposition.line_positions(axis, Axis.Y if axis == Axis.X else Axis.X)
        shear = complex(2 * np.pi / decomposition.grid.lengths[axis] * drift.shear) * partner
    return pencils.transform.filter(tiles, Wave.of(by_point(kinetic)), shear)


def drift_sweep(decomposition: Decomposition, drift: Drift, cell: np.ndarray, *then: Step) -> Sweep:
    """On one component. The steps `then` see its tiles after they have been stored."""
    pencils = decomposition.pencils[drift.axis]
    tiles = pencils.tiles()
    steps = drift_steps(decomposition, drift, tiles)
    return Sweep(pencils, [Move(tiles, cell), *steps, Move(tiles, cell, "set"), *then])


def apply_drift(drift: Drift, field: Field) -> None:
    """Collective. For a single use."""
    port, decomposition = Port(field.values), field.decomposition
    decomposition.in_one_pass(
        [drift_sweep(decomposition, drift, port[j]) for j in range(field.components)]
    )()


def mixing_step(matrix: Real, duration: complex, components: list[Tiles]) -> Step:
    """exp(-i matrix duration)."""
    rates, modes = np.linalg.eigh(matrix)
    # Added as a change, so that the rounding of `modes` does not drift the norm.
    changes = (modes * np.expm1(-1j * duration * rates)) @ modes.T
    psi, results = list(map(Wave.within, components)), {}
    for tiles, own, row in zip(components, psi, changes, strict=True):
        parts = [wave * Wave.of(change) for wave, change in zip(psi, row, strict=True)]
        results[tiles] = own + sum(parts[1:], parts[0])
    return pointwise(components[0], results)
