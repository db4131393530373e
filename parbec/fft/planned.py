"""Transforms by FFTW, through mpi4py-fft: the yardstick of `bench`, and a test of the installation.

FFTW first makes a plan for two particular arrays, and then transforms from the one to the other
each time that the plan is called. Its spectra are sorted. Nothing here is collective.
"""

import functools
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from parbec.arrays import Complex
from parbec.compiler.program import aligned_zeros
from parbec.errors import ParbecError
from parbec.fft.dft import BACKWARD, FORWARD

# A sound library's error in the self-test is near 1e-15.
_LARGEST_SOUND_ERROR = 1e-12


def _aligned_lines(line_count: int, length: int) -> Complex:
    return aligned_zeros((line_count, 2 * length)).view(np.complex128)


def plan_of(source: Complex, target: Complex, sign: int, flags: int) -> Any:
    """FFTW's plan for the lines of an array [line, point]. The plan keeps both arrays alive."""
    # mpi4py-fft hides the failed import, and would stop later at an assert without a message.
    if fftw.get_fftw_lib(np.complex128) is None:
        raise ParbecError(
            "mpi4py-fft cannot load the FFTW library. Load the FFTW module that it was built "
            "with, or add FFTW's lib folder to LD_LIBRARY_PATH."
        )

    axes = (1,)
    threads = 1
    normalisation = 1.0
    return fftw.get_planned_FFT(source, target, axes, sign, threads, (flags,), normalisation)


@functools.cache
def self_test() -> float:
    """Returns the error of a small transform, and raises if that is large.

    Another library that offers FFTW's functions can take their place, and be silently wrong.
    """
    line_count = 3
    length = 17
    # These values follow no pattern that could hide a fault.
    values = np.exp(1j * np.arange(line_count * length) ** 2).reshape(line_count, length)
    steps = np.outer(range(length), range(length)) % length

    errors = []
    for sign in (FORWARD, BACKWARD):
        source = _aligned_lines(line_count, length)
        target = _aligned_lines(line_count, length)
        plan = plan_of(source, target, sign, fftw.FFTW_ESTIMATE)
        source[...] = values
        plan()
        expected = values @ np.exp(sign * 2j * np.pi * steps / length)
        errors.append(np.abs(target - expected).max())

    error = float(np.max(errors))
    if np.isnan(error) or error >= _LARGEST_SOUND_ERROR:
        raise ParbecError(
            f"the FFT self-test failed (error {error:.1e}). mpi4py-fft is built wrongly, or "
            "another library such as MKL shadows FFTW. Rebuild it against FFTW alone."
        )
    return error
