"""Has the lines of a later tile fetched from memory while the present tile is transformed.

A copy into a tile waits for memory and computes nothing. A transform computes and leaves memory
idle. So it pays to let the transform ask for the lines that a later copy will want:

    without     | wait, copy | transform | wait, copy | transform |
    with        | copy | transform | copy | transform |
                        ask ask ask        ask ask ask

Memory is quick only when it is read in runs, so it is asked for in strips of 32 neighbouring
numbers. But only the copy knows where those lie. So it leaves a forecast at the end of the tile's
slot: the address of the first strip, the stride to the next in doubles, and the count of strips.
Each butterfly of the transforms that follow asks for a piece of a strip, and notes how far it has
come. A processor drops requests that come too thickly, so it pays to spread them out like that.

To ask is only a hint to the processor. A wrong forecast costs time, but cannot change a result.
"""

from parbec.compiler.emitter import WORD, Value
from parbec.compiler.program import DOUBLES_IN_CACHE_LINE

STRIP = 32  # complex numbers
_PIECE = 8  # likewise
_PIECES_IN_STRIP = STRIP // _PIECE

_ADDRESS = 0
_STRIDE = 1
_COUNT = 2
_PIECES_ASKED = 3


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
    (forecast + _PIECES_ASKED).store(tile.code.constant(WORD, 0))


class Prefetcher:
    """For a stage of a transform. Make it outside the loop over butterflies, and `ask` inside."""

    def __init__(self, tile: Value, length: Value) -> None:
        forecast = _forecast_of(tile, length)
        self._address = forecast.pointer(_ADDRESS)
        self._stride = forecast.word(_STRIDE)
        self._pieces = forecast.word(_COUNT) * _PIECES_IN_STRIP
        self._pieces_asked = forecast + _PIECES_ASKED

    def ask(self, points: int) -> None:
        """Asks for about as much as so many points of the tile hold."""
        code = self._address.code
        count = max(1, points * code.width // _PIECE)
        first = self._pieces_asked.load(WORD)
        with code.when(first < self._pieces):
            for piece in [first + offset for offset in range(count)]:
                strip = self._address + piece.apply("udiv", _PIECES_IN_STRIP) * self._stride
                place = strip + piece.apply("urem", _PIECES_IN_STRIP) * (2 * _PIECE)
                prefetch(place, _PIECE, is_for_soon=False)
            self._pieces_asked.store(first + count)


def prefetch(place: Value, count: int, *, is_for_soon: bool) -> None:
    """Asks for so many neighbouring complex numbers."""
    for offset in range(0, 2 * count, DOUBLES_IN_CACHE_LINE):
        (place + offset).prefetch(is_for_soon=is_for_soon)
