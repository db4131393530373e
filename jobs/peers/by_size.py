"""The cost of a step against the size of the grid: parbec, and a plain NumPy loop.

It needs no other peer, and draws cost-per-point.png in the working folder. parbec's time is that
of `Simulation.advance` with its guards, in a rotating frame. The loop has neither.
"""

import math
import os
import time
import warnings
from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np

import parbec

DT = 2e-4
BETA = 100
TURNS = 5
SECONDS_IN_A_TURN = 0.1
SHAPES = {
    1: [[n] for n in (256, 257, 360, 500, 1024, 3000, 10_000, 2**16, 10**6)],
    2: [[16, 16], [30, 36], [64, 64], [127, 131], [256, 256], [540, 500], [1024, 1024], [2048] * 2],
    3: [[8, 8, 8], [16, 16, 16], [30, 36, 24], [64, 64, 64], [128, 128, 128], [160, 144, 120]],
}
CODES = ("NumPy loop", "parbec, 1 thread", "parbec, 2 threads")

Stepping = Callable[[int], None]  # takes so many steps


def numpy_loop(state: parbec.State) -> Stepping:
    """Strang's scheme with its half steps merged, and its kinetic phases tabulated."""
    grid = state.grid
    axes = range(grid.dimensions)
    trap = sum(x**2 / 2 for x in np.meshgrid(*map(grid.points, axes), indexing="ij"))
    kinetic = sum(k**2 / 2 for k in np.meshgrid(*map(grid.wavenumbers, axes), indexing="ij"))
    drift = np.exp(-1j * DT * kinetic)
    is_line = grid.dimensions == 1  # `fft` has less overhead than `fftn`
    forward, backward = (np.fft.fft, np.fft.ifft) if is_line else (np.fft.fftn, np.fft.ifftn)
    start = state.gather()

    def take_steps(count: int) -> None:
        psi = start
        for _ in range(count):
            psi = backward(drift * forward(psi))
            psi *= np.exp(-1j * DT * (trap + BETA * np.abs(psi) ** 2))

    return take_steps


def cloud(shape: list[int]) -> parbec.State:
    grid = parbec.Grid(shape, [(-8, 8)] * len(shape))
    squares = " + ".join(f"({axis} - 0.3)^2" for axis in "xyz"[: len(shape)])
    return parbec.State.from_function(grid, f"exp(-({squares})/2)")


def simulation_on(threads: int, shape: list[int]) -> Stepping:
    os.environ["PARBEC_THREADS"] = str(threads)
    model = parbec.Model(beta=BETA, omega=0.7 if len(shape) > 1 else 0)
    simulation = parbec.Simulation(model, cloud(shape), DT)
    return lambda count: simulation.advance(simulation.t + count * DT)


def seconds_per_step(take_steps: Stepping, count: int) -> float:
    start = time.perf_counter()
    take_steps(count)
    return (time.perf_counter() - start) / count


def timings(shape: list[int]) -> np.ndarray:
    """The nanoseconds for a point and a step, as [turn, code]."""
    codes = [numpy_loop(cloud(shape)), simulation_on(1, shape), simulation_on(2, shape)]
    counts = []
    for code, fewest in zip(codes, (2, 20, 20), strict=True):
        code(fewest)  # which compiles
        counts.append(max(fewest, round(SECONDS_IN_A_TURN / seconds_per_step(code, fewest))))

    turns = [list(map(seconds_per_step, codes, counts)) for _ in range(TURNS)]
    return 1e9 * np.array(turns) / math.prod(shape)


def main() -> None:
    warnings.simplefilter("ignore")  # The smallest grids do not resolve the cloud.
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
    print(f"{'ns a point and step':20}{'NumPy':>8}{'1 thread':>10}{'2 threads':>10}{'NumPy/1':>9}")
    for panel, (dimensions, shapes) in zip(panels, SHAPES.items(), strict=True):
        costs = []
        for shape in shapes:
            turns = timings(shape)
            loop, one, two = np.median(turns, axis=0)
            ratio = np.median(turns[:, 0] / turns[:, 1])
            print(f"{shape!s:20}{loop:8.1f}{one:10.1f}{two:10.1f}{ratio:9.1f}", flush=True)
            costs.append((loop, one, two))

        points = [math.prod(shape) for shape in shapes]
        for name, curve, style in zip(CODES, np.transpose(costs), ("s-", "o-", ".--"), strict=True):
            panel.loglog(points, curve, style, label=name)
        panel.set(title=f"{dimensions}D", xlabel="points")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("ns a point and step")
    panels[0].legend()
    figure.savefig("cost-per-point.png", dpi=90)


if __name__ == "__main__":
    main()
