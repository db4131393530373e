"""What modes cost, and what a cut-off for each axis saves.

mpirun -n 2 python jobs/checks/costs.py [lattice] [line] [cigar]
"""

import math
import resource
import sys
import time
import warnings

from mpi4py import MPI

import parbec

WORLD = MPI.COMM_WORLD
LOADS = {
    "lattice": (parbec.Model(beta=100, omega=0.99), parbec.Grid([256] * 2, [(-24, 24)] * 2), 20),
    "line": (
        parbec.Model(beta=500, omega=0.5, trap=(1, 1, 1)),
        parbec.Grid([96] * 3, [(-8, 8)] * 3),
        10,
    ),
}
CIGAR = parbec.Model(beta=150, trap=(4, 4, 0.6))


def say(text: str) -> None:
    if WORLD.rank == 0:
        print(text, flush=True)


def modes(name: str) -> None:
    (model, grid, count), times = LOADS[name], [time.monotonic()]
    guess = "(x + 1j*y)*exp(-(x^2 + y^2 + z^2)/4)" if name == "line" else None
    state = parbec.ground_state(model, grid, guess=guess)
    times.append(time.monotonic())
    found = parbec.modes(model, state, count)
    first, second = times[1] - times[0], time.monotonic() - times[1]
    peak = WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 2**20
    say(
        f"{name}: state {first:.0f} s, {found.converged.sum()} of {count} modes {second:.0f} s, "
        f"ratio {second / first:.1f}, peak {peak:.2f} GiB\n{found.frequency}"
    )


def cigar() -> None:
    """The fewest points that give the energy to 1e-5, over a family of boxes for each cut-off."""
    warnings.simplefilter("ignore")

    def energy(across: int, along: int, *, boxed: bool) -> float:
        halves = [0.11 * across, 0.11 * across, 0.2 * along]
        grid = parbec.Grid((across, across, along), [(-half, half) for half in halves])
        model = CIGAR.replace(dipolar={"strength": 15, "cutoff": halves if boxed else None})
        guess = "exp(-x^2 - y^2 - z^2/12)"
        return parbec.ground_state(model, grid, guess=guess).observables(model).energy

    exact, fewest = energy(64, 96, boxed=True), {}
    sizes = [(across, along) for across in (24, 32, 48, 64, 80, 96, 112) for along in (48, 56, 64)]
    for boxed in (True, False):
        for across, along in sorted(sizes, key=lambda size: size[0] ** 2 * size[1]):
            if (error := abs(energy(across, along, boxed=boxed) / exact - 1)) < 1e-5:
                break
        fewest[boxed] = math.prod((across, across, along))
        say(f"cigar, {'box' if boxed else 'sphere'}: {across}^2 x {along}, error {error:.1e}")
    say(f"the box needs {fewest[True] / fewest[False]:.2f} of the points")


for load in sys.argv[1:] or [*LOADS, "cigar"]:
    cigar() if load == "cigar" else modes(load)
