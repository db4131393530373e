"""Transforms by FFTW, through mpi4py-fft, for lengths that have a large prime factor.

FFTW first makes a plan for two particular arrays, and then transforms from the one to the other
each time that the plan is called. Its spectra are sorted. Nothing here is collective.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from mpi4py_fft import fftw

from parbec.arrays import Complex
from parbec.compiler.moves import ArrayReference, MoveMode, move_along
from parbec.compiler.program import Step, Tiles, aligned_zeros
from parbec.errors import ParbecError
from parbec.fft.dft import BACKWARD, FORWARD

# From this many points in a batch on, it pays to let FFTW time its methods and pick the best.
_WORTH_MEASURING = 2**13

# A sound library's error in the self-test is near 1e-15.
_LARGEST_SOUND_ERROR = 1e-12


class _Planned(NamedTuple):
    """A plan with its two arrays [line, point]."""

    source: Complex
    target: Complex
    plan: Any


def planned_transform(tiles: Tiles, sign: int) -> list[Step]:
    """Steps that copy a batch to plain lines, transform those, and copy them back."""
    self_test()
    source, target, plan = _planned(tiles.batch * tiles.width, tiles.length, sign)

    # These arrays hold only one batch, so its tiles are numbered by their slots.
    places = np.array([(slot * tiles.width, tiles.width) for slot in range(tiles.batch)])
    copy_out = move_along(tiles, ArrayReference(source[None])[0], places, MoveMode.SET)
    copy_back = move_along(tiles, ArrayReference(target[None])[0], places, MoveMode.TAKE)

    def transform(first: int, count: int) -> None:
        copy_out(0, count)
        plan()
        copy_back(0, count)

    return [transform]


@functools.lru_cache(16)
def _planned(line_count: int, length: int, sign: int) -> _Planned:
    source = _aligned_lines(line_count, length)
    target = _aligned_lines(line_count, length)
    effort = fftw.FFTW_MEASURE if source.size >= _WORTH_MEASURING else fftw.FFTW_ESTIMATE
    plan = plan_of(source, target, sign, effort | fftw.FFTW_DESTROY_INPUT)
    return _Planned(source, target, plan)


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
