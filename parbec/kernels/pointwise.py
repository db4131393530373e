"""Compiles recorded quantities into one loop over a tile's points."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.kernels.compiler import address_of
from parbec.kernels.elementary import FUNCTIONS
from parbec.kernels.emitter import Code, Pair, Value
from parbec.kernels.lanes import Lanes, Source, Wave, as_lanes
from parbec.kernels.program import Argument, Operation, Tiles, begin

Reader = Callable[[Value], list[Value]]  # the results at a point


class Recipe:
    """Recorded quantities, parted into the `steps` that fix the code and its `arguments`."""

    def __init__(self, results: Sequence[Any]) -> None:
        self.arguments: list[Argument] = []
        self._steps: list[tuple[Any, ...]] = []
        self._numbers: dict[int, int] = {}
        quantities = list(map(as_lanes, results))  # kept, so that no id is used twice
        self.key = tuple(map(self._add, quantities)), tuple(self._steps)

    def _add(self, quantity: Lanes) -> int:
        pending = [quantity]  # no recursion: a sum of many terms is a very deep tree
        while pending:
            top = pending[-1]
            if missing := [item for item in top.operands if id(item) not in self._numbers]:
                pending += missing
                continue
            if id(pending.pop()) not in self._numbers:
                inputs = [self._numbers[id(item)] for item in top.operands]
                self._numbers[id(top)] = len(self._steps)
                self._steps.append((str(top.kind), *(inputs or [len(self.arguments)])))
                if not inputs:
                    self.arguments += _arguments_of(top)
        return self._numbers[id(quantity)]

    def reader(self, words: Value, tile: Value, slot: Value, length: Value) -> Reader:
        """Emits what holds for a whole tile. `words` points to the arguments."""
        width, fixed = words.code.width, {}
        for number, (kind, at, *_) in enumerate(self._steps):
            if kind == Source.NUMBER:
                fixed[number] = words.broadcast(at)
            elif kind == Source.LINE:
                fixed[number] = (words.pointer(at) + tile * width).load()
            elif kind == Source.POINT:
                fixed[number] = words.pointer(at)
            elif kind in (Source.TABLE, Source.BATCH):
                fixed[number] = (
                    words.pointer(at) + (tile if kind == Source.TABLE else slot) * length * width
                )
            elif kind in (Source.REAL, Source.IMAG):
                fixed[number] = (
                    words.pointer(at) + slot * words.word(at + 1) + width * (kind == Source.IMAG)
                )

        def read(point: Value) -> list[Value]:
            values: list[Value] = []
            for number, (kind, *inputs) in enumerate(self._steps):
                if kind in FUNCTIONS:
                    values.append(FUNCTIONS[kind](*(values[n] for n in inputs)))
                elif kind in (Source.NUMBER, Source.LINE):
                    values.append(fixed[number])
                elif kind == Source.POINT:
                    values.append(fixed[number].broadcast(point))
                else:
                    row = 2 * width if kind in (Source.REAL, Source.IMAG) else width
                    values.append((fixed[number] + point * row).load())
            return [values[number] for number in self.key[0]]

        return read


def _arguments_of(leaf: Lanes) -> list[Argument]:
    if isinstance(leaf.data, Tiles):
        return [leaf.data.values, leaf.data.size]
    if leaf.kind == Source.NUMBER:
        return [float(leaf.data)]
    return [np.ascontiguousarray(leaf.data, np.float64)]


def pointwise(
    like: Tiles,
    results: Mapping[Tiles, Wave],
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
    return Operation(function, [*own, *recipe.arguments])


def _loop(width: int, recipe: Recipe, waves: int, line_sums: int, point_sums: int) -> Code:
    code, words, first, count = begin(width)
    length, sums_at = words.word(0), 1 + 2 * waves
    sums = [words.pointer(sums_at + n) for n in range(line_sums + point_sums)]
    with code.loop(0, count) as slot:
        read = recipe.reader(words + (sums_at + len(sums)), first + slot, slot, length)
        targets = [words.pointer(1 + 2 * n) + slot * words.word(2 + 2 * n) for n in range(waves)]
        totals = [code.variable(code.constant(code.vector, 0)) for _ in range(line_sums)]
        with code.loop(0, length) as point:
            values = read(point)
            for n, target in enumerate(targets):
                Pair(*values[2 * n : 2 * n + 2]).store(target + point * (2 * width))
            places = [*totals, *(array + point * width for array in sums[line_sums:])]
            for place, value in zip(places, values[2 * waves :], strict=True):
                place.store(place.load() + value)
        for array, total in zip(sums, totals, strict=False):
            (array + (first + slot) * width).store(total.load())
    return code
