"""The time to an L2 error of 1e-6 at 64^3: parbec's schemes, and XMDS2 at its best."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from shared_case import END, MODEL, distance, seconds, start
from xmds import Program

import parbec

TARGET = 1e-6
STEPS = {
    "bao-wang": (20, 40, 80, 160, 320, 640),
    "strang": (20, 40, 80, 160, 320, 640),
    "blanes-moan": (7, 10, 14, 18, 20, 21, 22, 24, 28, 40, 56),
}
STATE = start(64)


class Trial(NamedTuple):
    seconds: float
    error: float
    effort: float


def solve(scheme: str, steps: int) -> np.ndarray:
    with parbec.Simulation(MODEL, STATE, END / steps, scheme=scheme) as simulation:
        simulation.advance(END)
        return simulation.state.gather()


def try_parbec(scheme: str, steps: int) -> Trial:
    results = []
    taken = seconds(lambda: results.append(solve(scheme, steps)))
    return Trial(taken, distance(results[0], REFERENCE), steps)


def try_xmds(algorithm: str, effort: float) -> Trial:
    program = Program(algorithm, effort)
    trial = Trial(program.run(), distance(program.result(), REFERENCE), effort)
    print(f"{program.label}: error {trial.error:.2e} in {trial.seconds:.1f} s", flush=True)
    return trial


def tuned(algorithm: str, effort: float, order: int) -> list[Trial]:
    """Adjusts the effort until the error lies just below the target."""
    trials: list[Trial] = []
    while len(trials) < 3 and not (trials and 0.7 * TARGET < trials[-1].error <= TARGET):
        trials.append(try_xmds(algorithm, effort))
        excess = np.nan_to_num(trials[-1].error / (0.9 * TARGET), nan=100).clip(0.01, 100)
        effort = math.ceil(effort * excess ** (1 / order)) if order else effort / excess
    return trials


REFERENCE = solve("blanes-moan", 200)
curves = {name: [try_parbec(name, steps) for steps in counts] for name, counts in STEPS.items()}

Program("RK4", 1).run()  # stores FFTW's plans
guesses = {"RK4": (165, 4), "RK89": (44, 8), "ARK45": (1e-4, 0), "ARK89": (1e-3, 0)}
peers = {name: tuned(name, effort, order) for name, (effort, order) in guesses.items()}

gap = try_xmds("RK89", 64).error
print(f"at their most accurate, parbec and XMDS2 differ by {gap:.1e}")
if not gap < 0.05 * TARGET:
    raise SystemExit("they should agree")

best, algorithm = min(
    (t, name) for name, tried in peers.items() for t in tried if t.error <= TARGET
)
program = Program(algorithm, best.effort)
steps = next(int(trial.effort) for trial in curves["blanes-moan"] if trial.error <= TARGET)
turns = np.array([(program.run(), try_parbec("blanes-moan", steps).seconds) for _ in range(3)])
theirs, ours = np.median(turns, axis=0)
print(f"to {TARGET:g}: {program.label}: {theirs:.2f} s; blanes-moan, {steps} steps: {ours:.2f} s")
print(f"parbec is {np.median(turns[:, 0] / turns[:, 1]):.1f} times faster")

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
for name, trials in curves.items():
    axes.loglog(*np.array(trials).T[:2], "o-", label=name, markersize=4)
axes.loglog(*np.array([t for tried in peers.values() for t in tried]).T[:2], "kx", label="XMDS2")
axes.set(xlabel="seconds on one core", ylabel="L2 error at t = 0.5")
axes.legend()
figure.savefig("accuracy.png", dpi=90)
