"""First guesses: the envelope, in one of the competing phases, times a crystal of vortices."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Real
from parbec.initial.imprint import Vortex
from parbec.initial.states import core_size, imprint, multiply
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis
from parbec.stationary.cloud import Cloud
from parbec.stationary.envelope import coupled_amplitudes
from parbec.stationary.phases import PlaneWave, phases_of
from parbec.stationary.populations import Shares, fixed_groups
from parbec.vortices.windings import quantised_phase, windings

# Places in the plane are complex numbers x + iy. A triangular lattice has the sites
# m + n * _SIXTH_TURN, and the cloud may be centred on a site, on a triangle or on an edge.
_SIXTH_TURN = np.exp(1j * np.pi / 3)
_LATTICE_CENTRES = (0.0, (1 + _SIXTH_TURN) / 3, 0.5)

# The lattice constant at which each vortex has the area pi, and the jitter that breaks ties
# between sites that are equally far out.
_LATTICE_CONSTANT = math.sqrt(2 * np.pi / math.sqrt(3))
_JITTER = 0.05

# A real lattice is a little wider than Feynman's density says.
_LATTICE_WIDENING = 1.05

# The relaxation of point vortices: how many steps, how long each is, the square of the distance
# within which their repulsion levels off, and a limit on steps times pairs.
_STEPS_FROM_LATTICE = 60
_STEPS_FROM_RANDOM = 200
_RELAXATION_STEP = 0.4
_SOFTENING = 0.05
_MOST_PAIR_FORCES = 30_000_000

# The amplitude that every component gets in every phase, so that any magnetisation can be made.
_TRACE = 0.01

# The size of a deformation that only breaks symmetries, and of one that also pulls components
# apart. Its imaginary part, which makes a flow, is smaller by the last factor.
SLIGHT_DEFORMATION = 0.03
_STRONG_DEFORMATION = 0.3
_FLOW_IN_A_DEFORMATION = 0.3

# Vortices are counted where the density is above this share of its peak.
_BODY = 0.1


class Guess(NamedTuple):
    """Names one first guess.

    Parameters
    ----------
    vortices
        How many vortices it has, in its heaviest component.
    variant
        The first variants cut them from a lattice, and later ones start from random places.
        In odd variants the components of a mixture find their places afresh.
    phase
        One of the competing phases, counted from 1. The envelope's own phase is 0.
    """

    vortices: int
    variant: int
    phase: int = 0


class Guesses:
    """Builds any guess from its name alone, and the same on any ranks. Construction is collective.

    Attributes
    ----------
    phases
        How many phases there are, with that of the envelope.
    is_round
        Whether the model leaves the angle in the plane free.
    """

    def __init__(self, equation: Equation, envelope: Field, cloud: Cloud, shares: Shares) -> None:
        self._cloud = cloud
        self._omega = equation.omega(0)
        self._masses = equation.masses
        self._phases = phases_of(equation, envelope.grid, shares)
        self.phases = 1 + len(self._phases)
        self.is_round = equation.is_round(0)

        self._envelope = envelope.copy()
        self._core = core_size(envelope, equation)
        densities = np.abs(self._middle_planes(envelope)) ** 2
        self._bodies = [_filled(density > _BODY * density.max()) for density in densities]

        # From these, the components are made afresh: each has the shape of the whole cloud.
        self._whole_cloud = envelope.copy()
        self._whole_cloud.values[...] = np.sqrt((np.abs(envelope.values) ** 2).sum(axis=0))
        self._group_amplitudes = np.sqrt(fixed_groups(equation, shares) @ shares.populations)
        self._coupled_amplitudes = coupled_amplitudes(equation)

    def build(self, guess: Guess) -> Field:
        """The field of this guess. It is not normalised."""
        random = np.random.default_rng([guess.vortices, guess.variant])
        is_odd = guess.variant % 2 == 1
        if is_odd or guess.phase > 0:
            psi = self._whole_cloud.copy()
            self._multiply_by_phase(psi, guess.phase, random)
        else:
            psi = self._envelope.copy()

        # The first variant of a phase tests that phase as it is.
        is_pure_phase = guess.phase > 0 and guess.variant == 0
        is_slight = psi.components == 1 or is_pure_phase
        deformation = SLIGHT_DEFORMATION if is_slight else _STRONG_DEFORMATION

        charge = int(np.sign(self._omega))
        for component in range(psi.components):
            places = self._vortex_places(guess, component, random)
            vortices = [Vortex(place.real, place.imag, charge) for place in places]
            imprint(psi, vortices, self._core, component)
            deform(psi, component, self._cloud, deformation, random)
        return psi

    def count(self, psi: Field) -> int:
        """Collective. The vortices in the body of the cloud, in the component that has most."""
        if self._omega == 0:
            return 0
        counts = []
        for plane, body in zip(self._middle_planes(psi), self._bodies, strict=True):
            # The last row and column of cells wrap round the box, and are left out.
            charges = windings(quantised_phase(plane))[:-1, :-1]
            counts.append(abs(int(charges[body[:-1, :-1]].sum())))
        return max(counts)

    def _multiply_by_phase(self, psi: Field, phase: int, random: "np.random.Generator") -> None:
        """Give the components the amplitudes and the plane waves of the phase of this number."""
        if phase == 0:
            waves = [PlaneWave(np.zeros(3), self._coupled_amplitudes)]
        else:
            trace = _TRACE * np.exp(2j * np.pi * random.random(psi.components))
            waves = [PlaneWave(wave.k, wave.spinor + trace) for wave in self._phases[phase - 1]]

        def factor(x: Real, y: Real, z: Real) -> Complex:
            values: Complex = np.zeros((), dtype=complex)
            for wave in waves:
                kx, ky, kz = wave.k
                in_space = np.exp(1j * (kx * x + ky * y + kz * z))
                values = values + np.multiply.outer(self._group_amplitudes * wave.spinor, in_space)
            return values

        multiply(psi, factor)

    def _middle_planes(self, psi: Field) -> Complex:
        """Collective. psi[component, x, y] on the plane through the cloud's centre."""
        own_x, _, own_z = psi.decomposition.ranges
        nx, ny, _ = psi.decomposition.shape
        # In 1D and 2D there is only one z, so it does not matter which centre is the last.
        middle = int(np.abs(psi.grid.points(Axis.Z) - self._cloud.centre[-1]).argmin())

        planes = np.zeros((psi.components, nx, ny), dtype=complex)
        if middle in own_z:
            planes[:, own_x.start : own_x.stop] = psi.values[:, :, own_z.index(middle)]
        return total(psi.comm, planes.view(np.float64)).view(np.complex128)

    def _vortex_places(
        self, guess: Guess, component: int, random: "np.random.Generator"
    ) -> Complex:
        """Places x + iy that fill an ellipse like the cloud, at nearly Feynman's density."""
        mass = self._masses[component]
        count = round(guess.vortices * mass / self._masses.max())
        if count == 0:
            return np.zeros(0, dtype=complex)

        # Stretching x by this factor, and squeezing y by it, turns a circle into the cloud's shape.
        stretch = math.sqrt(self._cloud.radii[Axis.X] / self._cloud.radii[Axis.Y])
        # In an oval cloud it matters which way the lattice's rows run.
        orientations = 1 if self.is_round else 2
        if guess.variant < orientations * len(_LATTICE_CENTRES):
            # Each component has another variant, so that their vortices do not coincide.
            places = _cut_from_lattice(count, stretch, guess.variant + component, random)
            places = _relax(places, stretch**2, _STEPS_FROM_LATTICE)
        else:
            offsets = math.sqrt(count) / 2 * random.normal(size=(count, 2))
            scattered = np.asarray(offsets[:, 0] * stretch + 1j * offsets[:, 1] / stretch, complex)
            places = _relax(scattered, stretch**2, _STEPS_FROM_RANDOM)

        length_unit = _LATTICE_WIDENING / math.sqrt(mass * abs(self._omega))
        centre = complex(self._cloud.centre[Axis.X], self._cloud.centre[Axis.Y])
        return centre + length_unit * places


def deform(
    psi: Field, component: int, cloud: Cloud, size: float, random: "np.random.Generator"
) -> None:
    """Tilt and squeeze one component at random, by about the share `size`.

    A minimiser keeps any symmetry that its guess has, and would stop on a symmetric saddle.
    """
    real_parts = random.normal(size=(2, 3))
    imaginary_parts = random.normal(size=(2, 3))
    tilts, squeezes = size * (real_parts + 1j * _FLOW_IN_A_DEFORMATION * imaginary_parts)

    def factor(*coordinates: Real) -> Complex:
        exponent: Complex = np.zeros(1, dtype=complex)
        for axis in range(psi.grid.dimensions):
            # The tanh keeps the factor bounded far from the cloud.
            u = np.tanh((coordinates[axis] - cloud.centre[axis]) / cloud.radii[axis])
            exponent = exponent + tilts[axis] * u + squeezes[axis] * u**2
        return np.exp(exponent)

    multiply(psi, factor, component)


def _filled(is_dense: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The points [x, y] with a dense point on either side along x. This fills a ring's hole."""
    dense_before = np.logical_or.accumulate(is_dense)
    dense_after = np.logical_or.accumulate(is_dense[::-1])[::-1]
    return dense_before & dense_after


def _cut_from_lattice(
    count: int, stretch: float, variant: int, random: "np.random.Generator"
) -> Complex:
    """The `count` sites of a triangular lattice that best fill an ellipse about the origin."""
    quarter_turns, centre = divmod(variant, len(_LATTICE_CENTRES))
    reach = int(math.sqrt(count) * max(stretch, 1 / stretch)) + 2
    indices = np.arange(-reach, reach + 1)
    sites = (indices[:, None] + _SIXTH_TURN * indices).ravel() - _LATTICE_CENTRES[centre]
    sites = sites * _LATTICE_CONSTANT * 1j**quarter_turns

    jitter = _JITTER * random.normal(size=(len(sites), 2))
    sites += jitter[:, 0] + 1j * jitter[:, 1]
    distances = np.hypot(sites.real / stretch, sites.imag * stretch)
    return sites[np.argsort(distances)[:count]]


def _relax(places: Complex, axis_ratio: float, steps: int) -> Complex:
    """Let point vortices repel each other, in a well that holds them at a density of 1/pi.

    They push as charges do in 2D, with a force 1/r. The well is harmonic, and stiffer along y
    by `axis_ratio`, so that they fill an ellipse with that ratio of its axes.
    """
    stiffness = 2 / (1 + axis_ratio)
    affordable_steps = _MOST_PAIR_FORCES // len(places) ** 2
    for _ in range(min(steps, affordable_steps)):
        dx = places.real[:, None] - places.real
        dy = places.imag[:, None] - places.imag
        inverse_squares = 1 / (dx**2 + dy**2 + _SOFTENING)
        push_x = np.einsum("ij,ij->i", dx, inverse_squares)
        push_y = np.einsum("ij,ij->i", dy, inverse_squares)
        pull = stiffness * (places.real + 1j * axis_ratio * places.imag)
        places = places + _RELAXATION_STEP * (push_x + 1j * push_y - pull)
    return places
