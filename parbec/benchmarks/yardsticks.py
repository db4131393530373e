"""What a step's time is compared with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py_fft import PFFT, fftw

from parbec.compiler.program import aligned_zeros
from parbec.fft.planned import plan_of
from parbec.parallel.field import Field
from parbec.physics.grid import Axis

_FLOOR_BLOCK_POINTS = 4096  # 64 KiB


def fft_floor(field: Field) -> Callable[[], None]:
    """A step's one-axis transforms, 8 in 3D and 6 in 2D, on a block that never leaves the cache."""
    work = []
    for axis in (*field.decomposition.axes, Axis.Y):
        length = field.grid.shape[axis]
        shape = max(1, _FLOOR_BLOCK_POINTS // length), 2 * length
        block, spectrum = (aligned_zeros(shape).view(complex) for _ in range(2))
        forward = plan_of(block, spectrum, -1, fftw.FFTW_PATIENT)
        backward = plan_of(spectrum, block, 1, fftw.FFTW_PATIENT | fftw.FFTW_DESTROY_INPUT)
        block[...] = 0
        work += [forward, backward] * max(1, round(field.values[0].size / block.size))

    def run() -> None:
        for plan in work:
            plan()

    return run


@contextmanager
def pfft_pair(field: Field) -> Iterator[Callable[[], None]]:
    """Collective. mpi4py-fft's forward and backward transform alone, with its default planning."""
    ranks = field.decomposition.process_grid[: field.grid.dimensions - 1]
    transform = PFFT(field.comm, field.grid.shape, dtype=complex, grid=ranks)
    transform.forward.input_array[...] = 1

    def run() -> None:
        transform.forward()
        transform.backward()

    try:
        yield run
    finally:
        transform.destroy()
