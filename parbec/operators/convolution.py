r"""Convolves real densities with the kernels of non-local terms.

The spectrum of a real density is its own mirror image, so the half with ky >= 0 tells all of it.
Only that half is stored, and goes on to the transforms along z and x:

    density --y--> half spectrum --z--> --x--> times the kernel --x--> --z--> --y--> potential
    \_____ feed _____/          \____________ across ____________/       \___ fetch ___/

Terms that see the same mix of the components share one such round trip, with the sum of their
kernels. Only their energies, which are reported apart, need one each.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.compiler.moves import ArrayReference, pick
from parbec.compiler.program import Step, Tiles, aligned_zeros
from parbec.errors import InputError
from parbec.expressions.recording import ComplexExpression, Expression, derived, named, tabulated
from parbec.operators.fourier import Across, line_wavenumbers
from parbec.parallel.collective import agreed
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.pencils import Move
from parbec.physics.grid import Axis
from parbec.physics.terms.term import Channel, Kernel, NonLocalTerm
from parbec.units.display import shown

# By how much U(k) and U(-k) may differ, relative to their size.
_ROUND_OFF = 1e-9


class TabulatedChannel(NamedTuple):
    """A term's `Channel`, with its kernel's values on this rank's part of the half spectrum."""

    term: NonLocalTerm
    mix: tuple[float, ...]
    table: Real
    strength: Callable[[float], float]


class Group(NamedTuple):
    """Channels that convolve the same density, and so share their transforms."""

    mix: tuple[float, ...]
    channels: list[TabulatedChannel]

    def density(self, densities: Sequence[Any]) -> Any:
        """What it convolves, given each component's density."""
        return sum(_times(share, rho) for share, rho in zip(self.mix, densities, strict=True))

    def potential(self, convolved: Expression, component: int) -> Any:
        """What one component feels of the result."""
        return _times(self.mix[component], convolved)

    def kernel(self, t: Expression) -> Any:
        """The sum of its kernels, each with its strength at the time `t`."""
        return sum(tabulated(item.table) * derived(item.strength, t) for item in self.channels)


class Convolved(NamedTuple):
    """A group's density after its convolution, at each point."""

    group: Group
    result: Expression


def _times(share: float, value: Any) -> Any:
    """The product, with no code for a share of 0 or 1."""
    if share == 0:
        return 0
    if share == 1:
        return value
    return share * value


class RoundTrip:
    """The half spectrum of one density, and the steps that fill it from `tiles` and read it."""

    def __init__(self, decomposition: Decomposition, columns: int, tiles: Tiles) -> None:
        x, y, z = decomposition.ranges
        self._spectrum = aligned_zeros((1, len(x), len(z), 2 * columns)).view(np.complex128)
        self._reference = ArrayReference(self._spectrum)
        self.cell = self._reference[0]
        self.tiles = tiles
        self.result = named(ComplexExpression.within(tiles).real, "convolved")

        # A transform leaves its harmonics unsorted: place p holds the harmonic order[p].
        transform = decomposition.y_pencils.transform
        kept = len(y) // 2 + 1
        place_of_harmonic = np.full(columns, -1)  # where `pick` finds -1, it writes a zero
        place_of_harmonic[:kept] = np.argsort(transform.order)[:kept]
        harmonic_at_place = np.where(transform.order < kept, transform.order, -1)

        half = decomposition.y_pencils.tiles(-1, columns)
        self.feed: list[Step | Move] = [
            *transform.forward(tiles),
            pick(half, tiles, place_of_harmonic),
            Move(half, self.cell, "set"),
        ]
        self.fetch: list[Step | Move] = [
            Move(half, self.cell),
            pick(tiles, half, harmonic_at_place),
            *transform.backward(tiles),
        ]


class Convolutions:
    """Collective. The kernels of the non-local `terms`, and room for the densities' spectra.

    Its tiles have the numbers from `first_tile` on, which nothing else may use.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        terms: Sequence[NonLocalTerm],
        components: int,
        first_tile: int,
    ) -> None:
        self._decomposition = decomposition
        self._terms = terms
        self._components = components
        self._first_tile = first_tile
        # The half spectrum, padded to whole tiles.
        kept = decomposition.shape[Axis.Y] // 2 + 1
        self._columns = decomposition.width * math.ceil(kept / decomposition.width)
        self._pencils = decomposition.transposed(self._columns)
        self._round_trips: list[RoundTrip] = []
        self._tables: list[Real] = []
        self._channels = self.tabulate()

    def tabulate(self, stretch: Real | None = None) -> list[TabulatedChannel]:
        """Collective. Fills the kernels' tables; in a time of flight, anew for each `stretch`."""
        tables: dict[Kernel, Real] = {}
        channels = []
        with agreed(self._decomposition.comm):
            for term in self._terms:
                for channel in term.channels(self._decomposition.grid, self._components, stretch):
                    if channel.kernel not in tables:
                        tables[channel.kernel] = self._table(len(tables))
                        self._fill(tables[channel.kernel], channel, term)
                    table = tables[channel.kernel]
                    channels.append(TabulatedChannel(term, channel.mix, table, channel.strength))
        return channels

    def groups(self, *, terms_apart: bool) -> list[Group]:
        """The fewest convolutions that give the potential: in all, or of each term."""
        groups: dict[Any, Group] = {}
        for channel in self._channels:
            owner = id(channel.term) if terms_apart else None
            group = groups.setdefault((owner, channel.mix), Group(channel.mix, []))
            group.channels.append(channel)
        return list(groups.values())

    def round_trips(self, count: int) -> list[RoundTrip]:
        """Room for so many densities at once. It is made when it is first asked for."""
        while len(self._round_trips) < count:
            tiles = self._decomposition.y_pencils.tiles(self._first_tile + len(self._round_trips))
            self._round_trips.append(RoundTrip(self._decomposition, self._columns, tiles))
        return self._round_trips[:count]

    def across(self, round_trip: RoundTrip, kernel: Any) -> Across:
        """The sweeps between that round trip's `feed` and its `fetch`."""
        return Across.of(self._pencils, round_trip.cell, kernel)

    def _table(self, number: int) -> Real:
        """Compiled code holds on to a table's address, so it is made once and then refilled."""
        if number == len(self._tables):
            along_x = self._pencils[Axis.X]
            tiles = len(along_x.used) // along_x.width
            self._tables.append(aligned_zeros((tiles, along_x.length, along_x.width)))
        return self._tables[number]

    def _fill(self, table: Real, channel: Channel, term: NonLocalTerm) -> None:
        decomposition = self._decomposition
        grid = decomposition.grid
        along_x = self._pencils[Axis.X]
        ny = decomposition.shape[Axis.Y]

        # A harmonic also counts for its mirror image, whose share of the result has the same real
        # part. Two are their own images, and those past them are padding.
        harmonics = np.arange(self._columns)
        counts = np.where(2 * harmonics < ny, 2.0, 0.0)
        counts[(harmonics == 0) | (2 * harmonics == ny)] = 1.0
        weights = counts[along_x.indices[Axis.Y]] / math.prod(grid.shape)

        kx = decomposition.wavenumbers(Axis.X)[None]
        ky, kz = line_wavenumbers(decomposition, along_x, grid.wavenumbers(Axis.Y)[harmonics % ny])
        batch = along_x.python_batch
        for first in range(0, len(table), batch):
            lines = slice(first * along_x.width, (first + batch) * along_x.width)
            k = [kx, ky[lines, None], kz[lines, None]]
            values = _symmetric_values(channel.kernel, k, grid.spacing, term)
            table[first : first + batch] = along_x.as_table(values * weights[lines, None])


def _symmetric_values(
    kernel: Kernel, k: list[Real], spacing: Sequence[float], term: NonLocalTerm
) -> Real:
    """The kernel on a row of kx and columns of ky and kz.

    Along an axis with an even number of points, the shortest wave has the wavenumber -pi/h and
    +pi/h at once. It gets the mean over both, or else the potential would not be real.
    """
    kx, ky, kz = k
    other_sign = list(k)
    for axis, h in enumerate(spacing):
        is_shortest = np.isclose(k[axis] * h, -np.pi, 1e-9)
        other_sign[axis] = np.where(is_shortest, -k[axis], k[axis])
    other_kx, other_ky, other_kz = other_sign
    rows = ((other_ky != ky) | (other_kz != kz))[:, 0]
    columns = (other_kx != kx)[0]

    values = _checked_values(kernel, k, term)
    _require_even(kernel, k, values, term)
    others = values.copy()
    if rows.any():
        others[rows] = _checked_values(kernel, [other_kx, other_ky[rows], other_kz[rows]], term)
    if columns.any():
        others[:, columns] = _checked_values(
            kernel, [other_kx[:, columns], other_ky, other_kz], term
        )
    return (values + others) / 2


def _checked_values(kernel: Kernel, k: list[Real], term: NonLocalTerm) -> Real:
    shape = np.broadcast_shapes(*(part.shape for part in k))
    with np.errstate(all="ignore"):
        values = np.asarray(kernel(*k))
    fits = values.ndim in (0, 2) and all(
        size in (1, wanted) for size, wanted in zip(values.shape, shape, strict=False)
    )
    if values.dtype.kind not in "biufc" or not fits:
        raise InputError("must compute an array of numbers from its arguments.", key=term.label)
    values = np.broadcast_to(values, shape)

    if not np.isfinite(values).all():
        size = np.sqrt(sum(part**2 for part in k))[~np.isfinite(values)].min()
        advice = None
        if size == 0:
            advice = 'Give its limit there, as in "where(k > 0, sin(k)/k, 1)".'
        where = f"{size / shown().length.factor:.6g}"
        if shown().length.unit:
            where += f"/{shown().length.unit}"
        raise InputError(f"is not finite at k = {where}.", key=term.label, advice=advice)
    if values.dtype.kind == "c" and values.imag.any():
        raise InputError("must be real, but is complex.", key=term.label)
    return values.real.astype(np.float64)


def _require_even(kernel: Kernel, k: list[Real], values: Real, term: NonLocalTerm) -> None:
    """Two atoms feel one potential, so it and its transform are even. A few lines are compared."""
    kx, ky, kz = k
    few = slice(None, None, max(1, len(ky) // 8))
    mirrored = _checked_values(kernel, [-kx, -ky[few], -kz[few]], term)
    if np.abs(mirrored - values[few]).max() > _ROUND_OFF * np.abs(values).max():
        raise InputError(
            "must be the same at k and -k, as the transform of a potential between two atoms is.",
            key=term.label,
        )
