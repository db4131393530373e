"""Runs `expand`, and solves the same flight with plain NumPy in a box that holds all of it."""

import contextlib
import io
import re
from typing import NamedTuple

import h5py
import numpy as np

import parbec
from tests.support import mesh


class Landed(NamedTuple):
    density: np.ndarray
    grid: parbec.Grid  # the grown one, in the equation's units
    log: str
    warnings: str

    @property
    def steps(self):
        return int(re.search(r"(\d+) steps", self.log)[1])

    @property
    def drift(self):
        return abs(float(re.search(r"drift of the energy (\S+)", self.log)[1]))

    def mean_squares(self):
        cell = self.grid.cell_volume
        return np.array([(self.density * x**2).sum() * cell for x in mesh(self.grid)])

    def error_against(self, psi, grid):
        """The largest, as a share of the peak. psi[component] is summed as a Fourier series."""
        axes = range(grid.dimensions)
        values = np.fft.fftn(psi, axes=[1 + axis for axis in axes], norm="forward")
        for axis in axes:
            x = self.grid.points(axis)
            lower, upper = grid.box[axis]
            k = 2 * np.pi * np.fft.fftfreq(grid.shape[axis], grid.spacing[axis])
            is_inside = (x >= lower - 1e-9) & (x < upper)
            waves = np.exp(1j * np.outer(k, x - lower)) * is_inside
            values = np.tensordot(values, waves, axes=(1, 0))
        expected = np.abs(values) ** 2
        return np.abs(self.density - expected).max() / expected.max()


def attempt(cli, source, time, *settings, guided=False):
    flags = ["--overwrite", "--guided"] if guided else ["--overwrite"]
    return cli("expand", source, "--time", str(time), "--output", "f.h5", *flags, settings=settings)


def flown(cli, source, time, *settings, guided=False):
    result = attempt(cli, source, time, *settings, guided=guided)
    assert result.status == 0, result.err
    with h5py.File("f.h5") as file:
        density = file["density"][...]
        box = file.attrs["box"].reshape(-1, 2)
    grid = parbec.Grid(density.shape[-len(box) :], box)
    warnings = "\n".join(line for line in result.err.splitlines() if "warning" in line)
    return Landed(density, grid, result.out, warnings)


def store(grid, model, psi, **sections):
    """A run of no steps in the folder "run", whose snapshot has the formulas `psi`."""
    initial = {"psi": psi}
    if isinstance(psi, list):
        initial["populations"] = [1 / len(psi)] * len(psi)
    case = {"grid": grid, "model": model, "initial": initial, "time": {"dt": 1, "end": 0}}
    run_quietly(case | sections)


def run_quietly(case, **options):
    """Or else the `cli` fixture would take the run's log for that of the flight."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        parbec.run_case(case, output="run", **options)


def normalised(grid, *parts):
    """psi[component], with equal populations."""
    parts = [np.broadcast_to(part, grid.shape) for part in parts]
    norms = [(np.abs(part) ** 2).sum() * grid.cell_volume * len(parts) for part in parts]
    return np.array(
        [part / np.sqrt(norm) for part, norm in zip(parts, norms, strict=True)], complex
    )


def wavenumbers(grid):
    along = [
        2 * np.pi * np.fft.fftfreq(n, h) for n, h in zip(grid.shape, grid.spacing, strict=True)
    ]
    return np.meshgrid(*along, indexing="ij", sparse=True)


def split_step(psi, grid, potential, times, masses=1.0):
    """Strang's splitting between these `times`. `potential(rho, t)` is one per component."""
    axes = tuple(range(1, psi.ndim))
    masses = np.reshape(masses, (-1,) + (1,) * grid.dimensions)
    kinetic = sum(k**2 for k in wavenumbers(grid)) / (2 * masses)
    for t, dt in zip(times, np.diff(times), strict=False):
        half = np.exp(-0.5j * dt * kinetic)
        psi = np.fft.ifftn(half * np.fft.fftn(psi, axes=axes), axes=axes)
        psi = psi * np.exp(-1j * dt * potential(np.abs(psi) ** 2, t + dt / 2))
        psi = np.fft.ifftn(half * np.fft.fftn(psi, axes=axes), axes=axes)
    return psi
