"""The model's terms, as the state phi on the growing box feels them.

Each cell of the box keeps its atoms while its volume grows by a factor V. So the true density is
|phi|^2/V, and a cell's energy is V times the energy density there. That holds for any term, so
each kind of term needs just one wrapper. In a flat or thin gas V includes the frozen axes,
which are those that the grid lacks.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.arrays import Complex, Real
from parbec.expressions.matrices import entries_of, product
from parbec.expressions.recording import (
    Expression,
    RuntimeParameter,
    as_expression,
    derived,
    named,
)
from parbec.flight.probing import TermProbe
from parbec.flight.release import Release
from parbec.operators.potential import Potential
from parbec.parallel.decomposition import Decomposition
from parbec.physics.grid import Grid
from parbec.physics.terms.matrices import change_under, joined
from parbec.physics.terms.term import (
    Channel,
    Coefficients,
    Flow,
    Kernel,
    LocalTerm,
    MixingTerm,
    NonLocalTerm,
    Points,
    Psi,
    Term,
)


class FlyingTerms:
    """The `potential` of a released gas, which `stretch_to` updates. Every method is collective.

    Attributes
    ----------
    lens
        The harmonic potential that stands for the box's acceleration.
    matrix
        The sum of all terms that are a uniform matrix in the components.
    interactions
        The names of the other terms, without the lens.
    """

    def __init__(self, release: Release, decomposition: Decomposition) -> None:
        equation = release.equation
        self._frozen_axes = release.frozen_axes
        self._volume = named(RuntimeParameter(1.0), "volume")
        self._stretch = np.ones(3)
        self._pair_terms: list[PairsAcrossFrozenAxes] = []

        self.lens = Lens(equation.masses, equation.dimensions)
        self.matrix = equation.mixing(release.t)
        others = [self._wrapped(probe) for probe in release.probes if probe.matrix is None]
        self.interactions = list(dict.fromkeys(term.name for term in others))

        terms: list[Term] = [*others, self.lens]
        if self.matrix.any():
            # First, since only the last flow of a kick can merge with its phase, and this one is
            # the cheapest to apply twice.
            terms.insert(0, UniformMatrix(self.matrix))
        self.potential = Potential(equation, decomposition, terms=terms)

    def _wrapped(self, probe: TermProbe) -> Term:
        term = probe.term
        if probe.is_linear:
            return term
        if isinstance(term, NonLocalTerm):
            return DilutedNonLocal(term)
        if isinstance(term, MixingTerm):
            return DilutedMixing(term, self._volume)
        assert isinstance(term, LocalTerm)
        if self._frozen_axes is not None and self._frozen_axes.differ.any():
            pairs = PairsAcrossFrozenAxes(term.name, probe.pair_strengths())
            self._pair_terms.append(pairs)
            return pairs
        return DilutedLocal(term, self._volume)

    def let_kernels_grow(self) -> None:
        """Call this before the box or the gas grows. Until then the kernels are those of a run.

        A long-range kernel then has its cut-off in another place, which grows with the box.
        """
        if self.potential.convolutions is not None:
            self.potential.convolutions.tabulate(self._stretch)

    def stretch_to(self, box_stretch: Real, t: float) -> None:
        """The box has grown by these factors, and the frozen axes have spread for the time `t`."""
        stretch = np.ones(3)
        if self._frozen_axes is not None:
            stretch[:] = self._frozen_axes.stretch(t)[0]
            for term in self._pair_terms:
                term.weaken(self._frozen_axes.overlaps(t) / box_stretch.prod())
        stretch[: len(box_stretch)] = box_stretch

        if np.array_equal(stretch, self._stretch):
            return  # which saves tabulating the kernels again
        self._stretch = stretch
        self._volume.set(float(stretch.prod()))
        if self.potential.convolutions is not None:
            self.potential.convolutions.tabulate(stretch)


class Lens(LocalTerm):
    """The potential m s (x - centre)^2/2 along each axis, where the strength s is b b''.

    b(t) is the factor by which the box has grown along that axis.
    """

    name = "lens"

    def __init__(self, masses: Real, dimensions: int) -> None:
        self._masses = masses.tolist()
        self._centre = [RuntimeParameter(0.0) for _ in range(dimensions)]
        self._strengths = [RuntimeParameter(0.0) for _ in range(dimensions)]

    def centre_on(self, centre: Real) -> None:
        for parameter, position in zip(self._centre, centre.tolist(), strict=True):
            parameter.set(position)

    def set(self, strengths: Real) -> None:
        for parameter, strength in zip(self._strengths, strengths.tolist(), strict=True):
            parameter.set(strength)

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        parts: list[Any] = [0.0, 0.0, 0.0]
        for axis, (strength, centre) in enumerate(zip(self._strengths, self._centre, strict=True)):
            position = (at.x, at.y, at.z)[axis]
            parts[axis] = strength * (position - centre) ** 2
        along_x, along_y, along_z = parts

        # Components of one mass share their potential. As in the trap, the parts across a line and
        # along it are worked out ahead, and a step has only to add them.
        potentials = {}
        for mass in dict.fromkeys(self._masses):
            potentials[mass] = (along_x + along_z) * (mass / 2) + along_y * (mass / 2)
        pairs = zip(self._masses, densities, strict=True)
        return sum(potentials[mass] * rho for mass, rho in pairs)


class DilutedLocal(LocalTerm):
    """A local term, in cells that have grown by the factor `volume`."""

    def __init__(self, term: LocalTerm, volume: Expression) -> None:
        self.name = term.name
        self.key = term.key
        self._term = term
        self._volume = volume
        self._dilution = 1 / volume

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        true_densities = [rho * self._dilution for rho in densities]
        return self._volume * self._term.energy_density(true_densities, at)


class DilutedMixing(MixingTerm):
    """The same for a mixing term, which sees the true amplitudes phi/sqrt(volume)."""

    def __init__(self, term: MixingTerm, volume: Expression) -> None:
        self.name = term.name
        self.key = term.key
        self._term = term
        self._volume = volume
        self._root = np.sqrt(volume)
        self._inverse_root = 1 / self._root

    def energy_density(self, psi: Psi, at: Coefficients) -> Any:
        return self._volume * self._term.energy_density(_times(psi, self._inverse_root), at)

    def flows(self, at: Coefficients) -> Sequence[Flow]:
        return [functools.partial(self._diluted_flow, flow) for flow in self._term.flows(at)]

    def _diluted_flow(self, flow: Flow, phi: Psi, duration: Any) -> Psi:
        psi = _times(phi, self._inverse_root)
        return _times(flow(psi, duration), self._root)


def _times(psi: Psi, factor: Any) -> Psi:
    return [part * factor for part in psi]


class DilutedNonLocal(NonLocalTerm):
    """A non-local term stretches its own kernels, so only the density is left to be diluted.

    That counts the grid's axes alone: a kernel is already a mean over the frozen ones.
    """

    def __init__(self, term: NonLocalTerm) -> None:
        self.name = term.name
        self.key = term.key
        self._term = term

    def channels(self, grid: Grid, components: int, stretch: Real | None = None) -> list[Channel]:
        if stretch is None:
            return self._term.channels(grid, components)
        volume = float(stretch[: grid.dimensions].prod())

        diluted: dict[Kernel, Kernel] = {}  # channels that share a kernel go on sharing its table
        channels = []
        for channel in self._term.channels(grid, components, stretch):
            if channel.kernel not in diluted:
                diluted[channel.kernel] = functools.partial(_divided, channel.kernel, volume)
            channels.append(Channel(channel.mix, diluted[channel.kernel], channel.strength))
        return channels


def _divided(kernel: Kernel, volume: float, kx: Real, ky: Real, kz: Real) -> Real:
    return kernel(kx, ky, kz) / volume


class PairsAcrossFrozenAxes(LocalTerm):
    """The sum of g_jk rho_j rho_k/2, in a mixture whose components thicken at different rates.

    No one volume dilutes them all, so each pair of components has a factor of its own.
    """

    key = "pairs"

    def __init__(self, name: str, strengths: Real) -> None:
        self.name = name
        self._at_release = strengths
        self._strengths = {}
        for pair in itertools.combinations_with_replacement(range(len(strengths)), 2):
            self._strengths[pair] = RuntimeParameter(float(strengths[pair]))

    def weaken(self, factors: Real) -> None:
        """From now on each g_jk is its value at release, times this factor."""
        for pair, strength in self._strengths.items():
            strength.set(float(self._at_release[pair] * factors[pair]))

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        energy = 0
        for (j, k), strength in self._strengths.items():
            if j == k:
                energy += strength / 2 * densities[j] ** 2
            else:
                energy += strength * densities[j] * densities[k]  # [k, j] included
        return energy


class UniformMatrix(MixingTerm):
    """Adds M psi to H psi, where M is the sum of all such terms of the model.

    As one flow they are exact together, however strong they are and whether or not they commute.
    """

    name = "matrix"

    def __init__(self, matrix: Complex) -> None:
        self._matrix = matrix

    def energy_density(self, psi: Psi, at: Coefficients) -> Any:
        # `entries_of` takes a recorded matrix, so the fixed one is wrapped as one.
        matrix = derived(lambda _: self._matrix, as_expression(0.0))
        images = product(entries_of(matrix, self._matrix != 0), psi)
        return sum(part.overlap(image) for part, image in zip(psi, images, strict=True))

    def flows(self, at: Coefficients) -> Sequence[Flow]:
        is_involved = (self._matrix != 0).any(axis=0)
        pattern = joined(self._matrix) & is_involved

        def flow(psi: Psi, duration: Any) -> Psi:
            change = derived(functools.partial(change_under, self._matrix), duration)
            changes = product(entries_of(change, pattern), psi)
            return [part + part_change for part, part_change in zip(psi, changes, strict=True)]

        return [flow]
