"""Writes the instructions that work out a recipe at the points of a tile."""

from collections.abc import Sequence
from typing import NamedTuple

from parbec.compiler.elementary import FUNCTIONS
from parbec.compiler.emitter import Value
from parbec.compiler.recipe import Recipe, RecipeNode
from parbec.compiler.rounding import products_to_round
from parbec.expressions.recording import Storage


class CurrentTile(NamedTuple):
    """The tile that the code is working on."""

    number: Value  # among all of this rank's tiles
    slot: Value  # within the batch
    length: Value  # its count of points
    thread: Value  # that works on it


class RecipeReader:
    """Make one inside the loop over tiles, and call `at` inside the loop over points.

    Making it writes the instructions that are needed only once for a tile. `words` points to the
    recipe's arguments.
    """

    def __init__(self, recipe: Recipe, words: Value, tile: CurrentTile) -> None:
        self._recipe = recipe
        self._code = words.code
        self._products_to_round = products_to_round(recipe)
        self._for_tile: dict[int, Value] = {}
        for number, node in enumerate(recipe.nodes):
            if not node.operands:
                self._for_tile[number] = self._prepared(node, words, tile)

    def at(self, points: Sequence[Value]) -> list[list[Value]]:
        """For each of the points, the recipe's results. They are worked out side by side."""
        return self.beside([self] * len(points), points)

    def beside(
        self, readers: Sequence["RecipeReader"], points: Sequence[Value]
    ) -> list[list[Value]]:
        """The same for points that may lie in different tiles, each with its own reader."""
        values: list[Value] = []
        for number, node in enumerate(self._recipe.nodes):
            operands = [values[operand] for operand in node.operands]
            if number in self._products_to_round:
                left, right = operands
                values.append(left.rounded_product(right))
            elif operands:
                values.append(FUNCTIONS[node.kind](*operands))
            else:
                pairs = zip(readers, points, strict=True)
                parts = [reader.input_at(number, point) for reader, point in pairs]
                values.append(self._code.joined(parts))

        by_point: list[list[Value]] = [[] for _ in points]
        for number in self._recipe.results:
            for results, part in zip(by_point, self._code.parts(values[number]), strict=True):
                results.append(part)
        return by_point

    def _prepared(self, node: RecipeNode, words: Value, tile: CurrentTile) -> Value:
        """An input's vector if that is the same at all points, and else where its data start."""
        width = self._code.width
        if node.kind == Storage.NUMBER:
            return words.broadcast(node.argument)

        array = words.pointer(node.argument)
        if node.kind == Storage.SCALAR:
            return array.broadcast(0)
        if node.kind == Storage.LINE:
            return (array + tile.number * width).load()
        return self._start_of(node, array, words + (node.argument + 1), tile)

    def _start_of(self, node: RecipeNode, array: Value, extra: Value, tile: CurrentTile) -> Value:
        """Where this tile's data start. `extra` points to the input's second argument, if any."""
        width = self._code.width
        if node.kind == Storage.POINT:
            return array
        if node.kind == Storage.PLANE:
            return array + extra.pointer(0).word(tile.number) * tile.length
        if node.kind in (Storage.TABLE, Storage.BATCH):
            place = tile.number if node.kind == Storage.TABLE else tile.slot
            return array + place * tile.length * width

        slot_size = extra.word(0)
        offset_of_part = width if node.kind == Storage.IMAG else 0
        return array.pointer(tile.thread) + tile.slot * slot_size + offset_of_part

    def input_at(self, number: int, point: Value) -> Value:
        """The value of an input node at one point."""
        kind = self._recipe.nodes[number].kind
        prepared = self._for_tile[number]
        width = self._code.width
        if kind in (Storage.NUMBER, Storage.SCALAR, Storage.LINE):
            return prepared
        if kind in (Storage.POINT, Storage.PLANE):
            return prepared.broadcast(point)
        if kind in (Storage.TABLE, Storage.BATCH):
            return (prepared + point * width).load()
        return (prepared + point * (2 * width)).load()  # A tile has two vectors for each point.
