"""Compiles recorded quantities into one loop over the points of a tile.

In Python, the code that is written here would read

    for slot in range(count):
        load what is the same all over this tile
        for point in range(length):
            load the other inputs, and work out every node of the recipe
            store the complex results in their tiles, and add the others to their sums
        store the sums along the lines

Its arguments are the length, then the outputs, and then the recipe's own.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from parbec.arrays import Real
from parbec.compiler import switches
from parbec.compiler.elementary import SERIES
from parbec.compiler.emitter import WORD, Code, Pair, Value
from parbec.compiler.interpreter import InterpretedLoop
from parbec.compiler.listing import show
from parbec.compiler.machine_code import address_of
from parbec.compiler.outputs import Outputs
from parbec.compiler.program import Argument, CompiledCall, PerThread, Tiles, begin_operation
from parbec.compiler.reader import CurrentTile, RecipeReader
from parbec.compiler.recipe import Recipe
from parbec.expressions.recording import ComplexExpression

# A formula with more series than this has enough work at one point to keep the processor busy.
_MOST_SERIES_TO_OVERLAP = 8


def pointwise(
    like: Tiles,
    results: Mapping[Tiles, ComplexExpression],
    *,
    line_sums: Sequence[tuple[Real, Any]] = (),
    point_sums: Sequence[tuple[Real, Any]] = (),
) -> CompiledCall | InterpretedLoop:
    """A step that works out recorded quantities at every point. It is not collective.

    At each point it reads all that it needs before it writes, so tiles may be input and output.

    Parameters
    ----------
    like
        Tiles of the length and the width to loop over.
    results
        For each set of tiles, the value to store in it.
    line_sums
        Pairs of an array [tile * lane] and a real quantity. The array is set to the quantity's
        sum along each line.
    point_sums
        Pairs of an array [thread, point, lane] and a real quantity, which every tile adds to the
        part of the thread that works on it.
    """
    outputs = Outputs(
        tiles=list(results),
        line_sums=[array for array, _ in line_sums],
        point_sums=[array for array, _ in point_sums],
    )
    quantities = []
    for value in results.values():
        quantities.extend([value.real, value.imag])
    for _, quantity in [*line_sums, *point_sums]:
        quantities.append(quantity)
    recipe = Recipe(quantities)

    def write() -> Code:
        return _write_loop(like.width, recipe, outputs)

    if switches.shows_code():
        show("at every point", recipe, _destinations(outputs), write)
    if switches.interprets():
        return InterpretedLoop(like, recipe, outputs)

    counts = (len(results), len(line_sums), len(point_sums))
    function = address_of(("pointwise", like.width, counts, recipe.key), write)
    own_arguments = _own_arguments(like.length, outputs)
    loop = CompiledCall(function, [*own_arguments, *recipe.arguments])
    loop.updates.extend(recipe.updates(loop.words[len(own_arguments) :]))
    loop.sums_by_thread = bool(point_sums)
    return loop


def _destinations(outputs: Outputs) -> list[str]:
    """What a listing writes before each result."""
    destinations = []
    for number in range(len(outputs.tiles)):
        destinations.extend([f"result[{number}].real =", f"result[{number}].imag ="])
    for number in range(len(outputs.line_sums)):
        destinations.append(f"line_sum[{number}] +=")
    for number in range(len(outputs.point_sums)):
        destinations.append(f"point_sum[{number}] +=")
    return destinations


def _own_arguments(length: int, outputs: Outputs) -> list[Argument]:
    """The arguments that come before the recipe's. `_write_loop` reads them in this order."""
    arguments: list[Argument] = [length]
    for tiles in outputs.tiles:
        arguments.extend([tiles.by_thread, tiles.size])
    arguments.extend(outputs.line_sums)
    arguments.extend(PerThread(array) for array in outputs.point_sums)
    return arguments


def _write_loop(width: int, recipe: Recipe, outputs: Outputs) -> Code:
    """The code depends on how many outputs there are, and not on which."""
    code, words, first, count, thread = begin_operation(width)

    length = words.word(0)
    tiles_at = 1
    line_sums_at = tiles_at + 2 * len(outputs.tiles)
    point_sums_at = line_sums_at + len(outputs.line_sums)
    recipe_at = point_sums_at + len(outputs.point_sums)
    line_sums = [words.pointer(at) for at in range(line_sums_at, point_sums_at)]
    point_sums = [words.pointer(at).pointer(thread) for at in range(point_sums_at, recipe_at)]

    with code.loop(0, count) as slot:
        tile = CurrentTile(first + slot, slot, length, thread)
        reader = RecipeReader(recipe, words + recipe_at, tile)
        targets = [
            words.pointer(at).pointer(thread) + slot * words.word(at + 1)
            for at in range(tiles_at, line_sums_at, 2)
        ]
        totals = [code.variable(code.constant(code.vector, 0.0)) for _ in line_sums]

        def work_on(points: Sequence[Value]) -> None:
            for point, values in zip(points, reader.at(points), strict=True):
                results = outputs.sort(values)
                for target, (real, imag) in zip(targets, results.tiles, strict=True):
                    Pair(real, imag).store(target + point * (2 * width))
                for total, value in zip(totals, results.line_sums, strict=True):
                    total.increase(value)
                for array, value in zip(point_sums, results.point_sums, strict=True):
                    (array + point * width).increase(value)

        # First come whole groups of points, and then those that are left over, one by one.
        group = _points_at_once(recipe, width)
        in_groups = code.constant(WORD, 0)
        if group > 1:
            in_groups = length.rounded_down(group)
            with code.loop(0, in_groups, group) as start:
                work_on([start + offset for offset in range(group)])
        with code.loop(in_groups, length) as point:
            work_on([point])

        for array, total in zip(line_sums, totals, strict=True):
            (array + tile.number * width).store(total.load())
    return code


def _points_at_once(recipe: Recipe, width: int) -> int:
    """In a series each instruction waits for the last, so several points are done side by side.

    Processors with wider vectors also have more registers, and so room for more points.
    """
    series = [node for node in recipe.nodes if node.kind in SERIES]
    if 0 < len(series) <= _MOST_SERIES_TO_OVERLAP:
        return max(2, width // 2)
    return 1
