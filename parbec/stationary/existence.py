"""The reasons why a model may have no ground state: it flies apart, collapses or is pumped."""

import numpy as np
from mpi4py import MPI

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.measurement.row import Measurement
from parbec.measurement.spread import spectral_tail
from parbec.parallel.collective import total
from parbec.parallel.field import Field, local_lines
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid
from parbec.physics.terms import CURE_FOR_COLLAPSE
from parbec.stationary.problem import Problem
from parbec.units.display import shown

# A state with more than this share of its norm in the grid's shortest waves is a spike.
_SPIKE = 1e-3

# Two values of a potential that differ by less than this share count as equal.
_SAME_HEIGHT = 1e-9


def refuse_impossible(equation: Equation, populations: Real) -> None:
    """Refuse a model that has no ground state, where that needs no computation."""
    if outspins_trap(equation) and not equation.has_landscape:
        raise InputError(
            f"{_describe_outspinning(equation)}, so no ground state exists.",
            key="model.omega",
            advice=(
                'Lower omega, or add a confining model.potential such as "0.01*(x**2 + y**2)**2".'
            ),
        )
    if cause := equation.collapse(populations):
        raise InputError(
            f"{cause}, so no ground state exists.",
            advice=f"Weaken it, or add {CURE_FOR_COLLAPSE}.",
        )


def pump_warnings(equation: Equation) -> list[str]:
    """A stationary state leaves out all that acts only in real time. For a loss that is expected.

    But a pumped gas has a steady state too, and the user may take the one for the other.
    """
    return [
        f"the state is that without {term.label} and without any loss. The steady state in which "
        "they balance is another one: follow the gas in a run to find it."
        for term in equation.pumps
    ]


def outspins_trap(equation: Equation) -> bool:
    """Whether the centrifugal force is at least as strong as the harmonic trap."""
    omega = abs(equation.omega(0))
    return omega != 0 and omega >= _weakest_frequency(equation)


def refuse_unconfined(equation: Equation, potential: Field) -> None:
    """Collective. Refuse a model that outspins its trap, unless its potential holds the cloud.

    `potential` includes the centrifugal term. It holds the cloud if its lowest point lies
    within the box, and not on a side.
    """
    values = potential.lines.real  # [component, line, point], with the points along y
    x_of_line = local_lines(potential.decomposition).x
    x_ends = potential.grid.points(Axis.X)[[0, -1]]
    is_on_side = np.zeros(values.shape[1:], dtype=bool)
    is_on_side[:, [0, -1]] = True
    is_on_side[np.isin(x_of_line, x_ends)] = True

    local_minima = [values[:, is_on_side].min(axis=1), values.min(axis=(1, 2))]
    lowest_on_side, lowest = total(potential.comm, local_minima, MPI.MIN)
    if (lowest_on_side <= lowest + _SAME_HEIGHT * (1 + np.abs(lowest))).any():
        raise InputError(
            f"{_describe_outspinning(equation)}, and model.potential does not confine the cloud "
            "within grid.box, so no ground state exists.",
            key="model.omega",
            advice="Lower omega, or steepen the potential.",
        )


def refuse_collapsed(problem: Problem, psi: Field) -> Measurement:
    """Collective. Refuse a state that has collapsed; otherwise return its measurement."""
    measured = problem.measure(psi)
    if not has_collapsed(measured, psi.grid):
        return measured

    if problem.equation.saturates:
        raise InputError(
            "the cloud binds itself into a droplet that is too narrow for this grid.",
            advice="Raise grid.shape, or shrink grid.box.",
        )
    keys = problem.equation.attracting_keys
    culprit = " or ".join(keys) if keys else "the attraction"
    raise InputError(
        "the cloud collapses to the grid spacing under its own attraction, so no ground state "
        "exists on this grid.",
        advice=(
            f"Weaken {culprit}, or add {CURE_FOR_COLLAPSE}; if a narrow state is expected, raise "
            "grid.shape."
        ),
    )


def has_collapsed(measured: Measurement, grid: Grid) -> bool:
    """Whether a state has collapsed. On a grid, that ends as a self-bound spike, one cell wide."""
    if not np.isfinite(measured.observables.energy):
        return True
    return measured.self_energy < 0 and is_spiky(measured, grid)


def is_spiky(measured: Measurement, grid: Grid) -> bool:
    """Whether a state varies from one grid point to the next, along any axis."""
    return any(spectral_tail(measured, grid, axis) > _SPIKE for axis in range(grid.dimensions))


def _weakest_frequency(equation: Equation) -> float:
    """The lower of the trap's frequencies in the plane of the rotation."""
    return min(abs(frequency(0)) for frequency in equation.trap[:2])


def _describe_outspinning(equation: Equation) -> str:
    """Continues a sentence that begins with the key model.omega."""
    omega = shown().frequency(equation.omega(0))
    weakest = shown().frequency(_weakest_frequency(equation))
    return f"= {omega} reaches or exceeds the weakest trap frequency in the plane ({weakest})"
