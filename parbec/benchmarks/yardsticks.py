"""Plain FFTs with which the time of a step is compared, so that machines can be compared too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py_fft import PFFT, fftw

from parbec.compiler.program import aligned_zeros
from parbec.fft.planned import plan_of
from parbec.parallel.field import Field
from parbec.physics.grid import Axis

_BLOCK_POINTS = 4096  # 64 KiB, which stays in cache


def fft_floor(field: Field, flow_count: int) -> Callable[[], None]:
    """A function that does only the FFTs of a step, by FFTW, and never waits for memory.

    Each of a scheme's `flow_count` flows transforms forth and back along every axis, and along y
    twice. That makes 8 transforms in 3D, 6 in 2D and 2 in 1D. Each is stood in for by transforming
    one small block over and over, until it has had as many points as this rank's field.
    """
    axes = list(field.decomposition.axes)
    if field.grid.dimensions > 1:
        axes.append(Axis.Y)

    plans = []
    for axis in axes:
        length = field.grid.shape[axis]
        lines = max(1, _BLOCK_POINTS // length)
        block = aligned_zeros((lines, 2 * length)).view(complex)
        spectrum = aligned_zeros((lines, 2 * length)).view(complex)
        forward = plan_of(block, spectrum, -1, fftw.FFTW_PATIENT)
        backward = plan_of(spectrum, block, 1, fftw.FFTW_PATIENT | fftw.FFTW_DESTROY_INPUT)
        block[...] = 0  # planning leaves it full of anything

        blocks_in_field = max(1, round(field.values[0].size / block.size))
        plans += [forward, backward] * (blocks_in_field * flow_count)

    def transform() -> None:
        for plan in plans:
            plan()

    return transform


@contextmanager
def pfft_pair(field: Field) -> Iterator[Callable[[], None]]:
    """Collective. A function that does mpi4py-fft's forward and backward transform, in 2D or 3D."""
    process_grid = field.decomposition.process_grid[: field.grid.dimensions - 1]
    pfft = PFFT(field.comm, field.grid.shape, dtype=complex, grid=process_grid)
    pfft.forward.input_array[...] = 1

    def transform() -> None:
        pfft.forward()
        pfft.backward()

    try:
        yield transform
    finally:
        pfft.destroy()
