"""Presents a distributed array as tiles of whole lines along one axis.

An array always lives on y-pencils, stored [x, z, y], so y lines are contiguous. Lines along x or z
have their neighbours in y as the lanes, and are completed by a global transpose.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Integer, Real
from parbec.compiler.moves import columns_of_lanes, move_across, move_along
from parbec.compiler.program import Operation, Step, Tiles
from parbec.fft.transform import transform_of
from parbec.parallel.assignment import TileAssignment
from parbec.parallel.links import Link
from parbec.parallel.process_grid import split
from parbec.parallel.transpose import Transpose
from parbec.physics.grid import Axis

PYTHON_BATCH_POINTS = 16384  # enough to be worth a call from Python, and still in the second cache
_ROW_BYTES = {Axis.X: 512, Axis.Z: 256}  # read in one run from each row

# Collective: runs a program on the tiles of one slab, and yields wherever it would wait.
Runner = Callable[[Step, int], Iterable[bool]]


class Move(NamedTuple):
    """A step that fills `tiles` from an array, or sets or adds to the array from them."""

    tiles: Tiles
    cell: Integer
    mode: str = "take"


class Pencils(ABC):
    """This rank's lines along `axis`, a lane each. `indices` has their places on the other axes.

    A lane that is not `used` holds zeros, and repeats a neighbour's place.
    """

    indices: dict[Axis, Integer]
    used: np.ndarray
    slabs: int
    batch = 1
    depth = 1  # slabs that may be under way at once

    def __init__(self, axis: Axis, length: int, width: int) -> None:
        self.axis, self.length, self.width = axis, length, width
        self.transform = transform_of(length, width)
        self._tiles: dict[tuple[int, int], Tiles] = {}

    @property
    def python_batch(self) -> int:
        wanted = min(len(self.used), PYTHON_BATCH_POINTS // self.length) // self.width
        return max(self.batch, wanted)

    def tiles(self, number: int = 0, length: int | None = None) -> Tiles:
        """Working space, which all sweeps along these lines share."""
        key = number, length or self.length
        if key not in self._tiles:
            self._tiles[key] = Tiles(self.python_batch, key[1], self.width)
        return self._tiles[key]

    def as_table(self, values: Real) -> Real:
        """From [lane of any tile, point] to [tile, point, lane]."""
        return values.reshape(-1, self.width, values.shape[1]).transpose(0, 2, 1)

    @abstractmethod
    def prepared(self, moves: Sequence[Move]) -> tuple[list[list[Operation]], Runner]:
        """The operations for each of a sweep's moves, and what runs that sweep."""


class HomePencils(Pencils):
    """Lines along y. Each of the `slabs`, a run of this rank's x planes, has tiles of its own."""

    def __init__(self, x: range, length: int, z: range, slabs: list[range], width: int) -> None:
        super().__init__(Axis.Y, length, width)
        firsts = [np.arange(slab.start * len(z), slab.stop * len(z), width) for slab in slabs]
        ends = np.repeat([slab.stop * len(z) for slab in slabs], list(map(len, firsts)))
        first = np.concatenate(firsts)
        self._places = np.stack([first, np.minimum(width, ends - first)], axis=1)
        self._runs, self.slabs = _runs(list(map(len, firsts))), len(slabs)
        self.used = (np.arange(width) < self._places[:, 1:]).ravel()
        self.rows = np.minimum(first[:, None] + np.arange(width), ends[:, None] - 1).ravel()
        self.indices = {Axis.X: x.start + self.rows // len(z), Axis.Z: z.start + self.rows % len(z)}

    def prepared(self, moves: Sequence[Move]) -> tuple[list[list[Operation]], Runner]:
        return [
            [move_along(tiles, cell, self._places, mode)] for tiles, cell, mode in moves
        ], self._run

    def _run(self, program: Step, slab: int) -> Iterable[bool]:
        program(self._runs[slab].start, len(self._runs[slab]))
        return ()


class TransposedPencils(Pencils):
    """Lines along x or z. The ranks of `link` each hold a stretch of them, and share out the tiles.

    `across` is this rank's range on the other of those two axes. Lines along z come in `slabs`.
    """

    def __init__(
        self,
        axis: Axis,
        length: int,
        across: range,
        ny: int,
        slabs: list[range],
        width: int,
        link: Link,
    ) -> None:
        super().__init__(axis, length, width)
        stretches = split(length, link.comm.size)
        own = stretches[link.comm.rank]
        if axis == Axis.X:  # the array is one plane of these lines
            columns, slabs = len(across) * ny, [range(1)]
            strides = 0, columns
        else:
            columns, strides = ny, (len(own) * ny, ny)
        self.batch = max(
            1, min(_ROW_BYTES[axis] // 16 // width, 2 * PYTHON_BATCH_POINTS // length // width)
        )
        starts = np.arange(0, columns, width)
        plane, column = (
            np.repeat(np.arange(slabs[-1].stop), len(starts)),
            np.tile(starts, slabs[-1].stop),
        )
        places = np.stack([plane, column, np.minimum(width, columns - column), 0 * plane], axis=1)
        runs = _runs([len(slab) * len(starts) for slab in slabs])
        self._deal = TileAssignment(
            link, places, runs if axis == Axis.Z else None, stretches, strides, width
        )
        self.slabs, self.depth, mine = len(self._deal.chunks), link.depth, self._deal.own_places
        self._piece = np.array([own.start, len(own), *strides])

        lanes = columns_of_lanes(width)
        self.used = (lanes < mine[:, 2:3]).ravel()
        line = mine[:, :1] * columns + mine[:, 1:2] + np.minimum(lanes, mine[:, 2:3] - 1)
        other = Axis.Z if axis == Axis.X else Axis.X
        self.indices = {other: across.start + line.ravel() // ny, Axis.Y: line.ravel() % ny}

    def prepared(self, moves: Sequence[Move]) -> tuple[list[list[Operation]], Runner]:
        """This rank's own stretch never travels: the tiles take it from where it lies."""
        transpose, operations = Transpose(self._deal, moves, self.batch), []
        for tiles, cell, mode in moves:
            own = move_across(
                tiles.width,
                tiles.values,
                tiles.size,
                cell,
                self._deal.own_places,
                self._piece,
                mode=mode,
                packed=False,
            )
            operations.append([own, *transpose.relays(tiles, mode)])
        return operations, transpose.run


def _runs(sizes: list[int]) -> list[range]:
    return [range(a, b) for a, b in itertools.pairwise([0, *itertools.accumulate(sizes)])]
