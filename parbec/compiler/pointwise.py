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

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from parbec.arrays import Real
from parbec.compiler import switches
from parbec.compiler.elementary import SERIES
from parbec.compiler.emitter import WORD, Code, Pair, Value
from parbec.compiler.interpreter import InterpretedLoop
from parbec.compiler.listing import show
from parbec.compiler.machine_code import address_of
from parbec.compiler.outputs import Outputs
from parbec.compiler.program import (
    Argument,
    CompiledCall,
    EmptyFunction,
    PerThread,
    Tiles,
    begin_operation,
)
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
        return _write_loop(like.width, recipe, outputs, has_one_point=like.length == 1)

    if switches.shows_code():
        show("at every point", recipe, _destinations(outputs), write)
    if switches.interprets():
        return InterpretedLoop(like, recipe, outputs)

    counts = (len(results), len(line_sums), len(point_sums))
    function = address_of(("pointwise", like.width, like.length == 1, counts, recipe.key), write)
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
    """The arguments that come before the recipe's. `_TileCode` reads them in this order."""
    arguments: list[Argument] = [length]
    for tiles in outputs.tiles:
        arguments.extend([tiles.by_thread, tiles.size])
    arguments.extend(outputs.line_sums)
    arguments.extend(PerThread(array) for array in outputs.point_sums)
    return arguments


def _write_loop(width: int, recipe: Recipe, outputs: Outputs, *, has_one_point: bool) -> Code:
    """The code depends on how many outputs there are, and not on which."""
    function = begin_operation(width)
    code = function.code
    group = _points_at_once(recipe, width)

    if has_one_point:
        # The points that are worked on side by side must then come from several tiles.
        def work_on_tiles(slots: Sequence[Value]) -> None:
            tiles = [_TileCode(function, recipe, outputs, slot) for slot in slots]
            _work_on(tiles, [code.constant(WORD, 0)] * len(tiles))
            for tile in tiles:
                tile.store_line_sums()

        _in_groups(function.count_of_tiles, group, work_on_tiles)
        return code

    with code.loop(0, function.count_of_tiles) as slot:
        tile = _TileCode(function, recipe, outputs, slot)
        _in_groups(tile.length, group, lambda points: _work_on([tile] * len(points), points))
        tile.store_line_sums()
    return code


def _in_groups(count: Value, group: int, work_on: Callable[[Sequence[Value]], None]) -> None:
    """Loops over `count` indices: first whole groups, and then those left over, one by one."""
    code = count.code
    in_groups = code.constant(WORD, 0)
    if group > 1:
        in_groups = count.rounded_down(group)
        with code.loop(0, in_groups, group) as start:
            work_on([start + offset for offset in range(group)])
    with code.loop(in_groups, count) as index:
        work_on([index])


def _work_on(tiles: Sequence["_TileCode"], points: Sequence[Value]) -> None:
    """Works out the recipe at one point of each of the tiles, and stores the results."""
    all_values = tiles[0].reader.beside([tile.reader for tile in tiles], points)
    for tile, point, values in zip(tiles, points, all_values, strict=True):
        tile.store(point, values)


class _TileCode:
    """Writes the code that reads a recipe's inputs, and stores its results, for one `slot`."""

    def __init__(
        self, function: EmptyFunction, recipe: Recipe, outputs: Outputs, slot: Value
    ) -> None:
        code, words, first, _, thread = function
        self._width = code.width
        self._outputs = outputs
        self._number = first + slot
        self.length = words.word(0)

        tiles_at = 1
        line_sums_at = tiles_at + 2 * len(outputs.tiles)
        point_sums_at = line_sums_at + len(outputs.line_sums)
        recipe_at = point_sums_at + len(outputs.point_sums)
        self._targets = [
            words.pointer(at).pointer(thread) + slot * words.word(at + 1)
            for at in range(tiles_at, line_sums_at, 2)
        ]
        self._line_sums = [words.pointer(at) for at in range(line_sums_at, point_sums_at)]
        self._point_sums = [
            words.pointer(at).pointer(thread) for at in range(point_sums_at, recipe_at)
        ]
        self._totals = [code.variable(code.constant(code.vector, 0.0)) for _ in self._line_sums]

        tile = CurrentTile(self._number, slot, self.length, thread)
        self.reader = RecipeReader(recipe, words + recipe_at, tile)

    def store(self, point: Value, values: Sequence[Value]) -> None:
        results = self._outputs.sort(values)
        for target, (real, imag) in zip(self._targets, results.tiles, strict=True):
            Pair(real, imag).store(target + point * (2 * self._width))
        for total, value in zip(self._totals, results.line_sums, strict=True):
            total.increase(value)
        for array, value in zip(self._point_sums, results.point_sums, strict=True):
            (array + point * self._width).increase(value)

    def store_line_sums(self) -> None:
        for array, total in zip(self._line_sums, self._totals, strict=True):
            (array + self._number * self._width).store(total.load())


def _points_at_once(recipe: Recipe, width: int) -> int:
    """In a series each instruction waits for the last, so several points are done side by side.

    Processors with wider vectors also have more registers, and so room for more points.
    """
    series = [node for node in recipe.nodes if node.kind in SERIES]
    if 0 < len(series) <= _MOST_SERIES_TO_OVERLAP:
        return max(2, width // 2)
    return 1
