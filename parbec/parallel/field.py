"""A wave function distributed on y-pencils."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from parbec.arrays import Complex, Real
from parbec.compiler.program import aligned_zeros
from parbec.compiler.vectors import combine, dot, hash_lines
from parbec.errors import InputError
from parbec.parallel.collective import agreed, total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.lines import Lines
from parbec.parallel.process_grid import as_slice

# Gives one component's values [x, y, z] on three slices of a whole grid.
Reader = Callable[[int, tuple[slice, ...]], ArrayLike]

_PIECE_POINTS = 2**18
_GATHER_TAG = 32749  # unlikely to meet a message of the user's own


class Field:
    """This rank's part of every component, as `values[component, x, z, y]`."""

    def __init__(
        self, decomposition: Decomposition, components: int = 1, memory: Complex | None = None
    ) -> None:
        """It is zero, unless it is to be a view of contiguous `memory`."""
        self.decomposition = decomposition
        self.grid, self.comm = decomposition.grid, decomposition.comm
        self.components = components
        x, y, z = map(len, decomposition.ranges)
        if memory is None:
            memory = aligned_zeros((components, x, z, 2 * y)).view(np.complex128)
        self.values = memory.reshape(components, x, z, y)
        self.lines = self.values.reshape(components, x * z, y)

    @property
    def natural(self) -> Complex:
        """A view indexed [component, x, y, z]."""
        return self.values.transpose(0, 1, 3, 2)

    def zeros_like(self) -> "Field":
        return Field(self.decomposition, self.components)

    def copy(self) -> "Field":
        twin = self.zeros_like()
        twin.values[...] = self.values
        return twin

    def combine(self, a: ArrayLike, first: "Field", b: ArrayLike, second: "Field") -> Real:
        """Become a first + b second; returns this rank's share of each component's norm.

        A factor is one real number, or one for each component.
        """
        factors = np.zeros((self.components, 2))
        factors[:, 0], factors[:, 1] = a, b
        parts = zip(self.values, factors.tolist(), first.values, second.values, strict=True)
        return self.grid.cell_volume * np.array(
            [combine(out, p, x, q, y) for out, (p, q), x, y in parts]
        )

    def add(self, factor: ArrayLike, other: "Field") -> Real:
        return self.combine(1, self, factor, other)

    def scale(self, factor: ArrayLike) -> None:
        self.combine(factor, self, 0, self)

    def local_dots(self, other: "Field") -> Real:
        """This rank's share of Re <self, other>, for each component."""
        return self.grid.cell_volume * np.array(list(map(dot, self.values, other.values)))

    def dot(self, other: "Field") -> float:
        """Collective. Re <self, other>."""
        return self.grid.cell_volume * float(total(self.comm, dot(self.values, other.values)))

    def norms(self) -> Real:
        """Collective. The integral of each component's density."""
        return total(self.comm, self.local_dots(self))

    def normalise(self, populations: ArrayLike) -> None:
        """Collective. Give each component its norm."""
        norms, wanted = self.norms(), np.asarray(populations, dtype=np.float64)
        empty = (norms == 0) & (wanted > 0)
        if empty.any() and np.isfinite(norms).all() and norms.any():
            raise InputError(
                f"component {empty.argmax() + 1} of the state is zero, but its population is "
                f"{wanted[empty][0]:g}. Give populations (initial.populations) with a 0 for it."
            )
        if empty.any() or not np.isfinite(norms).all():
            raise InputError(
                f"the initial state has norm {norms.tolist()} and cannot be normalised. "
                "Check initial.psi, and that grid.box contains the cloud."
            )
        self.scale(np.sqrt(wanted / np.where(norms > 0, norms, 1)))

    def pieces(self) -> Iterator[tuple[tuple[slice, ...], Complex]]:
        """Small runs of this rank's x planes: their place in the grid, and a `natural` view."""
        x, y, z = self.decomposition.ranges
        planes = max(1, _PIECE_POINTS // (len(y) * len(z)))
        for at in range(0, len(x), planes):
            region = tuple(map(as_slice, (x[at : at + planes], y, z)))
            yield region, self.natural[:, at : at + planes]

    def fill(self, read: Reader) -> None:
        """Collective. Each rank reads its own part, a piece at a time."""
        with agreed(self.comm):
            for region, piece in self.pieces():
                for component, values in enumerate(piece):
                    values[...] = read(component, region)

    def read(self, component: int, region: tuple[slice, ...]) -> Complex:
        """A `Reader` for regions within this rank's part."""
        starts = [owned.start for owned in self.decomposition.ranges]
        local = tuple(slice(s.start - a, s.stop - a) for s, a in zip(region, starts, strict=True))
        return self.natural[component][local]

    def gather(self, root: int | None) -> Complex | None:
        """Collective. The whole field [component, x, y, z] on `root`, or on all ranks for None."""
        wanted = root is None or root == self.comm.rank
        whole = np.empty((self.components, *self.decomposition.shape), complex) if wanted else None
        mine = [piece for _, piece in self.pieces()]
        # One piece at a time, as plain buffers: MPI's counts end at 2 GiB a call.
        for owner, regions in enumerate(self.comm.allgather([at for at, _ in self.pieces()])):
            for number, region in enumerate(regions):
                if owner == self.comm.rank:
                    values = np.ascontiguousarray(mine[number])
                elif whole is not None:
                    values = np.empty(whole[:, *region].shape, complex)
                else:
                    break
                if root is None:
                    self.comm.Bcast(values, owner)
                elif whole is None:
                    self.comm.Send(values, root, _GATHER_TAG)
                elif owner != root:
                    self.comm.Recv(values, owner, _GATHER_TAG)
                if whole is not None:
                    whole[:, *region] = values
        return whole

    def digest(self) -> int:
        """This rank's share of a hash of the field. The shares' sum ignores the process grid."""
        (x, _, z), shape = self.decomposition.ranges, self.decomposition.shape
        return sum(digest_of(v, shape, j, x.start, z.start) for j, v in enumerate(self.values))


def digest_of(values: Complex, shape: tuple[int, int, int], component: int, x: int, z: int) -> int:
    """The hash of `values[x, z, y]`, whose corner lies at `x`, `z` in a grid of `shape`."""
    (nx, ny, nz), (planes, depth, _) = shape, values.shape
    lines = (component * nx + x + np.arange(planes)[:, None]) * nz + z + np.arange(depth)
    words = values.reshape(-1, ny).view(np.uint64)
    return hash_lines(words, (2 * ny * lines).ravel().astype(np.uint64))


def local_lines(decomposition: Decomposition) -> Lines:
    """The coordinates of the rows of `Field.lines`."""
    return lines_of(decomposition, [decomposition.grid.points(axis) for axis in range(3)])


def lines_of(decomposition: Decomposition, axes: Sequence[Real]) -> Lines:
    """The same for other values along each of the three axes."""
    x, y, z = (values[owned] for values, owned in zip(axes, decomposition.ranges, strict=False))
    return Lines(np.repeat(x, len(z)), y, np.tile(z, len(x)), decomposition.blocks)
