"""Presents a distributed array as tiles of whole lines along one axis.

A pencil is a rank's share of all the lines along one axis. An array is always stored as y-pencils,
indexed [x, z, y], so a line along y is contiguous in memory. A tile holds as many lines as a SIMD
vector has lanes, one line in each lane, so that one instruction acts on all of them.

    Lines along y are rows of the array.      Lines along x or z are columns of it.

             y ->                                      y ->
          +------------+                            +------------+
    x, z  | 0 0 0 0 0  |  lane 0             x or z | 0 1 2 3    |  stored by this rank
      |   | 1 1 1 1 1  |  lane 1               |    | 0 1 2 3    |
      v   | 2 2 2 2 2  |  lane 2               v    +------------+
          | 3 3 3 3 3  |  lane 3                    | 0 1 2 3    |  stored by another rank
          |            |                            | 0 1 2 3    |
          +------------+                            +------------+

A tile along y is at hand. One along x or z has to be completed by a transpose among the ranks.

The x planes of a rank are grouped into slabs that fit the cache. Lines along y and z lie within one
plane, so sweeps along both can finish with one slab before they go on to the next.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Integer, Real
from parbec.compiler.moves import columns_of_lanes, move_along, move_folded
from parbec.compiler.program import CompiledCall, Step, Tiles
from parbec.fft.folded import folded_transform_of
from parbec.fft.transform import Transform, transform_of
from parbec.parallel.assignment import (
    FIRST_COLUMN,
    LINE_COUNT,
    PLANE,
    TileAssignment,
    table_of_places,
)
from parbec.parallel.links import Link
from parbec.parallel.move import Move
from parbec.parallel.ranges import runs_of_at_most, runs_of_lengths, split_evenly
from parbec.parallel.timing import Stopwatch
from parbec.parallel.transpose import Pace, StoredStretch, Transpose
from parbec.physics.grid import Axis

PYTHON_BATCH_POINTS = 16384  # enough to be worth a call from Python, and still in the second cache

# The points of a column lie far apart, and memory is quick only when it is read in runs. So tiles
# along x and z are filled in batches, which take this many neighbouring columns from each row.
_COLUMNS_AT_ONCE = {Axis.X: 32, Axis.Z: 16}

# A batch of lines along y has at least this many points, or its calls would outweigh its work.
_FEWEST_BATCH_POINTS = 1024

# An array of at most this many points stays in the second cache, and needs no prefetching.
_POINTS_IN_CACHE = 2**15


class LocalBlock(NamedTuple):
    """The part of an array that this rank stores, and how it is cut into slabs and tiles."""

    x: range
    ny: int
    z: range
    slabs: list[range]  # runs of x planes, counted from this rank's first plane
    width: int  # the number of lanes in a tile
    threads: int  # that share the tiles

    def fits_cache(self, planes: int) -> bool:
        """Whether so many x planes do."""
        return planes * self.ny * len(self.z) <= _POINTS_IN_CACHE


class Transport(NamedTuple):
    """How the moves of one sweep are carried out."""

    operations_for: Callable[[Move], list[CompiledCall]]
    # Collective. Runs a program on the tiles of one slab, and yields wherever it would wait.
    run: Callable[[Step, int], Iterable[bool]]
    # The tiles of each slab, if no data travel. To run a slab is then only to call the program.
    local_tiles: list[range] | None


def _local_transport(
    operations_for: Callable[[Move], list[CompiledCall]], tiles_of_slab: list[range]
) -> Transport:
    def run(program: Step, slab: int) -> Iterable[bool]:
        tiles = tiles_of_slab[slab]
        program(tiles.start, len(tiles))
        return ()  # nothing travels, so there is never anything to wait for

    return Transport(operations_for, run, tiles_of_slab)


class Pencils(ABC):
    """The lines along one axis that this rank works on. There may be none, except along y.

    Attributes
    ----------
    axis, length
        The direction of the lines, and the number of points on each.
    width
        The number of lanes in a tile.
    threads
        The number of threads that share the tiles.
    transform
        The Fourier transform of such a tile.
    used
        For each lane of each tile, whether it holds a line. One that does not holds zeros.
    indices
        For each of the other two axes, the index there of each lane of each tile. A lane that is
        not used repeats a neighbour's, so that a formula can be evaluated on it.
    slab_count
        The number of slabs in which a sweep goes over the tiles.
    slabs_under_way
        How many of them may be handled at once.
    batch
        The number of tiles that a compiled step does before the next step takes over.
    stopwatch
        Where sweeps along these lines record their time, if they are being timed.
    """

    used: np.ndarray
    indices: dict[Axis, Integer]
    slab_count: int
    slabs_under_way = 1
    batch = 1

    def __init__(
        self, axis: Axis, length: int, block: LocalBlock, stopwatch: Stopwatch | None
    ) -> None:
        self.axis = axis
        self.length = length
        self.width = block.width
        self.threads = block.threads
        self.stopwatch = stopwatch
        self.transform: Transform = transform_of(length, block.width)
        self._tiles: dict[tuple[int, int], Tiles] = {}

    @property
    def python_batch(self) -> int:
        """As `batch`, for a sweep with a step in Python, whose every call takes microseconds."""
        lines = min(len(self.used), PYTHON_BATCH_POINTS // self.length)
        return max(self.batch, lines // self.width)

    def tiles(self, number: int = 0, length: int | None = None) -> Tiles:
        """Working space for a batch of tiles, which all sweeps along these lines share.

        Each `number` names a space of its own. By default it is as long as the lines.
        """
        if length is None:
            length = self.length
        if (number, length) not in self._tiles:
            self._tiles[number, length] = Tiles(self.python_batch, length, self.width, self.threads)
        return self._tiles[number, length]

    def as_table(self, values: Real) -> Real:
        """Rearranges values from [lane of any tile, point] to [tile, point, lane]."""
        points = values.shape[1]
        return values.reshape(-1, self.width, points).transpose(0, 2, 1)

    @abstractmethod
    def transport(self, moves: Sequence[Move]) -> Transport:
        """The means to carry out these moves, which are all those of one sweep."""


class StoredPencils(Pencils):
    """The lines along y, which this rank stores whole. No tile straddles two slabs.

    `rows` has, for each lane of each tile, the number of its line among those of this rank.
    """

    def __init__(self, block: LocalBlock, stopwatch: Stopwatch | None = None) -> None:
        super().__init__(Axis.Y, block.ny, block, stopwatch)
        lines_per_plane = len(block.z)

        rows_of_tiles: list[range] = []
        tile_counts = []
        for slab in block.slabs:
            rows_of_slab = range(slab.start * lines_per_plane, slab.stop * lines_per_plane)
            tiles = runs_of_at_most(rows_of_slab, block.width)
            rows_of_tiles.extend(tiles)
            tile_counts.append(len(tiles))
        self._tiles_of_slab = runs_of_lengths(tile_counts)
        self.slab_count = len(block.slabs)

        self.batch = max(
            1, min(len(rows_of_tiles), _FEWEST_BATCH_POINTS // (block.ny * block.width))
        )
        self._ahead = self.batch  # how many tiles further on lies the one to prefetch
        if block.fits_cache(len(block.x)):
            self._ahead = 0
        elif block.fits_cache(len(block.slabs[0])):
            self._ahead = tile_counts[0]  # A sweep along z has loaded this slab, so take the next.

        first_rows = np.array([rows.start for rows in rows_of_tiles])
        line_counts = np.array([len(rows) for rows in rows_of_tiles])
        self._places = np.stack([first_rows, line_counts], axis=1)  # as `move_along` reads them

        lanes = np.arange(block.width)
        last_used_lanes = line_counts[:, None] - 1
        self.used = (lanes <= last_used_lanes).ravel()
        self.rows = (first_rows[:, None] + np.minimum(lanes, last_used_lanes)).ravel()
        self.indices = {
            Axis.X: block.x.start + self.rows // lines_per_plane,
            Axis.Z: block.z.start + self.rows % lines_per_plane,
        }

    def transport(self, moves: Sequence[Move]) -> Transport:
        return _local_transport(self._operations_for, self._tiles_of_slab)

    def _operations_for(self, move: Move) -> list[CompiledCall]:
        return [move_along(move.tiles, move.array_address, self._places, move.mode, self._ahead)]


class FoldedLine(Pencils):
    """The one line of a 1D grid on one rank, dealt out among the lanes of a single tile.

    fft/folded.py has a picture. It serves only to multiply the spectrum, or to sum over it.
    """

    def __init__(self, block: LocalBlock, stopwatch: Stopwatch | None = None) -> None:
        self._line_length = len(block.x)
        transform = folded_transform_of(self._line_length, block.width)
        super().__init__(Axis.X, transform.tile_length, block._replace(threads=1), stopwatch)
        self.transform = transform
        self._lanes = transform.fold.lanes
        self.used = np.ones(block.width, bool)
        self.slab_count = 1

    def transport(self, moves: Sequence[Move]) -> Transport:
        return _local_transport(self._operations_for, [range(1)])

    def _operations_for(self, move: Move) -> list[CompiledCall]:
        copy = move_folded(
            self.width,
            move.tiles.by_thread,
            self.length,
            move.array_address,
            self._line_length,
            self._lanes,
            mode=move.mode,
        )
        return [copy]


class TransposedPencils(Pencils):
    """The lines along x or z, of which each rank of `link` stores a stretch.

    The stored array [x, z, y] is seen as planes whose columns are these lines. For lines along z,
    each x has a plane [z, y]. For lines along x there is one plane [x, (z, y)].
    """

    def __init__(
        self,
        axis: Axis,
        length: int,
        block: LocalBlock,
        link: Link,
        stopwatch: Stopwatch | None = None,
    ) -> None:
        super().__init__(axis, length, block, stopwatch)
        stretches = split_evenly(range(length), link.comm.size)
        own = stretches[link.comm.rank]

        if axis == Axis.X:
            columns = len(block.z) * block.ny
            places = table_of_places(1, columns, block.width)
            tiles_of_slab = None  # a line along x crosses all slabs
        else:
            columns = block.ny
            places = table_of_places(len(block.x), columns, block.width)
            tiles_per_plane = len(places) // len(block.x)
            tiles_of_slab = runs_of_lengths(len(slab) * tiles_per_plane for slab in block.slabs)

        self._stored = StoredStretch(
            own.start, len(own), plane_stride=len(own) * columns, point_stride=columns, whole=length
        )
        self._assignment = TileAssignment(link, places, tiles_of_slab, stretches, block.width)
        self.slab_count = len(self._assignment.chunks)
        self.slabs_under_way = link.slabs_under_way

        lines_in_cache = 2 * PYTHON_BATCH_POINTS // length
        self.batch = max(1, min(_COLUMNS_AT_ONCE[axis], lines_in_cache) // block.width)
        # A slab that fits the cache has been prefetched by the sweep along y of the slab before.
        planes = len(block.x) if axis == Axis.X else len(block.slabs[0])
        self._pace = Pace(self.batch, not block.fits_cache(planes), block.threads)
        self._locate_lanes(block, columns)

    def _locate_lanes(self, block: LocalBlock, columns: int) -> None:
        """Sets `used` and `indices`, for the tiles that this rank works on."""
        places = self._assignment.own_places
        # These three are indexed [tile, 1], and broadcast against the lanes.
        planes = places[:, PLANE, None]
        first_columns = places[:, FIRST_COLUMN, None]
        line_counts = places[:, LINE_COUNT, None]

        offsets = columns_of_lanes(self.width)
        self.used = (offsets < line_counts).ravel()

        # The lines are numbered through all planes, with y running fastest.
        lines = planes * columns + first_columns + np.minimum(offsets, line_counts - 1)
        across, y = np.divmod(lines.ravel(), block.ny)
        if self.axis == Axis.X:
            self.indices = {Axis.Z: block.z.start + across, Axis.Y: y}
        else:
            self.indices = {Axis.X: block.x.start + across, Axis.Y: y}

    def transport(self, moves: Sequence[Move]) -> Transport:
        transpose = Transpose(self._assignment, self._stored, moves, self._pace, self.stopwatch)
        return Transport(transpose.operations_for, transpose.run, transpose.local_tiles)
