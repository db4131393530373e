"""Noise that is the same for a seed, on any ranks."""

from collections.abc import Callable, Iterator

import numpy as np

from parbec.arrays import Complex
from parbec.parallel.field import Field
from parbec.physics.grid import Axis

Noise = Callable[..., Iterator[tuple[Complex, Complex]]]  # such as `white_noise`


def white_noise(field: Field, *seed: int) -> Iterator[tuple[Complex, Complex]]:
    """Each x plane [component, z, y], and complex Gaussian noise of variance 1 for it.

    A plane has its own stream, whoever holds it.
    """
    (_, ny, nz), ranges = field.decomposition.shape, field.decomposition.ranges
    for index, plane in zip(ranges[Axis.X], field.values.swapaxes(0, 1), strict=True):
        streams = (np.random.default_rng([*seed, j, index]) for j in range(field.components))
        noise = np.array([stream.normal(size=(nz, ny, 2)) @ [1, 1j] for stream in streams])
        yield plane, noise[:, ranges[Axis.Z]] / np.sqrt(2)


def add_noise(field: Field, amplitude: float, seed: int, source: Noise = white_noise) -> None:
    """Collective. Multiply by 1 + noise, and keep each component's norm."""
    norms = field.norms()
    for plane, noise in source(field, seed):
        plane *= 1 + amplitude * noise
    field.normalise(norms)


def add_spin_noise(field: Field, amplitude: float, seed: int, source: Noise = white_noise) -> None:
    """Collective. Seeds every component, empty ones too, and keeps the total norm."""
    norm = field.norms().sum()
    for plane, noise in source(field, seed, 1):
        plane += amplitude * noise * np.sqrt((np.abs(plane) ** 2).sum(axis=0))
    field.scale(np.sqrt(norm / field.norms().sum()))
