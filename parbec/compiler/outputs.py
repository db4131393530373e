"""Where a pointwise loop puts what it has worked out."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from parbec.arrays import Real
from parbec.compiler.program import Tiles

_Result = TypeVar("_Result")


class SortedResults(NamedTuple, Generic[_Result]):
    """The results of a loop's recipe, sorted as its `Outputs` are."""

    tiles: Sequence[tuple[_Result, _Result]]  # the real and the imaginary part
    line_sums: Sequence[_Result]
    point_sums: Sequence[_Result]


class Outputs(NamedTuple):
    """The three sorts of outputs. The loop's recipe lists its results in this same order."""

    tiles: Sequence[Tiles]  # Each is set to a complex value, and so takes two results.
    line_sums: Sequence[Real]  # Each array [tile * lane] is set to the sums along the lines.
    point_sums: Sequence[Real]  # Each array [thread, point, lane] grows by sums over tiles.

    def sort(self, results: Sequence[_Result]) -> SortedResults[_Result]:
        """Tells which of a recipe's results goes to which output."""
        remaining = iter(results)
        tiles = [(next(remaining), next(remaining)) for _ in self.tiles]
        line_sums = [next(remaining) for _ in self.line_sums]
        point_sums = [next(remaining) for _ in self.point_sums]
        return SortedResults(tiles, line_sums, point_sums)
