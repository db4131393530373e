"""Presents a distributed array as cache-sized blocks of whole lines along one axis.

An array always lives on y-pencils, stored [x, z, y], so y lines are contiguous. Lines along
x or z are assembled by a global transpose, a chunk at a time, so the buffers stay small.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.arrays import Complex, Integer
from parbec.kernels.copying import copy_lines
from parbec.kernels.intrinsics import TILE
from parbec.parallel.process_grid import as_slice, split
from parbec.parallel.transforms import Transform, aligned_zeros
from parbec.physics.grid import Axis

BLOCK_POINTS = 16384  # a block and its spectrum fit an L2 cache
CHUNK_POINTS_PER_RANK = 32768  # messages long enough to hide their latency


class Block(NamedTuple):
    lines: slice  # rows of `Pencils.indices`
    values: Complex  # [line, point]
    transform: Transform


class Pencils(ABC):
    """This rank's lines along `axis`. `indices` has each line's place on the other two axes."""

    def __init__(self, axis: Axis, length: int, indices: dict[Axis, Integer]) -> None:
        self.axis = axis
        self.length = length
        self.indices = indices
        self.count = len(next(iter(indices.values())))
        self.block_lines = min(self.count, TILE * max(1, BLOCK_POINTS // (TILE * length)))
        self._spectrum = aligned_zeros((self.block_lines, length))
        self._transforms: dict[int, Transform] = {}

    def transform(self, lines: int) -> Transform:
        if lines not in self._transforms:
            self._transforms[lines] = Transform(self._spectrum[:lines])
        return self._transforms[lines]

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[slice]:
        stop = self.count if stop is None else stop
        for first in range(start, stop, self.block_lines):
            yield slice(first, min(first + self.block_lines, stop))

    @abstractmethod
    def sweep(
        self, array: Complex, planes: range | None = None, *, write: bool = True
    ) -> Iterator[Block]:
        """Collective; run it to its end. Changes to a block's values reach `array` if `write`.

        `planes` is one of the decomposition's slabs, for y and z lines.
        """


class HomePencils(Pencils):
    """Lines along y: views of the array itself."""

    def __init__(self, x: range, length: int, z: range) -> None:
        indices = {Axis.X: np.repeat(x, len(z)), Axis.Z: np.tile(z, len(x))}
        super().__init__(Axis.Y, length, indices)
        self._lines_per_plane = len(z)

    def blocks_of(self, planes: range | None) -> Iterator[slice]:
        if planes is None:
            return self.blocks()
        return self.blocks(
            planes.start * self._lines_per_plane, planes.stop * self._lines_per_plane
        )

    def sweep(
        self, array: Complex, planes: range | None = None, *, write: bool = True
    ) -> Iterator[Block]:
        rows = array.reshape(self.count, self.length)
        for lines in self.blocks_of(planes):
            yield Block(lines, rows[lines], self.transform(lines.stop - lines.start))


class _Chunk(NamedTuple):
    planes: range
    columns: list[range]  # the y range that each rank takes
    first_line: int


class TransposedPencils(Pencils):
    """Lines along x or z. The ranks of `comm` each hold a stretch of them, and share out y."""

    def __init__(self, axis: Axis, length: int, planes: range, ny: int, comm: MPI.Comm) -> None:
        self.comm, self._rank = comm, comm.rank
        self._stretches = split(length, comm.size)
        self._ny, self._planes = ny, len(planes)

        # From sizes that all ranks of `comm` share, so that they make the same calls.
        chunk_lines = max(4 * TILE, CHUNK_POINTS_PER_RANK * comm.size // length)
        widest = math.ceil(ny / comm.size)
        self.slabs = _runs(range(len(planes)), max(1, chunk_lines // widest))
        width = min(widest, TILE * (chunk_lines // TILE))
        shares = split(ny, comm.size)
        parts = [[y[at : at + width] for y in shares] for at in range(0, widest, width)]

        self._chunks: dict[range, list[_Chunk]] = {slab: [] for slab in self.slabs}
        plane_indices, y_indices, line = [], [], 0
        for slab in self.slabs:
            for columns in parts:
                self._chunks[slab].append(_Chunk(slab, columns, line))
                mine = np.arange(columns[self._rank].start, columns[self._rank].stop)
                plane_indices.append(np.repeat(planes[as_slice(slab)], len(mine)))
                y_indices.append(np.tile(mine, len(slab)))
                line += len(slab) * len(mine)
        across = Axis.Z if axis == Axis.X else Axis.X
        indices = {across: np.concatenate(plane_indices), Axis.Y: np.concatenate(y_indices)}
        super().__init__(axis, length, indices)

        own = len(self._stretches[self._rank])
        chunk_lines = len(self.slabs[0]) * width
        self._packed = aligned_zeros((chunk_lines * own * (comm.size - 1),))
        self._received = aligned_zeros((chunk_lines * (length - own),))
        self._values = aligned_zeros((self.block_lines, length))
        self._routes: dict[tuple[int, int], _Route] = {}

    def sweep(
        self, array: Complex, planes: range | None = None, *, write: bool = True
    ) -> Iterator[Block]:
        by_plane = array.transpose(1, 0, 2) if self.axis == Axis.X else array
        plane_stride, stride = (step // array.itemsize for step in by_plane.strides[:2])
        home, rank = array.reshape(-1), self._rank
        for slab in self.slabs if planes is None else [planes]:
            source = by_plane[as_slice(slab)]
            for part, chunk in enumerate(self._chunks[slab]):
                route, mine = self._route(part, chunk), chunk.columns[rank]
                # This rank's own stretch is never copied: the blocks read it where it lies.
                offset = slab.start * plane_stride + mine.start
                route.pieces[rank, 2:] = offset, plane_stride, stride
                places = len(mine), route.pieces, rank, home, self._received
                self.send(route, source)
                for lines in self.blocks(
                    chunk.first_line, chunk.first_line + len(slab) * len(mine)
                ):
                    first, count = lines.start - chunk.first_line, lines.stop - lines.start
                    values = self._values[:count]
                    copy_lines(values, first, *places, True)
                    yield Block(lines, values, self.transform(count))
                    if write:
                        copy_lines(values, first, *places, False)
                if write:
                    self.send_back(route, source)

    def send(self, route: "_Route", source: Complex) -> None:
        for columns, tile in route.tiles:
            tile[...] = source[:, :, columns]
        self.comm.Alltoallv(route.packed, route.received)

    def send_back(self, route: "_Route", target: Complex) -> None:
        self.comm.Alltoallv(route.received, route.packed)
        for columns, tile in route.tiles:
            target[:, :, columns] = tile

    def _route(self, part: int, chunk: _Chunk) -> "_Route":
        key = part, len(chunk.planes)
        if key not in self._routes:
            self._routes[key] = _Route(
                chunk, self._stretches, self._rank, self._packed, self._received
            )
        return self._routes[key]


class _Route:
    """Where each rank's tile of a chunk lies in the buffers. Tiles are [plane, point, y]."""

    def __init__(
        self, chunk: _Chunk, stretches: list[range], rank: int, packed: Complex, received: Complex
    ) -> None:
        planes, own, width = len(chunk.planes), len(stretches[rank]), len(chunk.columns[rank])
        outgoing = np.array([planes * own * len(columns) for columns in chunk.columns])
        incoming = np.array([planes * len(stretch) * width for stretch in stretches])
        outgoing[rank] = incoming[rank] = 0
        sent_at, received_at = np.cumsum(outgoing) - outgoing, np.cumsum(incoming) - incoming
        self.packed = [packed, (outgoing.tolist(), sent_at.tolist()), MPI.C_DOUBLE_COMPLEX]
        self.received = [received, (incoming.tolist(), received_at.tolist()), MPI.C_DOUBLE_COMPLEX]
        self.tiles = [
            (as_slice(columns), packed[at : at + size].reshape(planes, own, -1))
            for columns, at, size in zip(chunk.columns, sent_at, outgoing, strict=True)
            if size
        ]
        self.pieces = np.array(
            [
                (stretch.start, len(stretch), at, len(stretch) * width, width)
                for stretch, at in zip(stretches, received_at, strict=True)
            ]
        )


def _runs(indices: range, size: int) -> list[range]:
    return [indices[at : at + size] for at in range(0, len(indices), size)]
