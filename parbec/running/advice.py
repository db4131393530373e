"""A box, grid and time step that should suit a case, from the Thomas-Fermi approximation."""

import math
from typing import NamedTuple

import numpy as np

from parbec.io.case.case import Case
from parbec.parallel.process_grid import quick_size
from parbec.physics.model import Equation


class Advice(NamedTuple):
    radii: list[float]
    healing_length: float
    half_widths: list[float]
    shape: list[int]
    dt: float


def advise(case: Case) -> Advice | None:
    """None where the harmonic trap does not hold the cloud. Other potentials are not counted."""
    start, later = case.initial_equation, case.equation
    omega = max(abs(start.omega(0)), abs(later.omega(0)))
    lattice = case.spec.initial.kind == "ground-state" or case.spec.time is None
    traps = np.abs([[frequency(0) for frequency in e.trap] for e in (start, later)])
    # A lattice turns with the frame, and feels the centrifugal force.
    spin = np.array([start.omega(0) ** 2 * lattice] * 2 + [0])[: case.grid.dimensions]
    if traps.min() == 0 or (traps[0] ** 2 <= spin).any():
        return None
    held = np.sqrt(traps[0] ** 2 - spin)
    mu = _thomas_fermi_mu(_beta(start, case), held)
    radii = math.sqrt(2 * mu) / held
    if case.spec.initial.kind == "gaussian" and not lattice:
        mu = max(mu, _beta(later, case) * float(np.prod(np.sqrt(traps[0] / np.pi))))
    else:
        mu *= max(1.0, _beta(later, case) / (_beta(start, case) or math.inf))
    # After a quench the cloud swings out, or in, by the ratio of the frequencies.
    outward, inward = np.maximum(1, traps[0] / traps[1]), np.maximum(1, traps[1] / traps[0])
    reach = (math.sqrt(2 * mu) / held + 4.5 / np.sqrt(traps[0])) * outward
    k = (2.2 * math.sqrt(2 * mu) + 5 * np.sqrt(traps[0])) * inward
    k[:2] += omega * radii[:2].max()
    if omega:
        reach[:2] = reach[:2].max()
    half_widths = [float(f"{r:.2g}") for r in reach]
    shape = [quick_size(2 * r * limit / np.pi) for r, limit in zip(half_widths, k, strict=True)]
    # Short against 1/mu, and below the step at which the shortest wave resonates.
    dt = min(0.05 / (mu + traps.max()), math.pi / float((k**2).sum()))
    healing = 1 / math.sqrt(2 * mu) if mu else math.inf
    return Advice(radii.tolist(), healing, half_widths, shape, float(f"{dt:.1g}"))


def _beta(equation: Equation, case: Case) -> float:
    return abs(float(case.populations @ equation.interactions(0) @ case.populations))


def _thomas_fermi_mu(beta: float, trap: np.ndarray) -> float:
    strength = beta * float(np.prod(trap))
    return (
        math.sqrt(strength / np.pi) if len(trap) == 2 else (15 * strength / (4 * np.pi)) ** 0.4 / 2
    )
