"""Another program's array as an initial state, by spectral interpolation if the grids differ."""

import contextlib
import re

import numpy as np

from parbec.arrays import Complex
from parbec.io.foreign.array import ForeignArray
from parbec.io.foreign.fineness import unresolved_share
from parbec.io.foreign.landscape import Landscape
from parbec.io.foreign.names import group_of, last_part
from parbec.io.foreign.request import FileRequest
from parbec.io.foreign.spacing import Ruler
from parbec.operators.resample import resample
from parbec.parallel.collective import agreed, on_root, total
from parbec.parallel.field import Field
from parbec.parallel.process_grid import as_slice
from parbec.physics.grid import Grid

_DENSITY = re.compile(r"density|dens|rho")
_PHASE_OR_IMAGINARY = re.compile(r"(psi_?)?(phase|arg|angle|im|imag|imaginary)(_?psi)?")
_NEGLIGIBLE_SHARE = 1e-4  # of the norm


def foreign_state(request: FileRequest, components: int | None) -> ForeignArray:
    """The state in a file, with the cautions that a state calls for. It does not communicate.

    `components` is how many the case names, if it names any.
    """
    array = ForeignArray(request, components)
    array.cautions += _doubts_about_meaning(array)
    array.cautions += _doubts_about_resolution(array, components or 1)
    return array


def _doubts_about_meaning(array: ForeignArray) -> list[str]:
    """Warnings if the names in the file suggest that the array is not all of psi."""
    request = array.request
    name = array.fields[0].real
    if _DENSITY.fullmatch(last_part(name)):
        return [
            f"{request.path}: {name} is taken as psi itself. For a density, name the file in "
            '[arrays], and set initial.psi = "sqrt(NAME)".'
        ]
    if request.datasets or not array.is_real:
        return []
    for other in array.names_in_file:
        is_beside = other != name and group_of(other) == group_of(name)
        if is_beside and _PHASE_OR_IMAGINARY.fullmatch(last_part(other)):
            return [
                f"{request.path}: {name} is real and is taken as all of psi, so {other} is not "
                "used. To join them, name each in [arrays], and write initial.psi as a formula."
            ]
    return []


def _doubts_about_resolution(array: ForeignArray, components: int) -> list[str]:
    """A wave that is too short for the grid turns into a longer one, and the norm hides that."""
    if array.is_picture or not array.finer_axes():
        return []
    with array.open() as reader:
        for axis in array.finer_axes():
            share = unresolved_share(array, reader, axis, components)
            if share > _NEGLIGIBLE_SHARE:
                doubt = f"has {share:.2g} of its norm in waves along {axis} that the grid lacks."
                return [array.request.caution(doubt, "Raise grid.shape.")]
    return []


def grid_of(array: ForeignArray) -> Grid:
    """The array's grid. Along each axis with the same points, it is exactly the case's own."""
    own = array.request.grid
    shape = []
    box = []
    for number, (axis, ruler) in enumerate(array.rulers.items()):
        shape.append(ruler.points)
        if ruler == Ruler.of(own, axis):
            box.append(own.box[number])
        else:
            box.append((ruler.start, ruler.start + ruler.length))
    return Grid(shape, box)


def load_state(array: ForeignArray, field: Field) -> float | None:
    """Collective. Fill `field`, with each rank reading its own part of the file.

    Returns the norm on the file's own grid, or None where that is not meant to be kept.
    """
    if array.is_picture and array.finer_axes() and field.components == 1:
        _load_averaged(array, field)
        return None

    source = grid_of(array)
    squares: list[float] = []  # the sum of |psi|^2 over each part that this rank reads

    def read(component: int, region: tuple[slice, ...]) -> Complex:
        values = reader.read(component, dict(zip("xyz", region, strict=True)))
        squares.append(np.vdot(values, values).real)
        return np.asarray(values, dtype=complex)

    with contextlib.ExitStack() as files:
        with agreed(field.comm):
            reader = files.enter_context(array.open(verify=field.comm.rank == 0))
        if source == field.grid:
            # Each component in one go, since a compressed file cannot step back.
            own_part = tuple(as_slice(indices) for indices in field.decomposition.ranges)
            with agreed(field.comm):
                for component in range(field.components):
                    field.natural[component] = read(component, own_part)
        else:
            resample(read, source, field, _repeating_axes(array))
    return source.cell_volume * float(total(field.comm, sum(squares)))


def _repeating_axes(array: ForeignArray) -> list[int]:
    """The axes along which the array fills the case's box, and so is periodic as that is."""
    grid = array.request.grid
    return [
        "xyz".index(axis)
        for axis, ruler in array.rulers.items()
        if ruler.covers(Ruler.of(grid, axis))
    ]


def _load_averaged(array: ForeignArray, field: Field) -> None:
    """Collective. Give each point the mean of the pixels in its cell."""
    landscape = on_root(field.comm, lambda: Landscape(array, outside=0.0))
    ranges = field.decomposition.ranges
    points = [field.grid.points(axis)[as_slice(indices)] for axis, indices in enumerate(ranges)]
    with agreed(field.comm):
        if all(ranges):  # a rank may hold no lines
            field.natural[0] = landscape(*np.ix_(*points))
