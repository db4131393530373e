"""Times a git revision against the working tree, in turns: see jobs/checks/speedup.sh."""

import argparse
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
CUBE = [128] * 3
PLAIN = {"beta": 100, "omega": 0.7}
BEAM = "5*exp(-((x - 2*cos(t))^2 + (y - 2*sin(t))^2)/0.5)"
# Each load's shape and model. One with a box is a ground state, and the others are a step.
LOADS: dict[str, dict[str, Any]] = {
    "128^3": {"shape": CUBE},
    "256^3": {"shape": [256] * 3},
    "96x80x120": {"shape": [96, 80, 120]},
    "256^2": {"shape": [256] * 2},
    "2048^2": {"shape": [2048] * 2},
    "beam": {"shape": CUBE, "potential": BEAM},
    "beam-2d": {"shape": [512] * 2, "potential": BEAM},
    "loss": {"shape": CUBE, "loss": "exp(-x^2 - y^2 - z^2)"},
    "damping": {"shape": CUBE, "damping": 0.03},
    "damping-2d": {"shape": [512] * 2, "damping": 0.03},
    "dipoles": {"shape": CUBE, "dipolar": {"strength": 10}, "lhy": 20},
    "ramp-2d": {"shape": [512] * 2, "omega": "0.7*min(t, 1)"},
    "prime-31": {"shape": [124, 93, 62]},
    "prime-41": {"shape": [82, 123, 82]},
    "lattice-3d": {
        "shape": [96, 96, 48],
        "box": [11, 11, 6],
        "beta": 2000,
        "omega": 0.75,
        "trap": [1, 1, 1.5],
    },
    "lattice-2d": {"shape": [384] * 2, "box": [22, 22], "beta": 5000, "omega": 0.9},
}


def serve(name: str) -> None:
    """Times the load once for each line of input. It uses only the public interface."""
    import warnings

    from mpi4py import MPI

    import parbec

    warnings.simplefilter("ignore")
    world, terms = MPI.COMM_WORLD, PLAIN | LOADS[name]
    shape, box = terms.pop("shape"), terms.pop("box", None)
    grid = parbec.Grid(shape, [(-r, r) for r in box or [8] * len(shape)])
    model = parbec.Model(**terms)
    state = parbec.State.from_function(
        grid, "(x - 0.3 + 1j*y)*exp(-(x^2 + 2*y^2)/2)" + "*exp(-z^2)" * (len(shape) - 2)
    )
    if box:
        parbec.ground_state(
            parbec.Model(beta=200, omega=0.7), parbec.Grid([24] * len(shape), grid.box), tolerance=1
        )
    else:
        simulation = parbec.Simulation(model, state, 2e-4)
        steps = min(400, max(10, int(4e7 / state.local.size / world.size)))
        simulation.advance(3 * 2e-4)
    report: Any = "ready"
    while True:
        if world.rank == 0:
            print(json.dumps(report), flush=True)
        going = bytearray(1)
        if world.rank == 0:
            going[0] = bool(sys.stdin.readline())
        waiting = world.Ibcast(going)
        while not waiting.Test():  # a plain wait would spin, and slow the other side
            time.sleep(0.002)
        if not going[0]:
            return
        start = time.perf_counter()
        if box:
            state = parbec.ground_state(model, grid)
            report = time.perf_counter() - start, state.observables(model).energy
        else:
            simulation.advance(simulation.t + steps * 2e-4)
            report = (time.perf_counter() - start) / steps, simulation.observables().energy


def compare(name: str, trees: list[str], ranks: int | None, turns: int | None) -> str:
    is_step = "box" not in LOADS[name]
    ranks, turns = ranks or (1 if is_step else 2), turns or (7 if is_step else 1)
    launcher = (
        [*shlex.split(os.environ.get("MPIRUN", "mpirun")), "-n", str(ranks)] if ranks > 1 else []
    )
    sides = []
    for tree in trees:
        command = [*launcher, sys.executable, __file__, "--serve", name]
        environment = {**os.environ, "PYTHONPATH": tree}
        sides.append(
            subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                bufsize=1,
            )
        )
        json.loads(sides[-1].stdout.readline())

    def timed(side: subprocess.Popen[str]) -> list[float]:
        side.stdin.write("\n")
        return json.loads(side.stdout.readline())

    results = [[timed(side) for side in sides] for _ in range(turns)]
    for side in sides:
        side.communicate()
    old, new = (statistics.median(turn[side][0] for turn in results) for side in (0, 1))
    ratio = statistics.median(before[0] / after[0] for before, after in results)
    (_, old_energy), (_, new_energy) = results[-1]
    gap = (new_energy - old_energy) / abs(old_energy)
    return f"{name:12}{ranks:6}{old * 1e3:14.2f}{new * 1e3:14.2f}{ratio:10.2f}{gap:+14.1e}"


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("revision")
    parser.add_argument("loads", nargs="*", default=list(LOADS), help=", ".join(LOADS))
    parser.add_argument("--ranks", type=int, help="default: 1 for a step, 2 for a ground state")
    parser.add_argument("--turns", type=int, help="default: 7 for a step, 1 for a ground state")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "-C", ROOT, "archive", "--end-of-options", options.revision, "parbec"]
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        print("load         ranks  revision, ms      tree, ms  speed-up    energy gap")
        for name in options.loads:
            print(
                compare(
                    name,
                    [
                        os.pathsep.join(
                            [folder, os.environ.get("PARBEC_REVISION_PACKAGES", folder)]
                        ),
                        str(ROOT),
                    ],
                    options.ranks,
                    options.turns,
                ),
                flush=True,
            )


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1:2] == ["--serve"] else main()
