"""Copies lines between tiles and arrays of ordinary complex numbers.

An array stores each number's real part next to its imaginary part, and a tile stores the same part
of several lines side by side (see program.py). So a copy must also rearrange. How it does that
depends on whether the lines run along the array's last axis, or across it.

The last tile may have fewer lines than lanes. Its spare lanes are filled with zeros, and are never
written back. Nothing here is collective.
"""

from collections.abc import Iterator, Sequence
from enum import StrEnum

import numpy as np

from parbec.arrays import Complex, Integer
from parbec.compiler.emitter import WORD, Code, Pair, Value
from parbec.compiler.prefetching import STRIP, leave_forecast, prefetch
from parbec.compiler.program import (
    CompiledCall,
    Tiles,
    address,
    aligned_zeros,
    operation,
)

# `move_across` copies so many points of a tile before it turns to the next tile. Meanwhile it asks
# for as many again, since the processor does not foresee a read that lies pages away.
_POINTS_AT_ONCE = 8

# The columns of the table of `places` that `move_across` and `relay` take. A row is one tile.
_PLANE = 0
_COLUMN = 1
_LINE_COUNT = 2
_SLOT = 3
_WORDS_IN_PLACE = 4


class MoveMode(StrEnum):
    TAKE = "take"  # tile = array
    SET = "set"  # array = tile
    ADD = "add"  # array += tile


class ArrayReference:
    """Tells operations where an array's components lie, so that they can serve any array in turn.

    `reference[j]` is the cell of component j: an array of one word, which holds its address. An
    operation is built with the cell, and looks into it each time it runs.
    """

    def __init__(self, array: Complex) -> None:
        self._cells = np.zeros((len(array), 1), np.int64)
        self.attach(array)

    @classmethod
    def of(cls, components: int) -> "ArrayReference":
        """A reference to which an array is yet to be attached."""
        return cls(np.zeros((components, 0), np.complex128))

    def attach(self, array: Complex) -> None:
        """Points the cells at this array [component, ...], which the caller must keep alive."""
        start = address(array)
        for component in range(len(array)):
            self._cells[component, 0] = start + component * array.strides[0]

    def __iter__(self) -> Iterator[Integer]:
        return iter(self._cells)

    def __getitem__(self, component: int) -> Integer:
        return self._cells[component]


def _write_to_array(place: Value, value: Value, mode: str, mask: Value | None) -> None:
    if mode == MoveMode.ADD:
        value = value + place.load(mask=mask)
    place.store(value, mask)


def _swapped(left: Value, right: Value, block: int) -> tuple[Value, Value]:
    """Trades the odd blocks of lanes in `left` for the even ones in `right`. Twice is no change.

    left      right         block = 1             block = 2
    a b c d   A B C D       a A c C   b B d D     a b A B   c d C D
    """
    code = left.code
    new_left = []
    for lane in range(code.width):
        is_in_odd_block = (lane // block) % 2 == 1
        if is_in_odd_block:
            new_left.append(code.width + lane - block)  # a lane of `right`
        else:
            new_left.append(lane)
    new_right = [lane + block for lane in new_left]
    return code.shuffle(left, right, new_left), code.shuffle(left, right, new_right)


def transposed(rows: Sequence[Value]) -> list[Value]:
    """The transpose of a square matrix whose rows are vectors.

    It swaps the off-diagonal entries of each 2 x 2 square, then the off-diagonal 2 x 2 blocks of
    each 4 x 4 square, and so on.
    """
    result = list(rows)
    block = 1
    while block < len(rows):
        for upper in range(len(rows)):
            if (upper // block) % 2 == 0:
                lower = upper + block
                result[upper], result[lower] = _swapped(result[upper], result[lower], block)
        block *= 2
    return result


def move_along(
    tiles: Tiles, cell: Integer, places: Integer, mode: str, ahead: int = 0
) -> CompiledCall:
    """A copy for lines along the array's last axis, each of which lies in one piece in memory.

    A row of `places` holds a tile's first line and its count of lines. `mode` is a `MoveMode`.
    While a tile is transformed, the one whose number is higher by `ahead` is prefetched, if any.
    """
    if tiles.length == 1:
        return _move_points(tiles.width, tiles.by_thread, tiles.size, cell, places, mode=mode)

    # The lanes that have no line use this one. It stays zero if they only take from it.
    spare_line = aligned_zeros((2 * tiles.length + tiles.width,))
    return _move_along(
        tiles.width,
        tiles.by_thread,
        tiles.size,
        tiles.length,
        cell,
        places,
        len(places),
        ahead,
        spare_line,
        mode=MoveMode(mode),
    )


@operation
def _move_along(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    slot_size: Value,
    length: Value,
    cell: Value,
    places: Value,
    tile_count: Value,
    ahead: Value,
    spare_line: Value,
    *,
    mode: MoveMode,
) -> None:
    """Seen as doubles, the lines are the rows of a matrix, and the tile is its transpose.

    It is transposed in squares of `width` by `width` doubles, which fit into the registers.
    """
    width = code.width
    doubles = length * 2
    in_whole_squares = doubles.rounded_down(width)

    with code.loop(0, count) as slot:
        tile = tiles + slot * slot_size
        place = places + (first + slot) * 2
        first_line = cell.pointer(0) + place.word(0) * doubles
        line_count = place.word(1)
        lines = [
            (line_count > lane).select(first_line + doubles * lane, spare_line)
            for lane in range(width)
        ]

        if mode == MoveMode.TAKE:
            # The lines of a tile follow each other, so its strips do too.
            later = first + slot + ahead
            has_later = (ahead > 0) & (later < tile_count)
            later_line = cell.pointer(0) + places.word(has_later.select(later, 0) * 2) * doubles
            strips = has_later.select((length * width).apply("udiv", STRIP), 0)
            leave_forecast(tile, length, later_line, 2 * STRIP, strips)

        def move_square(start: Value, mask: Value | None) -> None:
            rows = [tile + (start + row) * width for row in range(width)]
            if mode == MoveMode.TAKE:
                square = [(line + start).load(mask=mask) for line in lines]
                for row, value in zip(rows, transposed(square), strict=True):
                    row.store(value)
            else:
                square = [row.load() for row in rows]
                for line, value in zip(lines, transposed(square), strict=True):
                    _write_to_array(line + start, value, mode, mask)

        with code.loop(0, in_whole_squares, width) as start:
            move_square(start, None)
        with code.when(in_whole_squares < doubles):
            move_square(in_whole_squares, code.first_lanes(doubles - in_whole_squares))


@operation
def _move_points(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    slot_size: Value,
    cell: Value,
    places: Value,
    *,
    mode: str,
) -> None:
    """`move_along` for lines of one point, as a 1D grid has. They lie side by side in the array."""
    with code.loop(0, count) as slot:
        place = places + (first + slot) * 2
        in_array = cell.pointer(0) + place.word(0) * 2
        in_tile = tiles + slot * slot_size
        is_full = place.word(1) > code.width - 1
        with code.when(is_full):  # With a constant count, LLVM leaves out the masks.
            _move_neighbours(in_array, in_tile, code.constant(WORD, code.width), mode)
        with code.when(is_full ^ 1):
            _move_neighbours(in_array, in_tile, place.word(1), mode)


@operation
def move_folded(
    code: Code,
    first: Value,
    count: Value,
    tile: Value,
    tile_length: Value,
    cell: Value,
    line_length: Value,
    lanes: Value,
    *,
    mode: str,
) -> None:
    """A copy for one line that is dealt out among so many `lanes`. All other places get zeros."""
    line = cell.pointer(0)
    point_size = 2 * code.width
    whole_points = line_length.apply("udiv", lanes)
    # In a loop of their own, the masks of the whole points are worked out only once.
    with code.loop(0, whole_points) as point:
        _move_neighbours(line + point * lanes * 2, tile + point * point_size, lanes, mode)
    with code.loop(whole_points, tile_length) as point:
        start = point * lanes
        _move_neighbours(line + start * 2, tile + point * point_size, line_length - start, mode)


def _move_neighbours(in_array: Value, in_tile: Value, count: Value, mode: str) -> None:
    """Copies `count` neighbouring numbers to or from the first lanes of one point, in order.

    array   Re a  Im a  Re b  Im b     Re c  Im c  Re d  Im d
    tile    Re a  Re b  Re c  Re d     Im a  Im b  Im c  Im d
    """
    code = in_array.code
    width = code.width
    left_mask = code.first_lanes(count * 2)
    right_mask = code.first_lanes(count * 2 - width)
    if mode == MoveMode.TAKE:
        left = in_array.load(mask=left_mask)
        right = (in_array + width).load(mask=right_mask)
        real = code.shuffle(left, right, range(0, 2 * width, 2))
        imag = code.shuffle(left, right, range(1, 2 * width, 2))
        Pair(real, imag).store(in_tile)
    else:
        value = Pair.load(in_tile)
        in_turn = np.arange(2 * width).reshape(2, width).T.ravel().tolist()
        left = code.shuffle(value.real, value.imag, in_turn[:width])
        right = code.shuffle(value.real, value.imag, in_turn[width:])
        _write_to_array(in_array, left, mode, left_mask)
        _write_to_array(in_array + width, right, mode, right_mask)


def columns_of_lanes(width: int) -> Integer:
    """Which of a tile's neighbouring columns each lane holds after `move_across`.

    For four lanes they are 0, 2, 1 and 3. That order is the cheapest to make, and any will do.
    """
    return np.arange(width).reshape(2, -1).T.ravel()


@operation
def move_across(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    slot_size: Value,
    cell: Value,
    places: Value,
    piece: Value,
    prefetch_below: Value,
    *,
    mode: str,
    packed: bool,
) -> None:
    """A copy for lines that are the columns of an array [plane, point, column].

    A tile takes neighbouring columns. The copy does a few points of all the batch's tiles before
    the next points, because those lie next to each other in the array.

    Parameters
    ----------
    tiles, slot_size
        The array of a `Tiles`, and its `size`.
    cell
        That of an `ArrayReference`.
    places
        For each tile its plane, its first column, its count of lines and its slot in an outbox.
    piece
        The part of the lines that this array holds: its first point and its count of points, and
        then the strides of a plane and of a point, in complex numbers. Last comes the length of
        a whole line.
    prefetch_below
        Later tiles are prefetched if their number is lower than this.
    mode
        A `MoveMode`.
    packed
        If it is set, `tiles` is instead a cell with the address of an outbox for other ranks, and
        each tile goes to the slot that `places` names.
    """
    width = code.width
    array = cell.pointer(0)
    slots = tiles.pointer(0) if packed else tiles
    first_point = piece.word(0)
    point_count = piece.word(1)
    plane_stride = piece.word(2)
    point_stride = piece.word(3)
    length = piece.word(4)

    def start_of(number: Value) -> Value:
        place = places + number * _WORDS_IN_PLACE
        return array + (place.word(_PLANE) * plane_stride + place.word(_COLUMN)) * 2

    if mode == MoveMode.TAKE and not packed:
        with code.loop(0, count) as slot:
            # A strip crosses a group of tiles. Each asks for some of the next group's strips.
            group = STRIP // width
            number = first + slot
            later = number.rounded_down(group) + group
            has_later = later < prefetch_below
            strips = point_count.apply("udiv", group)
            first_strip = strips * (number & (group - 1))
            start = start_of(has_later.select(later, 0)) + first_strip * point_stride * 2
            tile = slots + slot * slot_size
            leave_forecast(tile, length, start, point_stride * 2, has_later.select(strips, 0))

    with code.loop(0, point_count, _POINTS_AT_ONCE) as start, code.loop(0, count) as slot_in_batch:
        stop = point_count.at_most(start + _POINTS_AT_ONCE)
        place = places + (first + slot_in_batch) * _WORDS_IN_PLACE
        slot = place.word(_SLOT) if packed else slot_in_batch
        in_array = start_of(first + slot_in_batch)
        in_tile = slots + slot * slot_size + first_point * (2 * width)
        doubles = place.word(_LINE_COUNT) * 2

        def move_points(left_mask: Value | None, right_mask: Value | None) -> None:
            with code.loop(start, stop) as point:
                row = in_array + point * point_stride * 2
                prefetch(row + point_stride * (2 * _POINTS_AT_ONCE), width, is_for_soon=True)
                _move_point(row, in_tile + point * (2 * width), mode, left_mask, right_mask)

        with code.when(doubles > 2 * width - 1):  # Every lane has a line.
            move_points(None, None)
        with code.when(doubles < 2 * width):
            move_points(code.first_lanes(doubles), code.first_lanes(doubles - width))


def _move_point(
    in_array: Value, in_tile: Value, mode: str, left_mask: Value | None, right_mask: Value | None
) -> None:
    """Copies one point of a tile's lines. In the array that is two vectors, left and right.

    array   Re a  Im a  Re b  Im b     Re c  Im c  Re d  Im d
    tile    Re a  Re c  Re b  Re d     Im a  Im c  Im b  Im d
    """
    right_place = in_array + in_array.code.width
    if mode == MoveMode.TAKE:
        left = in_array.load(mask=left_mask)
        right = right_place.load(mask=right_mask)
        real, imag = _swapped(left, right, 1)
        Pair(real, imag).store(in_tile)
    else:
        value = Pair.load(in_tile)
        left, right = _swapped(value.real, value.imag, 1)
        _write_to_array(in_array, left, mode, left_mask)
        _write_to_array(right_place, right, mode, right_mask)


@operation
def relay(
    code: Code,
    first: Value,
    count: Value,
    tiles: Value,
    slot_size: Value,
    places: Value,
    stretches: Value,
    stretches_size: Value,
    *,
    inward: bool,
) -> None:
    """Copies between tiles and the stretches of their lines that belong to other ranks.

    Those ranks have packed their stretches in the form of tiles, so nothing is rearranged. A row
    of `stretches` is for one such rank. It holds where its stretch starts within a tile and how
    long it is, both in doubles, and the address of its slots. `inward` is towards the tiles.
    """
    with code.loop(0, count) as slot, code.loop(0, stretches_size, 3) as row:
        stretch = stretches + row
        doubles = stretch.word(1)
        in_tile = tiles + slot * slot_size + stretch.word(0)
        packed_slot = places.word((first + slot) * _WORDS_IN_PLACE + _SLOT)
        in_box = stretch.pointer(2) + packed_slot * doubles

        with code.loop(0, doubles, 2 * code.width) as offset:
            if inward:
                Pair.load(in_box + offset).store(in_tile + offset)
            else:
                Pair.load(in_tile + offset).store(in_box + offset)


def pick(target: Tiles, source: Tiles, indices: Integer) -> CompiledCall:
    """target[point] = source[indices[point]], or zero where that index is negative."""
    return _pick(
        target.width,
        target.by_thread,
        target.size,
        source.by_thread,
        source.size,
        indices,
        len(indices),
    )


@operation
def _pick(
    code: Code,
    first: Value,
    count: Value,
    target: Value,
    target_slot_size: Value,
    source: Value,
    source_slot_size: Value,
    indices: Value,
    length: Value,
) -> None:
    point_size = 2 * code.width
    with code.loop(0, count) as slot, code.loop(0, length) as point:
        index = indices.word(point)
        is_missing = index < 0
        # To read point 0 and then drop it is quicker than a branch.
        safe_index = is_missing.select(0, index)
        value = Pair.load(source + slot * source_slot_size + safe_index * point_size)
        kept = Pair(is_missing.select(0.0, value.real), is_missing.select(0.0, value.imag))
        kept.store(target + slot * target_slot_size + point * point_size)
