"""A wave function that is distributed over the ranks, each of which stores whole lines along y."""

import functools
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
from parbec.parallel.ranges import runs_of_at_most
from parbec.parallel.threads import on_threads
from parbec.physics.grid import Axis

# A part of the whole grid: a slice along each of x, y and z.
Region = tuple[slice, ...]
# Given the number of a component and a region, it returns the values [x, y, z] there.
Reader = Callable[[int, Region], ArrayLike]

_PIECE_POINTS = 2**18  # 4 MiB of each component are read, written or sent at a time
# A sum is less work than a step, so a field must be this much larger for it to gain from threads.
_LARGER_FOR_A_SUM = 2
_GATHER_TAG = 32749  # unlikely to meet a message of the user's own


class Field:
    """This rank's part of every component of a wave function.

    Parameters
    ----------
    decomposition
        How the grid is shared among the ranks.
    components
        The number of components.
    memory
        A contiguous array of the right size, of which the field becomes a view. Without one, the
        field gets memory of its own and is zero.

    Attributes
    ----------
    values
        The numbers as they are stored, indexed [component, x, z, y].
    lines
        A view of them indexed [component, line, y].
    """

    def __init__(
        self, decomposition: Decomposition, components: int = 1, memory: Complex | None = None
    ) -> None:
        self.decomposition = decomposition
        self.grid = decomposition.grid
        self.comm = decomposition.comm
        self.components = components

        x, y, z = decomposition.ranges
        if memory is None:
            reals = aligned_zeros((components, len(x), len(z), 2 * len(y)))
            memory = reals.view(np.complex128)
        self.values = memory.reshape(components, len(x), len(z), len(y))
        self.lines = self.values.reshape(components, len(x) * len(z), len(y))

        points = len(x) * len(y) * len(z)
        self._threads_for_sums = decomposition.allowance.threads_for(points // _LARGER_FOR_A_SUM)

    @property
    def natural(self) -> Complex:
        """A view of the values indexed [component, x, y, z]."""
        return self.values.transpose(0, 1, 3, 2)

    def zeros_like(self) -> "Field":
        return Field(self.decomposition, self.components)

    def copy(self) -> "Field":
        twin = self.zeros_like()
        twin.values[...] = self.values
        return twin

    def combine(self, a: ArrayLike, first: "Field", b: ArrayLike, second: "Field") -> Real:
        """Sets this field to a first + b second, where it may itself be either of the two.

        A factor is one real number, or one for each component. The result is this rank's share of
        each component's new norm, which the same pass over memory gives for free.
        """
        squares = []
        for j, (a_j, b_j) in enumerate(zip(self._for_each(a), self._for_each(b), strict=True)):
            combining = functools.partial(combine, a_j, b_j)
            square = self._summed(combining, self.values[j], first.values[j], second.values[j])
            squares.append(self.grid.cell_volume * square)
        return np.array(squares)

    def _for_each(self, factor: ArrayLike) -> list[float]:
        """A factor for each component. Solvers ask so often that NumPy's broadcasting is felt."""
        if isinstance(factor, int | float):
            return [factor] * self.components
        return list(np.full(self.components, factor, np.float64))

    def add(self, factor: ArrayLike, other: "Field") -> Real:
        """Adds `factor` times `other`. The factor and the result are as in `combine`."""
        return self.combine(1, self, factor, other)

    def scale(self, factor: ArrayLike) -> None:
        """Multiplies the field by a real number, or by one for each component."""
        self.combine(factor, self, 0, self)

    def local_dots(self, other: "Field") -> Real:
        """This rank's share of the integral of Re(conj(self) other), for each component."""
        sums = [self._summed(dot, self.values[j], other.values[j]) for j in range(self.components)]
        return self.grid.cell_volume * np.array(sums)

    def dot(self, other: "Field") -> float:
        """Collective. The integral of Re(conj(self) other), summed over the components."""
        own_sum = self._summed(dot, self.values, other.values)
        return self.grid.cell_volume * float(total(self.comm, own_sum))

    def _summed(self, function: Callable[..., float], *arrays: Complex) -> float:
        """`function(*arrays)`, for a function whose result is a sum over the points."""
        threads = self._threads_for_sums
        if threads == 1:
            return function(*arrays)

        parts = [np.array_split(array.reshape(-1), threads) for array in arrays]
        sums = [0.0] * threads

        def sum_part(thread: int) -> None:
            sums[thread] = function(*[own[thread] for own in parts])

        on_threads(threads, sum_part)
        return sum(sums)

    def norms(self) -> Real:
        """Collective. The integral of each component's density."""
        return total(self.comm, self.local_dots(self))

    def normalise(self, populations: ArrayLike) -> None:
        """Collective. Scales each component so that its norm is its population."""
        norms = self.norms()
        wanted = np.asarray(populations, dtype=np.float64)
        _require_scalable(norms, wanted)
        divisors = np.where(norms > 0, norms, 1)  # an empty component stays empty
        self.scale(np.sqrt(wanted / divisors))

    def pieces(self) -> Iterator[tuple[Region, Complex]]:
        """This rank's part in short runs of x planes: the region of each, and a `natural` view.

        Ranks may have different numbers of pieces, so a loop over them must not communicate.
        """
        x, y, z = self.decomposition.ranges
        planes_per_piece = max(1, _PIECE_POINTS // (len(y) * len(z)))
        for planes in runs_of_at_most(range(len(x)), planes_per_piece):
            local = as_slice(planes)
            region = (as_slice(x[local]), as_slice(y), as_slice(z))
            yield region, self.natural[:, local]

    def fill(self, read: Reader) -> None:
        """Collective. Each rank reads its own part, a piece at a time."""
        with agreed(self.comm):
            for region, piece in self.pieces():
                for component in range(self.components):
                    piece[component] = read(component, region)

    def read(self, component: int, region: Region) -> Complex:
        """The values in a region that lies within this rank's part. This method is a `Reader`."""
        local = []
        for wanted, owned in zip(region, self.decomposition.ranges, strict=True):
            local.append(slice(wanted.start - owned.start, wanted.stop - owned.start))
        return self.natural[component][tuple(local)]

    def gather(self, root: int | None) -> Complex | None:
        """Collective. The whole field [component, x, y, z] on `root`, and None on the other ranks.

        With None for `root`, every rank gets it. It travels one piece at a time, because a single
        MPI call cannot carry more than 2 GiB.
        """
        own_regions = [region for region, _ in self.pieces()]
        regions_by_rank = self.comm.allgather(own_regions)

        if root is not None and root != self.comm.rank:
            for _, piece in self.pieces():
                self.comm.Send(np.ascontiguousarray(piece), root, _GATHER_TAG)
            return None

        whole = np.empty((self.components, *self.decomposition.shape), np.complex128)
        for (x, y, z), piece in self.pieces():
            whole[:, x, y, z] = piece
        for owner, regions in enumerate(regions_by_rank):
            for x, y, z in regions:
                buffer = np.ascontiguousarray(whole[:, x, y, z])
                if root is None:
                    self.comm.Bcast(buffer, owner)
                elif owner != root:
                    self.comm.Recv(buffer, owner, _GATHER_TAG)
                whole[:, x, y, z] = buffer
        return whole

    def digest(self) -> int:
        """This rank's share of a hash of the field. The shares have one sum on any process grid."""
        x, _, z = self.decomposition.ranges
        digest = 0
        for component, values in enumerate(self.values):
            digest += digest_of(values, self.decomposition.shape, component, x.start, z.start)
        return digest


def _require_scalable(norms: Real, populations: Real) -> None:
    """Raises an error unless components with these norms can be scaled to these populations."""
    is_finite = np.isfinite(norms).all()
    missing = np.flatnonzero((norms == 0) & (populations > 0))
    if is_finite and len(missing) == 0:
        return

    if is_finite and norms.any():
        component = missing[0]
        raise InputError(
            f"component {component + 1} of the state is zero, but its population is "
            f"{populations[component]:g}.",
            advice="Give populations (initial.populations) with a 0 for it.",
        )
    raise InputError(
        f"the initial state has norm {norms.tolist()} and cannot be normalised.",
        advice="Check initial.psi, and that grid.box contains the cloud.",
    )


def digest_of(values: Complex, shape: tuple[int, int, int], component: int, x: int, z: int) -> int:
    """The hash of a block `values[x, z, y]`, whose corner lies at `x`, `z` in a grid of `shape`.

    Each double is hashed together with its position in the whole field, and the hashes are added.
    So the sum over all blocks does not depend on how the field was cut.
    """
    nx, ny, nz = shape
    x_indices = x + np.arange(values.shape[0])
    z_indices = z + np.arange(values.shape[1])
    line_numbers = (component * nx + x_indices[:, None]) * nz + z_indices
    first_positions = 2 * ny * line_numbers.ravel()  # a line has 2 ny doubles

    words = values.reshape(-1, ny).view(np.uint64)
    return hash_lines(words, first_positions.astype(np.uint64))


def local_lines(decomposition: Decomposition) -> Lines:
    """The coordinates of the lines in `Field.lines`."""
    points = [decomposition.grid.points(axis) for axis in Axis]
    return lines_of(decomposition, points)


def lines_of(decomposition: Decomposition, axes: Sequence[Real]) -> Lines:
    """As `local_lines`, but with other values along the three `axes`, such as wavenumbers."""
    x = axes[Axis.X][decomposition.ranges[Axis.X]]
    y = axes[Axis.Y][decomposition.ranges[Axis.Y]]
    z = axes[Axis.Z][decomposition.ranges[Axis.Z]]
    # The lines are stored with z running fastest.
    return Lines(np.repeat(x, len(z)), y, np.tile(z, len(x)), decomposition.blocks)
