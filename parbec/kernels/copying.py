"""Copies strided lines into a contiguous block and back, whole cache lines at a time."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from parbec.arrays import Complex, Integer
from parbec.kernels.registry import kernel

TILE = 4  # complex numbers in a cache line
ROWS_AHEAD = 8


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line early. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.bitcast(_address(context, builder, signature.args[0], *arguments), pointer)
        builder.call(prefetch, [address, word(0), word(2), word(1)])  # read, into L2, data

    return types.void(array, types.int64), generate


@intrinsic
def _transpose_tile(_: Any, target: Any, to: Any, to_step: Any, source: Any, at: Any, step: Any) -> Any:
    """target[to + i*to_step + j] = source[at + j*step + i] for i, j < TILE, in vector registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row = ir.VectorType(ir.DoubleType(), 2 * TILE)

        def rows(first: int) -> list[Any]:
            array, start, stride = arguments[first : first + 3]
            indices = [builder.add(start, builder.mul(stride, stride.type(i))) for i in range(TILE)]
            places = [_address(context, builder, signature.args[first], array, i) for i in indices]
            return [builder.bitcast(place, row.as_pointer()) for place in places]

        def pick(left: Any, right: Any, numbers: list[int]) -> Any:
            lanes = [2 * number + part for number in numbers for part in (0, 1)]
            return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), 8)(lanes))

        a, b, c, d = (builder.load(place, align=8) for place in rows(3))
        halves = [(pick(a, b, n), pick(c, d, n)) for n in ([0, 4, 1, 5], [2, 6, 3, 7])]
        columns = [pick(*half, n) for half in halves for n in ([0, 1, 4, 5], [2, 3, 6, 7])]
        for column, place in zip(columns, rows(0), strict=True):
            builder.store(column, place, align=8)

    return types.void(target, types.int64, types.int64, source, types.int64, types.int64), generate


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
                _prefetch(store, outside + row * stride)
            if inward:
                _transpose_tile(block, inside, length, store, outside, stride)
            else:
                _transpose_tile(store, outside, stride, block, inside, length)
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
            _copy_run(flat, line * length + start, length, lines, store, base, stride, count, inward)
            line += lines
