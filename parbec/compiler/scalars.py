"""Single numbers that pass from one compiled loop to the next, without a visit to Python.

A damped step sums up the energy, divides by the norm, and uses the result in its kick. The sums and
the quotient are scalars. Nothing here is collective.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Real
from parbec.compiler.emitter import DOUBLE, Code, Value
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import CompiledCall, Step, Tiles, address, operation
from parbec.expressions.recording import ComplexExpression, Expression, Storage


def scalar_in(array: Real, index: int) -> Expression:
    """Whatever this entry of a flat array holds when a loop runs."""
    return Expression(Storage.SCALAR, array[index : index + 1])


class ComplexScalar:
    """A complex number that `setting` writes, and whose `value` any later loop can read."""

    def __init__(self, width: int) -> None:
        # A loop writes only to tiles. So this is a tile of one point, whose first lane is read.
        self.tiles = Tiles(1, 1, width)
        real_lanes, imag_lanes = self.tiles.values[0, 0]
        self.value = ComplexExpression(scalar_in(real_lanes, 0), scalar_in(imag_lanes, 0))


def setting(results: Mapping[ComplexScalar, Any]) -> Step:
    """A step that sets each to a quantity made of numbers and scalars. Run it on one tile."""
    values = {scalar.tiles: value for scalar, value in results.items()}
    return pointwise(next(iter(values)), values)


class Total(NamedTuple):
    """A request to sum an array with one entry for each lane of each tile."""

    target: Real  # whose first entry gets the sum
    terms: Real
    used: NDArray[np.bool_]  # which of the terms count


def summing(width: int, totals: Sequence[Total], *, adds: bool = False) -> CompiledCall:
    """An operation that sets the targets to the sums, or `adds` to them. It ignores its tiles."""
    masks = [total.used.astype(np.float64) for total in totals]
    rows = []
    for (target, terms, _), mask in zip(totals, masks, strict=True):
        rows.append((address(target), address(terms), address(mask), len(terms)))
    table = np.array(rows, np.int64)
    return _sum(width, table, table.size, adds=adds).keeping(*totals, *masks)


@operation
def _sum(
    code: Code, first: Value, count: Value, table: Value, table_size: Value, *, adds: bool
) -> None:
    with code.loop(0, table_size, 4) as row:
        target, terms, mask = (table.pointer(row + column) for column in range(3))
        lanes = code.variable(code.constant(code.vector, 0.0))
        with code.loop(0, table.word(row + 3), code.width) as offset:
            is_used = (mask + offset).load() > 0.0
            lanes.increase(is_used.select((terms + offset).load(), 0.0))

        start = target.load(DOUBLE) if adds else code.constant(DOUBLE, 0.0)
        sum_of_lanes = f"llvm.vector.reduce.fadd.v{code.width}f64"
        target.store(code.call(DOUBLE, sum_of_lanes, start, lanes.load()))
