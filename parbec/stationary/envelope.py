"""The smooth shape of the cloud, and the reasons why there may be no ground state."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parbec.arrays import Complex, Real
from parbec.errors import InputError
from parbec.initial.states import gaussian
from parbec.measurement.observables import Measurement
from parbec.measurement.spread import spectral_tail
from parbec.operators.potential import Potential
from parbec.parallel.collective import total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, local_lines
from parbec.physics.model import Equation, Model
from parbec.physics.terms import CURE_FOR_COLLAPSE
from parbec.physics.terms.centrifugal import Centrifugal
from parbec.stationary.minimisers import conjugate_gradient, minimise
from parbec.stationary.populations import Shares
from parbec.stationary.problem import Point, Problem
from parbec.stationary.self_bound import compact_guess
from parbec.units.display import shown


def envelope_problem(model: Model, decomposition: Decomposition, shares: Shares) -> Problem:
    """Collective. A dense lattice turns like a rigid body, which leaves a centrifugal potential."""
    dimensions = decomposition.grid.dimensions
    omega = Equation(model, dimensions).omega(0)
    at_rest = Equation(model.replace(omega=0), dimensions)
    terms = list(at_rest.terms)
    if omega:
        terms.append(Centrifugal(omega, at_rest.masses))
    return Problem(Potential(at_rest, decomposition, terms=terms), shares)


def find_envelope(
    problem: Problem,
    tolerance: float,
    watch: Callable[[Point], None] = lambda point: None,
    iterations: int = 200,
) -> Point:
    """Collective. The lower of a broad cloud and a self-bound one, unless that has collapsed."""
    broad = first_guess(problem)
    guesses = filter(None, (broad, compact_guess(problem, broad)))
    points = [
        minimise(conjugate_gradient(problem, psi), tolerance, iterations, watch) for psi in guesses
    ]
    # Where nothing can collapse, a spike is a droplet on too coarse a grid.
    if len(points) > 1 and not problem.potential.equation.saturates:
        compact = points[1].psi
        if _has_collapsed(problem.measure(compact), compact):
            return points[0]
    return min(points, key=lambda point: point.energy)


def first_guess(problem: Problem) -> Field:
    """Collective. A Gaussian with a floor, since the cloud may lie far from the trap's centre."""
    equation, grid = problem.potential.equation, problem.decomposition.grid
    widest = [(4 / max(map(abs, ends))) ** 2 for ends in grid.box]
    frequencies = [min(abs(g(0)), most) for g, most in zip(equation.trap, widest, strict=True)]
    psi = gaussian(problem.decomposition, frequencies, problem.shares.populations)
    psi.lines *= 1 / (1 + problem.local_energies(psi.zeros_like()))
    if equation.conserved_groups.sum() > equation.components:
        psi.values[...] = np.abs(psi.values).sum(axis=0)
        psi.lines *= coupled_amplitudes(equation)[:, None, None]
    return psi


def coupled_amplitudes(equation: Equation) -> Complex:
    """Those that mixing alone would choose within each joined group, but with none left empty."""
    amplitudes, mixing = np.ones(equation.components, complex), equation.mixing(0)
    for group in equation.conserved_groups.astype(bool):
        amplitudes[group] = np.linalg.eigh(mixing[np.ix_(group, group)])[1][:, 0]
    return np.where(np.abs(amplitudes) < 0.1, 0.1, amplitudes)


def refuse_impossible(equation: Equation, populations: Real) -> None:
    """The cases that need no computation."""
    if _outspins_trap(equation) and not equation.has_landscape:
        raise InputError(
            f"{_outspinning(equation)}, so no ground state exists. Lower omega, or add a "
            'confining model.potential such as "0.01*(x**2 + y**2)**2".'
        )
    if cause := equation.collapse(populations):
        raise InputError(
            f"{cause}, so no ground state exists. Weaken it, or add {CURE_FOR_COLLAPSE}."
        )


def refuse_unconfined(equation: Equation, envelope: Callable[[], Problem]) -> None:
    """Collective. Does the potential hold what the trap cannot?"""
    if not _outspins_trap(equation):
        return
    field = envelope().potential.bare()
    x, ends = local_lines(field.decomposition).x, field.grid.points(0)[[0, -1]]
    bare, on_faces = field.lines.real, np.zeros(field.lines.shape[1:], dtype=bool)
    on_faces[:, [0, -1]] = on_faces[np.isin(x, ends)] = True
    minima = [bare[:, on_faces].min(axis=1), bare.min(axis=(1, 2))]
    edge, lowest = total(field.comm, minima, MPI.MIN)
    if (edge <= lowest + 1e-9 * (1 + np.abs(lowest))).any():
        raise InputError(
            f"{_outspinning(equation)}, and model.potential does not confine the cloud within "
            "grid.box, so no ground state exists. Lower omega, or steepen the potential."
        )


def refuse_collapsed(problem: Problem, psi: Field) -> Measurement:
    """Collective. On a grid, a collapse ends as a spike one cell wide, which is no ground state."""
    measured = problem.measure(psi)
    if _has_collapsed(measured, psi):
        equation = problem.potential.equation
        if equation.saturates:
            raise InputError(
                "the cloud binds itself into a droplet that is too narrow for this grid. "
                "Raise grid.shape, or shrink grid.box."
            )
        keys = " or ".join(equation.attracting_keys)
        raise InputError(
            "the cloud collapses to the grid spacing under its own attraction, so no ground state "
            f"exists on this grid. Weaken {keys or 'the attraction'}, or add {CURE_FOR_COLLAPSE}; if a "
            "narrow state is expected, raise grid.shape."
        )
    return measured


def _has_collapsed(measured: Measurement, psi: Field) -> bool:
    tail = max(spectral_tail(measured, psi.grid, axis) for axis in psi.decomposition.axes)
    return not np.isfinite(measured.observables.energy) or (
        measured.self_energy < 0 and tail > 1e-3
    )


def _outspins_trap(equation: Equation) -> bool:
    return 0 != abs(equation.omega(0)) >= _weakest(equation)


def _weakest(equation: Equation) -> float:
    return min(abs(frequency(0)) for frequency in equation.trap[:2])


def _outspinning(equation: Equation) -> str:
    return (
        f"model.omega = {shown().frequency(equation.omega(0))} reaches or exceeds the weakest trap "
        "frequency in "
        f"the plane ({shown().frequency(_weakest(equation))})"
    )
