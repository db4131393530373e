"""The superfluid's flow, and the spectrum of its kinetic energy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.expressions.recording import ComplexExpression, by_point
from parbec.operators.fourier import filter_in_place, transform_in_place
from parbec.parallel.collective import total
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field, lines_of
from parbec.physics.grid import Axis

_EMPTY = 1e-150  # an amplitude whose square is about to underflow


class Spectrum(NamedTuple):
    """The kinetic energy of the flow in each shell about `k`. Each part sums to its energy."""

    k: Real
    compressible: Real
    incompressible: Real


def current(psi: Field, axis: Axis) -> Field:
    """Collective. Each component's Im(conj(psi) d psi) along `axis`, as a field's real part."""
    decomposition = psi.decomposition
    size = psi.grid.shape[axis]
    # An odd derivative of the Nyquist mode would give a real state a current.
    is_nyquist = 2 * decomposition.pencils[axis].transform.order == size
    k = np.where(is_nyquist, 0, decomposition.wavenumbers(axis))

    # The filter's two transforms multiply by the size.
    derivative = psi.copy()
    filter_in_place(derivative, axis, ComplexExpression.of(by_point(1j * k / size)))

    result = derivative  # overwritten block by block, to save a field
    for block in decomposition.blocks:
        result.lines[:, block] = (psi.lines[:, block].conj() * derivative.lines[:, block]).imag
    return result


def kinetic_energy_spectrum(psi: Field, masses: Sequence[float] | None) -> Spectrum:
    """Collective. The energy of the flow by wavenumber, split into sound and vortices.

    The flow's energy is the integral of |w|^2/2, where w = sqrt(mass density) velocity. In Fourier
    space, the part of w along k has no curl: it is compressible, and its energy is |k.w|^2/(2 k^2).
    The rest has no divergence.
    """
    decomposition = psi.decomposition
    shells = _Shells(decomposition)
    whole = np.zeros(shells.count)
    compressible = np.zeros(shells.count)

    k_dot_w = psi.zeros_like().lines
    for axis in decomposition.axes:
        w = _weighted_velocity(psi, axis, masses)
        transform_in_place(w)
        for block in decomposition.blocks:
            whole += shells.sums(block, np.abs(w.lines[:, block]) ** 2)
            k_dot_w[:, block] += shells.wavevectors(block)[axis] * w.lines[:, block]

    for block in decomposition.blocks:
        k_squared = shells.k_squared(block)
        # A uniform flow, at k = 0, counts as incompressible.
        power = np.abs(k_dot_w[:, block]) ** 2 / np.where(k_squared > 0, k_squared, np.inf)
        compressible += shells.sums(block, power)
    incompressible = np.maximum(whole - compressible, 0)  # which round-off could make negative

    # By Parseval's theorem, a sum over the modes is the number of points times that over space.
    energies = total(psi.comm, [compressible, incompressible])
    energies *= psi.grid.cell_volume / (2 * math.prod(psi.grid.shape))
    return Spectrum(shells.centres, compressible=energies[0], incompressible=energies[1])


def _weighted_velocity(psi: Field, axis: Axis, masses: Sequence[float] | None) -> Field:
    """Collective. sqrt(mass density) times the velocity along an axis, for each component."""
    root_masses = np.sqrt(masses or [1.0]).reshape(-1, 1, 1)
    w = current(psi, axis)
    for block in psi.decomposition.blocks:
        amplitude = np.abs(psi.lines[:, block]) * root_masses
        w.lines[:, block] /= np.where(amplitude > _EMPTY, amplitude, np.inf)
    return w


class _Shells:
    """Shells of equal width about k = 0, and the place of this rank's modes in them."""

    def __init__(self, decomposition: Decomposition) -> None:
        grid = decomposition.grid
        # A narrower shell than the coarsest step in k could be empty.
        self._width = 2 * np.pi / min(grid.lengths)
        highest = math.hypot(*(np.pi / spacing for spacing in grid.spacing))
        self.count = round(highest / self._width) + 1
        self.centres = self._width * np.arange(self.count, dtype=np.float64)

        wavenumbers = [np.zeros(1), np.zeros(1), np.zeros(1)]
        for axis in decomposition.axes:
            wavenumbers[axis] = decomposition.wavenumbers(axis)
        self._lines = lines_of(decomposition, wavenumbers)

    def wavevectors(self, block: slice) -> Sequence[Real]:
        """kx, ky and kz on a block of lines."""
        return self._lines.coordinates(block)

    def k_squared(self, block: slice) -> Real:
        kx, ky, kz = self.wavevectors(block)
        return kx**2 + ky**2 + kz**2

    def sums(self, block: slice, power: Real) -> Real:
        """The sum in each shell of `power` [component, line, point] on a block of lines."""
        shell = np.rint(np.sqrt(self.k_squared(block)) / self._width).astype(int)
        sums = np.bincount(shell.ravel(), power.sum(axis=0).ravel(), minlength=self.count)
        return sums.astype(np.float64)
