"""A set of grid lines along y, on which NumPy evaluates a function a block at a time."""

from dataclasses import dataclass

from parbec.arrays import Real


@dataclass(frozen=True)
class Lines:
    """The coordinates of some lines along y. Line i lies at (x[i], z[i]), and has the points y.

    The `blocks` cover all lines in short runs. A function that is evaluated on one block after the
    other needs no temporary arrays of the size of a field.
    """

    x: Real
    y: Real
    z: Real
    blocks: list[slice]

    @property
    def shape(self) -> tuple[int, int]:
        """The number of lines, and of points on each."""
        return len(self.x), len(self.y)

    def coordinates(self, block: slice) -> tuple[Real, Real, Real]:
        """x, y and z on one block, shaped so that they broadcast to [line, point]."""
        return self.x[block, None], self.y[None, :], self.z[block, None]
