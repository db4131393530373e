"""What modes cost, and what a cut-off for each axis saves.

mpirun -n 2 python jobs/checks/costs.py [lattice] [line] [cigar]
"""

import itertools
import resource
import sys
import time
import warnings

from mpi4py import MPI

import parbec

WORLD = MPI.COMM_WORLD
CIGAR_TOLERANCE = 1e-5
SIZES_ACROSS = (24, 32, 48, 64, 80, 96, 112)
SIZES_ALONG = (48, 56, 64)


def say(text: str) -> None:
    if WORLD.rank == 0:
        print(text, flush=True)


def time_modes(
    name: str, model: parbec.Model, grid: parbec.Grid, count: int, guess: str | None = None
) -> None:
    start = time.monotonic()
    state = parbec.ground_state(model, grid, guess=guess)
    state_seconds = time.monotonic() - start

    start = time.monotonic()
    found = parbec.modes(model, state, count)
    modes_seconds = time.monotonic() - start

    own_peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in KiB
    peak = WORLD.allreduce(own_peak) / 2**20
    say(
        f"{name}: state {state_seconds:.0f} s, {found.converged.sum()} of {count} modes "
        f"{modes_seconds:.0f} s, ratio {modes_seconds / state_seconds:.1f}, peak {peak:.2f} GiB"
    )
    say(str(found.frequency))


def lattice() -> None:
    model = parbec.Model(beta=100, omega=0.99)
    grid = parbec.Grid([256] * 2, [(-24, 24)] * 2)
    time_modes("lattice", model, grid, count=20)


def line() -> None:
    model = parbec.Model(beta=500, omega=0.5, trap=(1, 1, 1))
    grid = parbec.Grid([96] * 3, [(-8, 8)] * 3)
    time_modes("line", model, grid, count=10, guess="(x + 1j*y)*exp(-(x^2 + y^2 + z^2)/4)")


def cigar_energy(across: int, along: int, cutoff_shape: str) -> float:
    """The box grows with the number of points, so that their spacing stays the same."""
    half_widths = [0.11 * across, 0.11 * across, 0.2 * along]
    grid = parbec.Grid((across, across, along), [(-half, half) for half in half_widths])
    cutoff = half_widths if cutoff_shape == "box" else None
    model = parbec.Model(beta=150, trap=(4, 4, 0.6), dipolar={"strength": 15, "cutoff": cutoff})
    state = parbec.ground_state(model, grid, guess="exp(-x^2 - y^2 - z^2/12)")
    return state.observables(model).energy


def points_of(sizes: tuple[int, int]) -> int:
    across, along = sizes
    return across**2 * along


def fewest_points(cutoff_shape: str, exact: float) -> int:
    """The points of the smallest grid that gives the cigar's energy to `CIGAR_TOLERANCE`."""
    for across, along in sorted(itertools.product(SIZES_ACROSS, SIZES_ALONG), key=points_of):
        error = abs(cigar_energy(across, along, cutoff_shape) / exact - 1)
        if error < CIGAR_TOLERANCE:
            say(f"cigar, {cutoff_shape}: {across}^2 x {along}, error {error:.1e}")
            return points_of((across, along))
    raise SystemExit(f"no grid is large enough for the cut-off of a {cutoff_shape}")


def cigar() -> None:
    warnings.simplefilter("ignore")  # most of these boxes are too small, on purpose
    exact = cigar_energy(64, 96, "box")
    share = fewest_points("box", exact) / fewest_points("sphere", exact)
    say(f"the box needs {share:.2f} of the points")


LOADS = {"lattice": lattice, "line": line, "cigar": cigar}

if __name__ == "__main__":
    names = sys.argv[1:] or list(LOADS)
    if not set(names) <= set(LOADS):
        raise SystemExit(f"choose from {', '.join(LOADS)}")
    for name in names:
        LOADS[name]()
