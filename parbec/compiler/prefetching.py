"""Has the lines of a later tile fetched from memory while the present tile is transformed.

A copy into a tile waits for memory and computes nothing. A transform computes and leaves memory
idle. So it pays to let the transform ask for the lines that a later copy will want:

    without     | wait, copy | transform | wait, copy | transform |
    with        | copy | transform | copy | transform |
                        ask ask ask        ask ask ask

Memory is quick only when it is read in runs, so it is asked for in strips of 32 neighbouring
numbers. But only the copy knows where those lie. So it leaves a forecast at the end of the tile's
slot, which is three words: the address of the first strip, the stride to the next in doubles, and
the count of strips. The transform spreads these over its innermost stage.

To ask is only a hint to the processor. A wrong forecast costs time, but cannot change a result.
"""

from parbec.compiler.emitter import WORD, Value
from parbec.compiler.program import DOUBLES_IN_CACHE_LINE

STRIP = 32  # complex numbers

_ADDRESS = 0
_STRIDE = 1
_COUNT = 2


def _forecast_of(tile: Value, length: Value) -> Value:
    """Where the forecast lies. `Tiles` leaves room for it."""
    width = tile.code.width
    return tile + (length + width // 2) * (2 * width)


def leave_forecast(
    tile: Value, length: Value, address: Value, stride: Value | int, count: Value
) -> None:
    """For a copy into a tile with `length` points. With a count of 0 nothing is prefetched."""
    forecast = _forecast_of(tile, length)
    (forecast + _ADDRESS).store(address)
    (forecast + _STRIDE).store(tile.code.constant(WORD, stride))
    (forecast + _COUNT).store(count)


def drop_forecast(tile: Value, length: Value) -> None:
    """For the end of a transform, so that the next does not ask for the same strips again."""
    (_forecast_of(tile, length) + _COUNT).store(tile.code.constant(WORD, 0))


class Prefetcher:
    """For a transform. Make it outside the loop over the tile's points, and `ask` inside."""

    def __init__(self, tile: Value, length: Value) -> None:
        forecast = _forecast_of(tile, length)
        self._address = forecast.pointer(_ADDRESS)
        self._stride = forecast.word(_STRIDE)
        self._count = forecast.word(_COUNT)

    def ask(self, first_point: Value, points: int) -> None:
        """Asks for as many strips as these points of the tile would fill."""
        code = first_point.code
        points_in_strip = STRIP // code.width
        first = first_point.apply("udiv", points_in_strip)
        last = (first_point + points).apply("udiv", points_in_strip)
        with code.loop(first, last.at_most(self._count)) as strip:
            prefetch(self._address + strip * self._stride, STRIP, is_for_soon=False)


def prefetch(place: Value, count: int, *, is_for_soon: bool) -> None:
    """Asks for so many neighbouring complex numbers."""
    for offset in range(0, 2 * count, DOUBLES_IN_CACHE_LINE):
        (place + offset).prefetch(is_for_soon=is_for_soon)
