"""Noise that is the same for a given seed, on any number of ranks."""

from collections.abc import Callable, Iterator

import numpy as np

from parbec.arrays import Complex
from parbec.parallel.field import Field
from parbec.physics.grid import Axis

# A source of noise. It is called like `white_noise`, and yields the same pairs.
Noise = Callable[..., Iterator[tuple[Complex, Complex]]]

# Joins the seed of the spin noise, so that it differs from the plain noise of the same seed.
_SPIN_STREAM = 1


def white_noise(field: Field, *seed: int) -> Iterator[tuple[Complex, Complex]]:
    """Yield each of this rank's x planes of `field`, and complex Gaussian noise of variance 1.

    Both are indexed [component, z, y], and the plane is a writable view. Every plane of every
    component has a random stream of its own. A rank draws the whole plane and keeps its own
    part, so the noise does not depend on how the grid is split.
    """
    _, ny, nz = field.decomposition.shape
    own_x = field.decomposition.ranges[Axis.X]
    own_z = field.decomposition.ranges[Axis.Z]

    for local_index, x_index in enumerate(own_x):
        noise = np.empty((field.components, nz, ny), dtype=complex)
        for component in range(field.components):
            stream = np.random.default_rng([*seed, component, x_index])
            pairs = stream.normal(size=(nz, ny, 2))
            noise[component] = pairs[..., 0] + 1j * pairs[..., 1]
        yield field.values[:, local_index], noise[:, own_z] / np.sqrt(2)


def add_noise(field: Field, amplitude: float, seed: int, source: Noise = white_noise) -> None:
    """Collective. Multiply the field by 1 + amplitude * noise, and keep each component's norm."""
    norms = field.norms()
    for plane, noise in source(field, seed):
        plane[...] *= 1 + amplitude * noise
    field.normalise(norms)


def add_spin_noise(field: Field, amplitude: float, seed: int, source: Noise = white_noise) -> None:
    """Collective. Add noise to every component, empty ones too, and keep the total norm.

    The noise is in proportion to the root of the total density, so it stays within the cloud.
    """
    norm = field.norms().sum()
    for plane, noise in source(field, seed, _SPIN_STREAM):
        total_density = (np.abs(plane) ** 2).sum(axis=0)
        plane[...] += amplitude * noise * np.sqrt(total_density)
    field.scale(np.sqrt(norm / field.norms().sum()))
