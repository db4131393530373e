"""Fills a field from another program's array, by spectral interpolation if the grids differ."""

import contextlib

import numpy as np

from parbec.arrays import Complex
from parbec.io.foreign.array import ForeignArray
from parbec.io.foreign.placing import Run
from parbec.operators.resample import resample
from parbec.parallel.collective import agreed, total
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice
from parbec.physics.grid import Grid


def grid_of(array: ForeignArray) -> Grid:
    """Exactly the case's own, along each axis on which the points are the same."""
    own, box = array.request.grid, []
    for number, (axis, run) in enumerate(array.runs.items()):
        is_own = run[:3] == Run.of(own, axis)[:3]
        box.append(own.box[number] if is_own else (run.start, run.start + run.length))
    return Grid([run.points for run in array.runs.values()], box)


def load_state(array: ForeignArray, field: Field) -> float:
    """Collective. Each rank reads its own part. Returns the norm on the file's own grid."""
    source, squares = grid_of(array), list[float]()

    def part(component: int, region: tuple[slice, ...]) -> Complex:
        values = np.asarray(read(component, dict(zip("xyz", region, strict=True))), dtype=complex)
        squares.append(np.vdot(values, values).real)
        return values

    with contextlib.ExitStack() as files:
        with agreed(field.comm):
            read = array.reader(files, verify=field.comm.rank == 0)
            # In one go, since a compressed file cannot step back.
            for component in range(field.components) if source == field.grid else ():
                field.natural[component] = part(
                    component, tuple(map(as_slice, field.decomposition.ranges))
                )
        if source != field.grid:
            repeating = [
                n
                for n, (a, run) in enumerate(array.runs.items())
                if run.covers(Run.of(field.grid, a))
            ]
            resample(part, source, field, repeating)
    return source.cell_volume * float(total(field.comm, sum(squares)))
