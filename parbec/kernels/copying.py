"""Copies strided lines into a contiguous block and back, whole cache lines at a time."""

import numba

from parbec.arrays import Complex, Integer
from parbec.kernels.intrinsics import TILE, prefetch, transpose_tile
from parbec.kernels.registry import kernel

ROWS_AHEAD = 8


@numba.njit(inline="always")
def _copy_run(
    block: Complex, corner: int, length: int, lines: int,
    store: Complex, base: int, stride: int, count: int,
    inward: bool,
) -> None:  # fmt: skip
    """block[corner + i*length + j] <-> store[base + j*stride + i] for i < lines, j < count."""
    tiled_lines, tiled_count = lines - lines % TILE, count - count % TILE
    for j in range(0, tiled_count, TILE):
        for i in range(0, tiled_lines, TILE):
            inside, outside = corner + i * length + j, base + j * stride + i
            # The hardware does not foresee rows that lie pages apart.
            for row in range(ROWS_AHEAD, ROWS_AHEAD + TILE):
                prefetch(store, outside + row * stride)
            if inward:
                transpose_tile(block, inside, length, store, outside, stride)
            else:
                transpose_tile(store, outside, stride, block, inside, length)
    for i in range(0 if tiled_count < count else tiled_lines, lines):
        for j in range(tiled_count if i < tiled_lines else 0, count):
            inside, outside = corner + i * length + j, base + j * stride + i
            if inward:
                block[inside] = store[outside]
            else:
                store[outside] = block[inside]


@kernel("void(c16[:, ::1], i8, i8, i8[:, ::1], i8, c16[::1], c16[::1], b1)")
def copy_lines(
    block: Complex, first: int, width: int, pieces: Integer, own: int,
    home: Complex, received: Complex, inward: bool,
) -> None:  # fmt: skip
    """Fill `block` with the lines from number `first` on, or put them back.

    Each row of `pieces` is one rank's stretch of every line: (start, count, offset, plane
    stride, point stride). Row `own` lies in `home`, the others in `received`. Lines are
    adjacent in memory in planes of `width`.
    """
    total, length = block.shape
    flat = block.reshape(-1)
    for rank in range(len(pieces)):
        start, count, offset, plane_stride, stride = pieces[rank]
        store = home if rank == own else received
        line = 0
        while line < total:
            plane, column = divmod(first + line, width)
            lines = min(width - column, total - line)
            base = offset + plane * plane_stride + column
            _copy_run(
                flat, line * length + start, length, lines, store, base, stride, count, inward
            )
            line += lines
