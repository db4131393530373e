"""FFTW plans for blocks of contiguous lines, measured once and shared."""

import contextlib
import math
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_name
from mpi4py_fft import fftw

from parbec.arrays import Complex
from parbec.cache import cache_folder
from parbec.errors import ParbecError
from parbec.parallel.collective import Comm, on_root

_CACHE_LINE = 64
# Grid points. Smaller grids are done before better plans would pay.
_WORTH_MEASURING, _WORTH_PATIENCE = 2**16, 2**21
_LONGEST_PLANNING_SECONDS = 2


def aligned_zeros(shape: tuple[int, ...], offset: int = 0) -> Complex:
    """A complex array that starts `offset` bytes into a cache line."""
    size = 16 * math.prod(shape)
    raw = np.zeros(size + 2 * _CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE + offset
    return raw[start : start + size].view(np.complex128).reshape(shape)


class Transform:
    """Unnormalised transforms of the lines of a block. `backward` destroys the spectrum."""

    def __init__(self, spectrum: Complex, effort: int = fftw.FFTW_ESTIMATE) -> None:
        self.spectrum = spectrum
        # FFTW needs 16-byte alignment, but mpi4py-fft demands that of the arrays it planned on.
        # So plans for use are made on a shifted array, and reuse what was measured on a true one.
        values = aligned_zeros(spectrum.shape, offset=16 * (effort == fftw.FFTW_ESTIMATE))
        self._forward = _plan(values, spectrum, fftw.FFTW_FORWARD, effort)
        self._backward = _plan(
            spectrum, values, fftw.FFTW_BACKWARD, effort | fftw.FFTW_DESTROY_INPUT
        )

    def forward(self, values: Complex) -> Complex:
        """Transform `values` into `spectrum`."""
        self._forward(values)
        return self.spectrum

    def backward(self, values: Complex) -> None:
        """Transform `spectrum` into `values`."""
        self._backward(None, values)


def _plan(source: Complex, target: Complex, sign: int, flags: int) -> Any:
    return fftw.get_planned_FFT(source, target, (1,), sign, 1, (flags,), 1.0)


def self_test() -> float:
    """The error of a small transform. A library that shadows FFTW can be silently wrong."""
    values = np.exp(1j * np.arange(36.0) ** 2).reshape(3, 12)
    expected = values @ np.exp(-2j * np.pi * (np.outer(range(12), range(12)) % 12) / 12)
    transform, restored = Transform(aligned_zeros(values.shape)), aligned_zeros(values.shape)
    forward_error = np.abs(transform.forward(values) - expected).max()
    transform.backward(restored)
    error = float(np.max([forward_error, np.abs(restored / 12 - values).max()]))
    if not error < 1e-12:
        raise ParbecError(
            f"the FFT self-test failed (error {error:.1e}). mpi4py-fft is built wrongly, or "
            "another library such as MKL shadows FFTW. Rebuild it against FFTW alone."
        )
    return error


def measure_plans(comm: Comm, shapes: Iterable[tuple[int, int]], points: int) -> None:
    """Collective. Rank 0 finds the best plans; every later plan of these shapes reuses them."""
    if points < _WORTH_MEASURING:
        return
    effort = fftw.FFTW_MEASURE if points < _WORTH_PATIENCE else fftw.FFTW_PATIENT
    library = fftw.fftlib["D"]
    stored = cache_folder() / f"fftw-{get_host_cpu_name()}.wisdom"

    def measure() -> bytes:
        library.import_wisdom(bytes(stored))
        library.set_timelimit(_LONGEST_PLANNING_SECONDS)
        for shape in shapes:
            Transform(aligned_zeros(shape), effort)
        library.set_timelimit(-1)
        # Without a place to write, every rank merely estimates its plans.
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=stored.parent) as folder:
            fresh = Path(folder, "wisdom")
            if library.export_wisdom(bytes(fresh)):
                return fresh.replace(stored).read_bytes()
        return b""

    wisdom = on_root(comm, measure)
    with contextlib.suppress(OSError), tempfile.NamedTemporaryFile() as file:
        file.write(wisdom)
        file.flush()
        library.import_wisdom(bytes(Path(file.name)))
