"""First guesses: the envelope, slightly deformed, times a crystal of vortices."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Real
from parbec.initial.imprint import Vortex
from parbec.initial.states import core_size, imprint, multiply
from parbec.measurement.observables import Measurement
from parbec.measurement.spread import extent
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.physics.grid import Axis, Grid
from parbec.physics.model import Equation
from parbec.stationary.envelope import coupled_amplitudes
from parbec.stationary.phases import PlaneWave, band_reach, phases_of
from parbec.stationary.populations import Shares
from parbec.vortices.windings import quantised_phase, windings

_HEXAGONAL = np.exp(1j * np.pi / 3)
# A triangular lattice centred on a site, a triangle and an edge.
_CENTRES = (0.0, (1 + _HEXAGONAL) / 3, 0.5)
_TRACE = 0.01
_BODY = 0.1  # of the peak density
_RIM = 2e-3  # the share of the norm beyond what counts as the cloud's radius


class Guess(NamedTuple):
    """The first variants cut `vortices` from a lattice; later ones start from random places."""

    vortices: int
    variant: int
    phase: int = 0  # of those that compete, counted from 1; or that of the envelope


class Cloud(NamedTuple):
    centre: Real
    radii: Real

    @classmethod
    def of(cls, measured: Measurement, grid: Grid) -> "Cloud":
        ends = np.array([extent(measured, grid, axis, _RIM) for axis in range(grid.dimensions)])
        return cls(ends.mean(axis=1), np.maximum((ends[:, 1] - ends[:, 0]) / 2, grid.spacing))

    def rigid_body_count(self, equation: Equation) -> float:
        """Vortices at Feynman's density m omega/pi over the whole cloud: an upper estimate."""
        return float(abs(equation.omega(0)) * equation.masses.max() * self.radii[:2].prod())

    def wavenumbers(self, equation: Equation) -> Real:
        """For each axis, the largest that a steady flow in the cloud may have."""
        across = np.array([*self.radii[1::-1], 0])[: len(self.radii)]
        return abs(equation.omega(0)) * equation.masses.max() * across + band_reach(equation)


class Guesses:
    """Builds any guess from its label alone, the same on every rank."""

    def __init__(self, equation: Equation, envelope: Field, cloud: Cloud, shares: Shares) -> None:
        self._cloud, self._omega = cloud, equation.omega(0)
        self._masses, self._phases = equation.masses, phases_of(equation, envelope.grid)
        self.phases = 1 + len(self._phases)
        self.is_round = equation.is_round(0)
        self._core = core_size(envelope, equation)
        self._envelope = envelope.copy()
        densities = np.abs(self._middle_planes(envelope)) ** 2
        # Filled from the rim inwards, to include the windings in a ring's hole.
        self._bodies = [_within_rim(density > _BODY * density.max()) for density in densities]
        self._shared = envelope.copy()
        self._shared.values[...] = np.sqrt((np.abs(envelope.values) ** 2).sum(axis=0))
        self._weights = np.sqrt(equation.conserved_groups @ shares.populations)
        self._amplitudes = coupled_amplitudes(equation)

    def build(self, guess: Guess) -> Field:
        random = np.random.default_rng(guess[:2])
        # Odd variants let the components of a mixture find their places afresh.
        psi = (self._shared if guess.variant % 2 or guess.phase else self._envelope).copy()
        if guess.variant % 2 or guess.phase:
            self._dress(psi, guess.phase, random)
        is_pure = psi.components == 1 or (guess.phase and not guess.variant)
        for component in range(psi.components):
            places = self._crystal(guess, random, component)
            vortices = [Vortex(w.real, w.imag, int(np.sign(self._omega))) for w in places]
            imprint(psi, vortices, self._core, component)
            self._deform(psi, component, random, 0.03 if is_pure else 0.3)
        return psi

    def _dress(self, psi: Field, phase: int, random: np.random.Generator) -> None:
        waves = [PlaneWave(np.zeros(3), self._amplitudes)]
        if phase:  # with a trace of all else, from which any magnetisation can be made
            trace = _TRACE * np.exp(2j * np.pi * random.random(psi.components))
            waves = [wave._replace(spinor=wave.spinor + trace) for wave in self._phases[phase - 1]]

        def factor(x: Real, y: Real, z: Real) -> Any:
            return sum(
                np.multiply.outer(self._weights * spinor, np.exp(1j * (kx * x + ky * y + kz * z)))
                for (kx, ky, kz), spinor in waves
            )

        multiply(psi, factor)

    def count(self, psi: Field) -> int:
        """Collective. The vortices in the body of the cloud, in the component that has most."""
        if not self._omega:
            return 0
        return max(
            abs(int(windings(quantised_phase(plane))[:-1, :-1][body[:-1, :-1]].sum()))
            for plane, body in zip(self._middle_planes(psi), self._bodies, strict=True)
        )

    def _middle_planes(self, psi: Field) -> Complex:
        """Collective. psi[component, x, y] on the plane through the cloud's centre."""
        (x, _, z), (nx, ny, _) = psi.decomposition.ranges, psi.decomposition.shape
        middle = int(np.abs(psi.grid.points(Axis.Z) - self._cloud.centre[-1]).argmin())
        planes = np.zeros((psi.components, nx, ny), dtype=complex)
        if middle in z:
            planes[:, x.start : x.stop] = psi.values[:, :, z.index(middle)]
        return total(psi.comm, planes.view(np.float64)).view(np.complex128)

    def _deform(self, psi: Field, component: int, random: np.random.Generator, size: float) -> None:
        """Break every symmetry, or the minimiser would stop on a symmetric saddle."""
        slopes = size * (random.normal(size=(2, 3)) + 0.3j * random.normal(size=(2, 3)))

        def factor(*coordinates: Real) -> Complex:
            exponent: Complex = np.zeros(1, dtype=complex)
            for x, centre, radius, (linear, square) in zip(
                coordinates, *self._cloud, slopes.T, strict=False
            ):
                u = np.tanh((x - centre) / radius)
                exponent = exponent + linear * u + square * u**2
            return np.exp(exponent)

        multiply(psi, factor, component)

    def _crystal(self, guess: Guess, random: np.random.Generator, component: int) -> Complex:
        """Vortex places x + iy, filling an ellipse like the cloud at nearly Feynman's density."""
        mass = self._masses[component]
        count = round(guess.vortices * mass / self._masses.max())
        if count == 0:
            return np.zeros(0, dtype=complex)
        aspect = math.sqrt(self._cloud.radii[0] / self._cloud.radii[1])
        # In an oval cloud it matters which way the lattice's rows run.
        from_lattice = guess.variant < len(_CENTRES) * (1 if self.is_round else 2)
        if from_lattice:
            turned, centre = divmod(guess.variant + component, len(_CENTRES))
            reach = np.arange(
                -(size := int(math.sqrt(count) * max(aspect, 1 / aspect)) + 2), size + 1
            )
            sites = (reach[:, None] + _HEXAGONAL * reach).ravel() - _CENTRES[centre]
            sites = sites * math.sqrt(2 * np.pi / math.sqrt(3)) * 1j**turned
            sites += 0.05 * random.normal(size=(len(sites), 2)) @ [1, 1j]
            places = sites[np.argsort(np.hypot(sites.real / aspect, sites.imag * aspect))[:count]]
        else:
            places = math.sqrt(count) / 2 * random.normal(size=(count, 2)) @ [aspect, 1j / aspect]
        places = _relax(places, aspect**2, 60 if from_lattice else 200)
        places *= 1.05 / math.sqrt(mass * abs(self._omega))
        return places + complex(*self._cloud.centre[:2])


def _within_rim(dense: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.logical_or.accumulate(dense) & np.logical_or.accumulate(dense[::-1])[::-1]


def _relax(places: Complex, axis_ratio: float, steps: int) -> Complex:
    """Let point vortices repel each other in a well that holds them at a density of 1/pi."""
    stiffness = 2 / (1 + axis_ratio)
    for _ in range(min(steps, 30_000_000 // len(places) ** 2)):
        dx, dy = (u[:, None] - u for u in (places.real, places.imag))
        weights = 1 / (dx**2 + dy**2 + 0.05)
        push = np.einsum("ij,ij->i", dx, weights) + 1j * np.einsum("ij,ij->i", dy, weights)
        places = places + 0.4 * (push - stiffness * (places.real + 1j * axis_ratio * places.imag))
    return places
