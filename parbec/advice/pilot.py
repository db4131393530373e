"""A pilot: a state on a small grid on one rank, from which we read what a real grid must offer.

The right grid is not known beforehand, so it is found by trial. Each round builds the state on a
grid, looks at how it is spread, and plans the next grid:

    the density reaches the edge of the box       widen the box
    the spectrum reaches the shortest waves       refine the grid
    the cloud is far smaller than the box         trim the box

The rounds end when none of these holds, or when a finer grid would have too many points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parbec.advice.features import lattice_wavenumbers, profiles_of
from parbec.advice.needs import AxisFlags, Finding, Needs, NoAdviceError, assess
from parbec.arrays import Real
from parbec.guards.guards import filled_axes, is_endless
from parbec.measurement.meter import measure
from parbec.measurement.row import Measurement
from parbec.measurement.spread import bulk
from parbec.operators.potential import Potential
from parbec.operators.resample import resample
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid, axes_of

MOST_POINTS = 2**17
_ROUNDS = 14

# The next grid has this much more than the state seemed to need, so that it can confirm that.
_SPARE_WIDTH = 1.15
_SPARE_K = 1.1

# A box is trimmed if less than this share of its width would do.
_TIGHT = 0.6

# Only a cloud that still fills a box this many times wider than the first is said to be unheld.
_FAR_WIDER = 10

_RIM_DENSITY = 1e-4  # as a share of the peak

# Makes the state on a grid. It may start from the state of the round before, if there is one.
Builder = Callable[[Decomposition, Field | None], Field]


@dataclass(frozen=True)
class Pilot:
    """A state on a small grid, and what it needs of a real one."""

    psi: Field
    measured: Measurement
    needs: Needs  # to pass the guards with room to spare
    least: Needs  # with less, a guard is sure to warn
    endless: AxisFlags  # where the gas fills a periodic box on purpose
    is_resolved: bool  # false if the grid stayed too coarse, so that `needs` is only a guess

    @property
    def widths(self) -> Real:
        """Those of the cloud's bulk."""
        return bulk_widths(self.measured, self.psi.grid)


class UnheldError(NoAdviceError):
    """The state reached the edge of every box that was tried, along `axis`."""

    def __init__(self, axis: int, *, is_confined: bool) -> None:
        self.axis = axis
        self.is_confined = is_confined  # whether the potential should have held it all the same
        name = "xyz"[axis]
        if is_confined:
            super().__init__(
                f"the potential holds the cloud along {name}, but beyond the trial box"
            )
        else:
            super().__init__(f"nothing seems to hold the cloud along {name}, in a box of any size")


def on_one_rank(grid: Grid) -> Decomposition:
    return Decomposition(grid, MPI.COMM_SELF)


def moved(psi: Field, decomposition: Decomposition) -> Field:
    """The same state, interpolated onto another grid."""
    target = Field(decomposition, psi.components)
    resample(psi.read, psi.grid, target)
    return target


def bulk_widths(measured: Measurement, grid: Grid) -> Real:
    """The most that a finer grid can find the widths of the cloud's bulk to be."""
    return bulk(measured, grid) + np.array(grid.spacing)


def adapt(build: Builder, equation: Equation, first: Needs) -> Pilot:
    """Builds a state on one grid after another, from `first` on, until the grid suits it.

    An endless axis keeps the box of `first`. Raises `NoAdviceError` if no grid is found.
    """
    # A lattice spreads a state's spectrum into a comb of harmonics. Each grid has room for one
    # more than has been seen, since that one might otherwise be aliased, and pass unnoticed.
    lattice_k = lattice_wavenumbers(profiles_of(equation), first, [0.0])
    plan = first.with_k(first.k + 2 * lattice_k)
    previous = None

    for _ in range(_ROUNDS):
        grid = plan.grid(MOST_POINTS)
        _require_lattice_seen(grid, lattice_k)
        psi = build(on_one_rank(grid), previous)
        measured = measure(psi, Potential(equation, psi.decomposition), 0.0)
        endless = _endless_axes(measured, equation, grid)
        found = assess(measured, grid, endless)

        following = _next_plan(found, equation, bulk_widths(measured, grid))
        following = following.with_box_from(first, endless).with_k(following.k + lattice_k)
        has_spare_harmonic = (Needs.of(grid).k >= found.needs.k + lattice_k)[lattice_k > 0].all()
        is_resolved = found.is_sure and bool(has_spare_harmonic)
        pilot = Pilot(psi, measured, found.needs, found.least, endless, is_resolved)

        is_tight = (following.widths > _TIGHT * plan.widths).all()
        is_at_limit = plan.points > MOST_POINTS and not found.cramped.any()
        if is_tight and (is_resolved or is_at_limit):
            return pilot
        plan = following
        previous = None if found.cramped.any() else psi  # one that met its image is a poor start

    if found.cramped.any():
        raise _failure(pilot, equation, found.cramped, first)
    return pilot


def _require_lattice_seen(grid: Grid, lattice_k: Real) -> None:
    hidden = Needs.of(grid).k < lattice_k
    if hidden.any():
        raise NoAdviceError(
            f"the cloud covers more periods of the lattice along {'xyz'[hidden.argmax()]} than a "
            f"trial grid of {MOST_POINTS:,} points can hold"
        )


def _endless_axes(measured: Measurement, equation: Equation, grid: Grid) -> AxisFlags:
    """Where the gas fills the box, and the model runs on smoothly across its edge."""
    filled = filled_axes(measured, equation)
    flags = [axis in filled and is_endless(equation, grid, axis, 0) for axis in axes_of(grid)]
    return np.array(flags)


def _next_plan(found: Finding, equation: Equation, cloud_widths: Real) -> Needs:
    """The state's needs, with a little to spare."""
    stretch = np.where(found.cramped, 1, _SPARE_WIDTH)  # a cramped box has been widened already
    if equation.long_range:
        # The interaction reaches across the cloud's longest diameter in every direction.
        stretch = np.maximum(stretch, cloud_widths.max() / found.needs.widths)
    return found.needs.scaled(width=stretch, k=_SPARE_K)


def _failure(last: Pilot, equation: Equation, cramped: AxisFlags, first: Needs) -> NoAdviceError:
    """Why the last round's state still reached the edge of its box."""
    growth = np.where(cramped, np.array(last.psi.grid.lengths) / first.widths, 0)
    axis = int(growth.argmax())
    if growth[axis] < _FAR_WIDER:
        return NoAdviceError(f"the cloud's width along {'xyz'[axis]} did not settle on trial grids")
    return UnheldError(axis, is_confined=_rises_at_both_ends(last, equation, axis))


def _rises_at_both_ends(pilot: Pilot, equation: Equation, axis: int) -> bool:
    """Whether the potential near both ends of the box lies clearly above that in its middle."""
    floor = potential_floor(equation, pilot.psi.grid, pilot.psi)[axis]
    stretches = np.array_split(floor, min(8, len(floor)))  # each wider than a lattice's period
    lowest = np.array([stretch.min() for stretch in stretches])
    rise = min(lowest[0], lowest[-1]) - lowest.min()
    return bool(rise > 0.1 * np.ptp(floor))


def outer_potential(potential: Potential, psi: Field) -> Field:
    """The potential that atoms feel at the rim of the cloud `psi`, wherever that rim may lie.

    That is the potential in a thin uniform gas. An empty box would not do, since the potential of
    a term such as rho log(rho) has no limit as the density vanishes.
    """
    thin_gas = Field(potential.decomposition, psi.components)
    thin_gas.values[...] = np.sqrt(_RIM_DENSITY) * np.abs(psi.values).max()
    return potential.felt_by(thin_gas)


def potential_floor(equation: Equation, grid: Grid, psi: Field) -> list[Real]:
    """For each axis of `grid`, the lowest `outer_potential` on each plane across it."""
    potential = Potential(equation, on_one_rank(grid))
    lowest = outer_potential(potential, psi).natural.real.min(axis=0)
    floors = []
    for axis, size in enumerate(grid.shape):
        planes = np.moveaxis(lowest, axis, 0).reshape(size, -1)
        floors.append(planes.min(axis=1))
    return floors
