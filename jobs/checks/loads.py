"""The loads that speedup.py times. Run with the name of one, this does it for each line of input.

The same file runs under every revision of parbec, so it may use only the public interface.
"""

import io
import json
import math
import os
import shlex
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import parbec

DT = 2e-4
POINT_STEPS_IN_A_TURN = 4e7  # which take about a second
FEWEST_STEPS = 10
MOST_STEPS = 10_000


class Timing(NamedTuple):
    seconds: float
    value: float  # an energy or a frequency, which shows that both revisions did the same work


Turn = Callable[[], Timing]


@dataclass
class Load:
    """Some work on a grid that reaches from -`half_widths` to `half_widths`, by default 8."""

    shape: list[int]
    terms: dict[str, Any] = field(default_factory=dict)  # beside those of the plain model
    half_widths: list[float] | None = None
    ranks: int = 1
    turns: int = 7

    @property
    def box(self) -> list[list[float]]:
        half_widths = self.half_widths or [8] * len(self.shape)
        return [[-half, half] for half in half_widths]

    @property
    def model_keys(self) -> dict[str, Any]:
        plain: dict[str, Any] = {"beta": 100}
        if len(self.shape) > 1:
            plain["omega"] = 0.7
        return plain | self.terms

    @property
    def cloud(self) -> str:
        """An initial state that is off centre, and so keeps moving."""
        if len(self.shape) == 1:
            return "exp(-(x - 0.3)^2/2)"
        vortex = "(x - 0.3 + 1j*y)*exp(-(x^2 + 2*y^2)/2)"
        if len(self.shape) == 2:
            return vortex
        return f"{vortex}*exp(-z^2)"

    def prepare(self) -> Turn:
        """Collective. Compiles all that the work needs, and returns the function that times it."""
        raise NotImplementedError


class Step(Load):
    """One step of a `Simulation`."""

    def prepare(self) -> Turn:
        grid = parbec.Grid(self.shape, self.box)
        model = parbec.Model(**self.model_keys)
        if model.components:
            clouds = [self.cloud] * len(model.components)
            state = parbec.State.from_function(grid, clouds, components=model.components)
        else:
            state = parbec.State.from_function(grid, self.cloud)
        simulation = parbec.Simulation(model, state, DT)
        simulation.advance(3 * DT)

        steps = int(POINT_STEPS_IN_A_TURN / math.prod(self.shape))
        steps = min(MOST_STEPS, max(FEWEST_STEPS, steps))

        def turn() -> Timing:
            start = time.perf_counter()
            simulation.advance(simulation.t + steps * DT)
            seconds = time.perf_counter() - start
            return Timing(seconds / steps, simulation.observables().energy)

        return turn


class WholeRun(Load):
    """2000 steps through `run_case`, with its checks, its guards and its files."""

    def prepare(self) -> Turn:
        from mpi4py import MPI

        world = MPI.COMM_WORLD
        case = {
            "grid": {"shape": self.shape, "box": self.box},
            "model": self.model_keys,
            "initial": {"psi": self.cloud},
            "time": {"dt": DT, "end": 2000 * DT},
        }

        def turn() -> Timing:
            with tempfile.TemporaryDirectory() as own_folder:
                folder = f"{world.bcast(own_folder)}/run"
                start = time.perf_counter()
                parbec.run_case(case, output=folder)
                seconds = time.perf_counter() - start
                energy = parbec.open_run(folder).observables.energy[-1]
                world.Barrier()  # so that the folder stays until every rank has read it
            return Timing(seconds, float(energy))

        turn()
        return turn


class GroundState(Load):
    """A whole search for the ground state."""

    def prepare(self) -> Turn:
        grid = parbec.Grid(self.shape, self.box)
        model = parbec.Model(**self.model_keys)
        parbec.ground_state(model, grid, tolerance=1)

        def turn() -> Timing:
            start = time.perf_counter()
            state = parbec.ground_state(model, grid)
            seconds = time.perf_counter() - start
            return Timing(seconds, state.observables(model).energy)

        return turn


class Modes(Load):
    """The six lowest modes of the ground state."""

    def prepare(self) -> Turn:
        model = parbec.Model(**self.model_keys)
        state = parbec.ground_state(model, parbec.Grid(self.shape, self.box))

        def turn() -> Timing:
            start = time.perf_counter()
            modes = parbec.modes(model, state, 6)
            seconds = time.perf_counter() - start
            return Timing(seconds, float(modes.frequency[-1]))

        turn()
        return turn


@dataclass
class Command(Load):
    """A whole command with a warm cache, from its launch to its exit, on `own_ranks` ranks."""

    words: tuple[str, ...] = ("run",)
    own_ranks: int = 1

    def case_text(self) -> str:
        lines = ["[grid]", f"shape = {self.shape}", f"box = {self.box}", "[model]"]
        lines += [f"{key} = {value}" for key, value in self.model_keys.items()]
        if self.words[0] == "run":
            lines += ["[initial]", f'psi = "{self.cloud}"', "[time]", f"dt = {DT}", f"end = {DT}"]
        return "\n".join(lines)

    def prepare(self) -> Turn:
        command = [sys.executable, "-m", "parbec", *self.words, "case.toml", "--output", "run"]
        if self.own_ranks > 1:
            launcher = shlex.split(os.environ.get("MPIRUN", "mpirun"))
            command = [*launcher, "-n", str(self.own_ranks), *command]

        def turn() -> Timing:
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "case.toml").write_text(self.case_text())
                start = time.perf_counter()
                # os.environ lacks the variables that this process's own MPI has set.
                subprocess.run(
                    command,
                    cwd=folder,
                    env=os.environ,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    check=True,
                )
                seconds = time.perf_counter() - start
                if self.words[0] == "modes":
                    table = np.genfromtxt(f"{folder}/run/modes.csv", delimiter=",", names=True)
                    return Timing(seconds, float(table["frequency"].sum()))
                energies = parbec.open_run(f"{folder}/run").observables.energy
                return Timing(seconds, float(energies[-1]))

        turn()
        return turn


CUBE = [128, 128, 128]
PLANE = [512, 512]
BEAM = "5*exp(-((x - 2*cos(t))^2 + (y - 2*sin(t))^2)/0.5)"
MIXTURE = {"components": ["a", "b"], "beta": [[100, 80], [80, 90]]}
DIPOLES = {"dipolar": {"strength": 10}, "lhy": 20}
SLOW_ROTATION = {"omega": 0.2, "trap": [1, 1.2]}
CLOUD = {"beta": 200, "omega": 0.3, "trap": [1, 1.1, 1.4]}
LINE = {"beta": 500, "omega": 0.5, "trap": [1, 1, 1.2]}  # Its ground state has one vortex.
EIGHT_MODES = ("modes", "--count", "8")

LOADS: dict[str, Load] = {
    "1d-256": Step([256], half_widths=[16]),
    "1d-360": Step([360], half_widths=[16]),
    "1d-500": Step([500], half_widths=[16]),
    "1d": Step([1024], half_widths=[32]),
    "beam-1d": Step([1024], {"potential": "5*exp(-(x - 2*sin(t))^2/0.5)"}, half_widths=[32]),
    "1d-10000": Step([10_000], half_widths=[64]),
    "32^2": Step([32, 32]),
    "30x36": Step([30, 36]),
    "64^2": Step([64, 64]),
    "60x72": Step([60, 72]),
    "damping-64^2": Step([64, 64], {"damping": 0.03}),
    "damping-60x72": Step([60, 72], {"damping": 0.03}),
    "256^2": Step([256, 256]),
    "1024^2": Step([1024, 1024]),
    "1080x960": Step([1080, 960]),
    "2048^2": Step([2048, 2048]),
    "128^3": Step(CUBE),
    "160x144x120": Step([160, 144, 120]),
    "still-128^3": Step(CUBE, {"omega": 0}),
    "still-mixed": Step([160, 144, 120], {"omega": 0}),
    "256^3": Step([256, 256, 256]),
    "96x80x120": Step([96, 80, 120]),
    "prime-31": Step([124, 93, 62]),
    "prime-41": Step([82, 123, 82]),
    "beam": Step(CUBE, {"potential": BEAM}),
    "beam-2d": Step(PLANE, {"potential": BEAM}),
    "ramp-2d": Step(PLANE, {"omega": "0.7*min(t, 1)"}),
    "loss": Step(CUBE, {"loss": "exp(-x^2 - y^2 - z^2)"}),
    "damping": Step(CUBE, {"damping": 0.03}),
    "damping-2d": Step(PLANE, {"damping": 0.03}),
    "dipoles": Step(CUBE, DIPOLES),
    "mixture-2d": Step(PLANE, MIXTURE),
    "coupled-2d": Step(PLANE, MIXTURE | {"coupling": [[0, 0.5], [0.5, 0.2]]}),
    "spinor-2d": Step(PLANE, {"spin": {"f": 1, "c1": -3, "p": 0.1, "q": 0.2}}),
    "run-256^2": WholeRun([256, 256]),
    "run-lattice": WholeRun([256, 256], {"potential": "3*sin(x)^2*cos(y)"}),
    "run-beam": WholeRun([256, 256], {"potential": BEAM}),
    "ground-2d": GroundState([256, 256], SLOW_ROTATION),
    "ground-3d": GroundState([64, 64, 64], DIPOLES | {"omega": 0}, turns=3),
    "modes-2d": Modes([96, 96], SLOW_ROTATION, turns=3),
    "start": Command([64, 64]),
    "modes-3d": Command([48, 48, 48], CLOUD, [7, 7, 6], turns=5, words=EIGHT_MODES, own_ranks=2),
    "modes-vortex": Command([48, 48, 40], LINE, [8, 8, 6], turns=5, words=EIGHT_MODES, own_ranks=2),
    "lattice-2d": GroundState(
        [384, 384], {"beta": 5000, "omega": 0.9}, half_widths=[22, 22], ranks=2, turns=1
    ),
    "lattice-3d": GroundState(
        [96, 96, 48],
        {"beta": 2000, "omega": 0.75, "trap": [1, 1, 1.5]},
        half_widths=[11, 11, 6],
        ranks=2,
        turns=1,
    ),
}


def serve(load: Load) -> None:
    """Collective. Says where its parbec lies, and then answers each line of input with a timing."""
    from mpi4py import MPI  # not at the top, since speedup.py reads LOADS and must not start MPI

    world = MPI.COMM_WORLD
    answers = sys.stdout
    sys.stdout = io.StringIO()  # so that a run's log is not taken for an answer

    def answer(content: Any) -> None:
        if world.rank == 0:
            print(json.dumps(content), file=answers, flush=True)

    def is_asked_again() -> bool:
        is_asked = bytearray(1)
        if world.rank == 0:
            is_asked[0] = bool(sys.stdin.readline())
        waiting = world.Ibcast(is_asked)
        while not waiting.Test():  # a plain wait would spin, and slow the other revision
            time.sleep(0.002)
        return bool(is_asked[0])

    turn = load.prepare()
    answer(parbec.__file__)
    while is_asked_again():
        answer(turn())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    serve(LOADS[sys.argv[1]])
