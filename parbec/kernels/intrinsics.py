"""Instructions that Numba does not offer. LLVM maps them to whatever the processor has."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

TILE = 4  # complex numbers in a cache line


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@intrinsic
def use_wide_vectors(_: Any) -> Any:
    """Let the calling kernel use 512-bit registers, which LLVM avoids by default."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        # llvmlite's own `add` knows only attributes without a value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')

    return types.void(), generate


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a*b + c, rounded once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line early. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.bitcast(
            _address(context, builder, signature.args[0], *arguments), pointer
        )
        builder.call(function, [address, word(0), word(2), word(1)])  # read, into L2, data

    return types.void(array, types.int64), generate


@intrinsic
def transpose_tile(
    _: Any, target: Any, to: Any, to_step: Any, source: Any, at: Any, step: Any
) -> Any:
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
