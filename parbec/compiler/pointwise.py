"""Compiles recorded quantities into one loop over a tile's points."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.compiler.elementary import FUNCTIONS, SERIES
from parbec.compiler.emitter import Code, Pair, Value
from parbec.compiler.machine_code import address_of
from parbec.compiler.program import Argument, Operation, Tiles, begin
from parbec.expressions.recording import (
    ComplexExpression,
    Expression,
    Storage,
    as_expression,
    inputs_first,
)

Reader = Callable[[Sequence[Value]], list[Sequence[Value]]]  # the results at each point
_MOST_SERIES = 8  # a longer formula has enough work of its own to overlap


class Recipe:
    """Recorded quantities, parted into the `key` that fixes the code and its `arguments`."""

    def __init__(self, results: Sequence[Any]) -> None:
        self.arguments: list[Argument] = []
        self._steps: list[tuple[Any, ...]] = []
        self._following: list[
            tuple[int, Expression]
        ] = []  # the arguments that depend on parameters
        quantities = list(map(as_expression, results))
        numbers: dict[int, int] = {}
        for quantity in inputs_first(quantities, lambda quantity: quantity.operands):
            numbers[id(quantity)] = len(self._steps)
            inputs = [numbers[id(operand)] for operand in quantity.operands]
            self._steps.append((str(quantity.kind), *(inputs or [len(self.arguments)])))
            if quantity.parameters:
                self._following.append((len(self.arguments), quantity))
            if not inputs:
                self.arguments += _arguments_of(quantity)
        self.key = tuple(numbers[id(quantity)] for quantity in quantities), tuple(self._steps)

    def updater(self, words: np.ndarray) -> list[Callable[[], None]]:
        """What keeps these arguments, which start at `words`, in step with any parameters."""
        leaves = [leaf for _, leaf in self._following]
        sources = inputs_first(leaves, lambda leaf: leaf.derivation[1] if leaf.derivation else ())
        derivations = [(leaf, *leaf.derivation) for leaf in sources if leaf.derivation]
        parameters, numbers = (
            {id(d): d for leaf in leaves for d in leaf.parameters}.values(),
            words.view(np.float64),
        )
        targets = [
            (numbers[at : at + 1] if leaf.kind == Storage.NUMBER else self.arguments[at], leaf)
            for at, leaf in self._following
        ]
        seen = -1

        def update() -> None:
            nonlocal seen
            if (turns := sum(parameter.turns for parameter in parameters)) != seen:
                with np.errstate(all="ignore"):
                    for leaf, function, inputs in derivations:
                        leaf.data = function(*[quantity.data for quantity in inputs])
                for target, leaf in targets:
                    target[...] = leaf.data  # type: ignore[index]
                seen = turns

        return [update] if leaves else []

    def reader(self, words: Value, tile: Value, slot: Value, length: Value) -> Reader:
        """Emits what holds for a whole tile. `words` points to the arguments."""
        width, fixed = words.code.width, {}
        for number, (kind, at, *_) in enumerate(self._steps):
            if kind == Storage.NUMBER:
                fixed[number] = words.broadcast(at)
            elif kind == Storage.LINE:
                fixed[number] = (words.pointer(at) + tile * width).load()
            elif kind == Storage.POINT:
                fixed[number] = words.pointer(at)
            elif kind in (Storage.TABLE, Storage.BATCH):
                fixed[number] = (
                    words.pointer(at) + (tile if kind == Storage.TABLE else slot) * length * width
                )
            elif kind in (Storage.REAL, Storage.IMAG):
                fixed[number] = (
                    words.pointer(at) + slot * words.word(at + 1) + width * (kind == Storage.IMAG)
                )

        def given(number: int, kind: str, point: Value) -> Value:
            if kind in (Storage.NUMBER, Storage.LINE):
                return fixed[number]
            if kind == Storage.POINT:
                return fixed[number].broadcast(point)
            row = 2 * width if kind in (Storage.REAL, Storage.IMAG) else width
            return (fixed[number] + point * row).load()

        def read(points: Sequence[Value]) -> list[Sequence[Value]]:
            values: list[Value] = []
            for number, (kind, *inputs) in enumerate(self._steps):
                if kind in FUNCTIONS:
                    values.append(FUNCTIONS[kind](*(values[n] for n in inputs)))
                else:
                    values.append(words.code.joined([given(number, kind, p) for p in points]))
            results = [words.code.parts(values[n]) for n in self.key[0]]
            return [[parts[n] for parts in results] for n in range(len(points))]

        return read

    def points_at_once(self, width: int) -> int:
        """A series is a long chain of dependent instructions, so several run side by side."""
        series = sum(kind in SERIES for kind, *_ in self._steps)
        return max(2, width // 2) if 0 < series <= _MOST_SERIES else 1


def _arguments_of(leaf: Expression) -> list[Argument]:
    if isinstance(leaf.data, Tiles):
        return [leaf.data.values, leaf.data.size]
    if leaf.kind == Storage.NUMBER:
        return [float(leaf.data)]
    return [np.array(leaf.data, np.float64, order="C", copy=bool(leaf.parameters) or None)]


def pointwise(
    like: Tiles,
    results: Mapping[Tiles, ComplexExpression],
    *,
    line_sums: Sequence[tuple[Real, Any]] = (),
    point_sums: Sequence[tuple[Real, Any]] = (),
) -> Operation:
    """Works out everything at a point, and only then writes the `results`.

    A line sum sets an array [tile * lane]. A point sum adds to an array [point, lane].
    """
    parts = [part for wave in results.values() for part in (wave.real, wave.imag)]
    recipe = Recipe([*parts, *(quantity for _, quantity in (*line_sums, *point_sums))])
    counts, width = (len(results), len(line_sums), len(point_sums)), like.width
    targets = [item for tiles in results for item in (tiles.values, tiles.size)]
    own = [like.length, *targets, *(array for array, _ in (*line_sums, *point_sums))]
    function = address_of(
        ("pointwise", width, counts, recipe.key), lambda: _loop(width, recipe, *counts)
    )
    loop = Operation(function, [*own, *recipe.arguments])
    loop.updates += recipe.updater(loop.words[len(own) :])
    return loop


def _loop(width: int, recipe: Recipe, waves: int, line_sums: int, point_sums: int) -> Code:
    code, words, first, count = begin(width)
    length, sums_at = words.word(0), 1 + 2 * waves
    sums = [words.pointer(sums_at + n) for n in range(line_sums + point_sums)]
    with code.loop(0, count) as slot:
        read = recipe.reader(words + (sums_at + len(sums)), first + slot, slot, length)
        targets = [words.pointer(1 + 2 * n) + slot * words.word(2 + 2 * n) for n in range(waves)]
        totals = [code.variable(code.constant(code.vector, 0)) for _ in range(line_sums)]
        start = code.constant(length.kind, 0)
        for step in sorted({recipe.points_at_once(width), 1}, reverse=True):
            begun, start = start, length.apply("and", -step)
            with code.loop(begun, start, step) as corner:
                points = [corner + n for n in range(step)]
                for point, values in zip(points, read(points), strict=True):
                    for n, target in enumerate(targets):
                        Pair(*values[2 * n : 2 * n + 2]).store(target + point * (2 * width))
                    places = [*totals, *(array + point * width for array in sums[line_sums:])]
                    for place, value in zip(places, values[2 * waves :], strict=True):
                        place.store(place.load() + value)
        for array, total in zip(sums, totals, strict=False):
            (array + (first + slot) * width).store(total.load())
    return code
