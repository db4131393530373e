"""Works out a recipe with NumPy, in place of a compiled loop. PARBEC_INTERPRET=1 asks for this.

It is slow, but a debugger can stop in it, and it tells a fault of the compiler from a fault of a
formula. Every value is an array that broadcasts to [slot, point, lane].
"""

from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.outputs import Outputs
from parbec.compiler.program import PerThread, Tiles, as_words
from parbec.compiler.recipe import Recipe, RecipeNode
from parbec.expressions.kinds import KINDS
from parbec.expressions.recording import Storage


class InterpretedLoop:
    """A step that does what the compiled loop of pointwise.py does, from the same arguments."""

    def __init__(self, like: Tiles, recipe: Recipe, outputs: Outputs) -> None:
        self._length = like.length
        self._width = like.width
        self._recipe = recipe
        self._outputs = outputs

        words = as_words(recipe.arguments)
        self._numbers = words.view(np.float64)
        self.updates = recipe.updates(words)

        # A long formula has thousands of nodes, so each array is dropped after its last use.
        self._last_user: dict[int, int] = {}
        for number, node in enumerate(recipe.nodes):
            for operand in node.operands:
                self._last_user[operand] = number
        for result in recipe.results:
            self._last_user[result] = len(recipe.nodes)

    def __call__(self, first: int, count: int) -> None:
        # Machine code gives inf and NaN without a warning, and the guards find them later.
        with np.errstate(all="ignore"):
            self._store(self._evaluate(first, count), first, count)

    def _evaluate(self, first: int, count: int) -> list[Real]:
        values: dict[int, Any] = {}
        for number, node in enumerate(self._recipe.nodes):
            if not node.operands:
                values[number] = self._input(node, first, count)
                continue

            operands = [values[operand] for operand in node.operands]
            values[number] = np.asarray(KINDS[node.kind](*operands), np.float64)
            for operand in set(node.operands):
                if self._last_user[operand] == number:
                    del values[operand]

        # These are copies, because a result may be a view of tiles that are about to change.
        shape = (count, self._length, self._width)
        return [np.broadcast_to(values[result], shape).copy() for result in self._recipe.results]

    def _input(self, node: RecipeNode, first: int, count: int) -> Any:
        if node.kind == Storage.NUMBER:
            return self._numbers[node.argument]

        argument = self._recipe.arguments[node.argument]
        if isinstance(argument, PerThread):
            part = 1 if node.kind == Storage.IMAG else 0
            return argument.array[0, :count, : self._length, part]

        return self._from_array(node, np.asarray(argument), first, count)

    def _from_array(self, node: RecipeNode, array: Real, first: int, count: int) -> Any:
        if node.kind == Storage.PLANE:
            planes = np.asarray(self._recipe.arguments[node.argument + 1])
            return array[planes[first : first + count], :, None]
        if node.kind == Storage.SCALAR:
            return array[0]
        if node.kind == Storage.LINE:
            return _blocks(array, first, count, (1, self._width))
        if node.kind == Storage.POINT:
            return _blocks(array, 0, 1, (self._length, 1))
        start = first if node.kind == Storage.TABLE else 0  # A batch begins with its first slot.
        return _blocks(array, start, count, (self._length, self._width))

    def _store(self, values: list[Real], first: int, count: int) -> None:
        outputs = self._outputs
        results = outputs.sort(values)
        for tiles, (real, imag) in zip(outputs.tiles, results.tiles, strict=True):
            tiles.values[:count, : self._length, 0] = real
            tiles.values[:count, : self._length, 1] = imag

        for array, value in zip(outputs.line_sums, results.line_sums, strict=True):
            sums = _blocks(array, first, count, (1, self._width))
            sums[...] = value.sum(axis=1, keepdims=True)

        for array, value in zip(outputs.point_sums, results.point_sums, strict=True):
            array[0] += value.sum(axis=0)


def _blocks(array: Real, first: int, count: int, shape: tuple[int, int]) -> Real:
    """A view of `count` blocks of this shape in a contiguous array, from number `first` on."""
    size = shape[0] * shape[1]
    return array.reshape(-1)[first * size : (first + count) * size].reshape(count, *shape)
