"""Copies lines between tiles and arrays of ordinary complex numbers.

A mode is "take" for array to tile, and "set" or "add" for tile to array. The lanes that a short
tile leaves over are taken as zeros, and never written.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from parbec.arrays import Complex, Integer
from parbec.compiler.emitter import Code, Pair, Value
from parbec.compiler.program import Operation, Tiles, address, aligned_zeros, operation

_ROWS_AHEAD = 6


class ArrayReference:
    """Where operations find an array's components, so that they can be built once for any array."""

    def __init__(self, array: Complex) -> None:
        self._cells = np.zeros((len(array), 1), np.int64)
        self.attach(array)

    @classmethod
    def of(cls, components: int) -> "ArrayReference":
        """One to be attached later."""
        return cls(np.zeros((components, 0), np.complex128))

    def attach(self, array: Complex) -> None:
        """The caller keeps `array` alive."""
        self._cells[:, 0] = address(array) + array.strides[0] * np.arange(len(array))

    def __iter__(self) -> Iterator[Integer]:
        return iter(self._cells)

    def __getitem__(self, component: int) -> Integer:
        return self._cells[component]


def _transfer(place: Value, value: Value, mode: str, mask: Value | None) -> None:
    place.store(value + place.load(mask=mask) if mode == "add" else value, mask)


def _swapped(left: Value, right: Value, block: int) -> tuple[Value, Value]:
    """Trades the odd blocks of `left` for the even blocks of `right`. It is its own inverse."""
    code, lanes = left.code, range(left.code.width)
    low = [lane - block + code.width if lane & block else lane for lane in lanes]
    return code.shuffle(left, right, low), code.shuffle(left, right, [lane + block for lane in low])


def _transposed(rows: Sequence[Value]) -> list[Value]:
    result, block = list(rows), 1
    while block < len(rows):
        for row in (row for row in range(len(rows)) if not row & block):
            result[row], result[row + block] = _swapped(result[row], result[row + block], block)
        block *= 2
    return result


def move_along(tiles: Tiles, cell: Integer, places: Integer, mode: str) -> Operation:
    """For lines that lie whole in memory. `places` has each tile's first line and line count."""
    spare = aligned_zeros((2 * tiles.length + tiles.width,))
    return _along(
        tiles.width, tiles.values, tiles.size, tiles.length, cell, places, spare, mode=mode
    )


@operation
def _along(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    size: Value,
    length: Value,
    cell: Value,
    places: Value,
    spare: Value,
    *,
    mode: str,
) -> None:
    width, reals = code.width, length * 2
    whole = reals.apply("and", -width)
    with code.loop(0, count) as slot:
        tile, place = tiles + slot * size, places + (first + slot) * 2
        start, used = cell.pointer(0) + place.word(0) * reals, place.word(1)
        lines = [(used > lane).select(start + reals * lane, spare) for lane in range(width)]

        def square(at: Value, mask: Value | None) -> None:
            rows = [tile + (at + row) * width for row in range(width)]
            if mode == "take":
                for row, value in zip(
                    rows, _transposed([(line + at).load(mask=mask) for line in lines]), strict=True
                ):
                    row.store(value)
            else:
                for line, value in zip(
                    lines, _transposed([row.load() for row in rows]), strict=True
                ):
                    _transfer(line + at, value, mode, mask)

        with code.loop(0, whole, width) as at:
            square(at, None)
        with code.when(whole < reals):
            square(whole, code.lane_numbers() < code.spread(reals - whole))


def columns_of_lanes(width: int) -> Integer:
    """Which of a tile's neighbouring columns each lane of `move_across` holds."""
    return np.arange(width).reshape(2, -1).T.ravel()


@operation
def move_across(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    size: Value,
    cell: Value,
    places: Value,
    piece: Value,
    *,
    mode: str,
    packed: bool,
) -> None:
    """For lines whose neighbours in memory are the lanes, a row of the whole batch at a time.

    A row of `places` is a tile's plane, column, line count and slot. `piece` is the stretch of the
    lines that the array holds: its start and count, and the strides of a plane and of a point.
    If `packed`, `tiles` holds the address of slots, and not a batch.
    """
    width, array, base = code.width, cell.pointer(0), tiles.pointer(0) if packed else tiles
    start, points, plane_stride, stride = map(piece.word, range(4))
    with code.loop(0, points) as point, code.loop(0, count) as slot:
        place = places + (first + slot) * 4
        row = array + (place.word(0) * plane_stride + place.word(1) + point * stride) * 2
        inside = base + (place.word(3) if packed else slot) * size + (start + point) * (2 * width)
        reals = place.word(2) * 2

        def move(masks: Sequence[Value | None]) -> None:
            halves = list(zip((row, row + width), masks, strict=True))
            if mode == "take":
                left, right = (half.load(mask=mask) for half, mask in halves)
                Pair(*_swapped(left, right, 1)).store(inside)
            else:
                values = _swapped(inside.load(), (inside + width).load(), 1)
                for (half, mask), value in zip(halves, values, strict=True):
                    _transfer(half, value, mode, mask)

        for line in range(0, 2 * width, 8):  # the hardware foresees no row that is pages away
            (row + stride * (2 * _ROWS_AHEAD) + line).prefetch()
        with code.when(reals > 2 * width - 1):
            move([None, None])
        with code.when(reals < 2 * width):
            move([code.lane_numbers() < code.spread(reals - done) for done in (0, width)])


@operation
def relay(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    size: Value,
    places: Value,
    stretches: Value,
    words: Value,
    *,
    inward: bool,
) -> None:
    """Between tiles and the stretches of them that other ranks hold, as they lie in slots.

    A row of `stretches` is the first double within a tile, their count, and the slots' address.
    """
    with code.loop(0, count) as slot, code.loop(0, words, 3) as entry:
        start, doubles = map((stretches + entry).word, range(2))
        inside = tiles + slot * size + start
        outside = (stretches + entry).pointer(2) + places.word((first + slot) * 4 + 3) * doubles
        source, target = (outside, inside) if inward else (inside, outside)
        with code.loop(0, doubles, 2 * code.width) as at:
            Pair.load(source + at).store(target + at)


def pick(target: Tiles, source: Tiles, indices: Integer) -> Operation:
    """target[point] = source[indices[point]], or zero where that index is negative."""
    return _pick(
        target.width, target.values, target.size, source.values, source.size, indices, len(indices)
    )


@operation
def _pick(
    code: Code,
    first: Value,
    count: Value,
    target: Value,
    size: Value,
    source: Value,
    source_size: Value,
    indices: Value,
    length: Value,
) -> None:
    row = 2 * code.width
    with code.loop(0, count) as slot, code.loop(0, length) as point:
        index = indices.word(point)
        value = Pair.load(source + slot * source_size + (index < 0).select(0, index) * row)
        kept = Pair((index < 0).select(0.0, value.real), (index < 0).select(0.0, value.imag))
        kept.store(target + slot * size + point * row)
