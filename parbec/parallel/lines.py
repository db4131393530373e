"""A set of grid lines along y, on which NumPy evaluates a function a block at a time."""

from dataclasses import dataclass

from parbec.arrays import Real


@dataclass(frozen=True)
class Lines:
    """Line i lies at (x[i], z[i]) and has the points y. `blocks` cover them in small runs."""

    x: Real
    y: Real
    z: Real
    blocks: list[slice]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x), len(self.y)

    def coordinates(self, block: slice) -> tuple[Real, Real, Real]:
        """x, y and z, shaped to broadcast over [line, point]."""
        return self.x[block, None], self.y[None, :], self.z[block, None]
