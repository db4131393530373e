"""The step of a sweep that copies lines between a distributed array and tiles."""

from typing import NamedTuple

from parbec.arrays import Integer
from parbec.compiler.program import Tiles


class Move(NamedTuple):
    """A request to copy lines. The sweep's pencils turn it into operations, and into a transpose.

    Parameters
    ----------
    tiles
        The working space that holds the lines while the sweep's other steps act on them.
    array_address
        One entry of an `ArrayReference`, which tells where a component of the array lies.
    mode
        "take" fills the tiles from the array, "set" overwrites the array with the tiles, and "add"
        adds the tiles to the array.
    """

    tiles: Tiles
    array_address: Integer
    mode: str = "take"

    @property
    def fills_tiles(self) -> bool:
        return self.mode == "take"
