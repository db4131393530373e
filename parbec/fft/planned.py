"""Transforms by mpi4py-fft's FFTW plans, for lengths with a large prime factor."""

import functools
from typing import Any

import numpy as np
from mpi4py_fft import fftw

from parbec.arrays import Complex
from parbec.compiler.moves import ArrayReference, move_along
from parbec.compiler.program import Step, Tiles, aligned_zeros
from parbec.errors import ParbecError

_WORTH_MEASURING = 2**13  # points in a batch


def planned_transform(tiles: Tiles, sign: int) -> list[Step]:
    """Copies a batch to plain lines, transforms them, and copies them back."""
    self_test()
    lines, spectra, plan = _planned(tiles.batch * tiles.width, tiles.length, sign)
    places = np.array([(slot * tiles.width, tiles.width) for slot in range(tiles.batch)])
    out, back = (
        move_along(tiles, ArrayReference(array[None])[0], places, mode)
        for array, mode in ((lines, "set"), (spectra, "take"))
    )

    def transform(first: int, count: int) -> None:
        out(0, count)
        plan()
        back(0, count)

    return [transform]


@functools.lru_cache(16)
def _planned(count: int, length: int, sign: int) -> tuple[Complex, Complex, Any]:
    lines, spectra = (aligned_zeros((count, 2 * length)).view(np.complex128) for _ in range(2))
    effort = fftw.FFTW_MEASURE if lines.size >= _WORTH_MEASURING else fftw.FFTW_ESTIMATE
    return lines, spectra, plan_of(lines, spectra, sign, effort | fftw.FFTW_DESTROY_INPUT)


def plan_of(source: Complex, target: Complex, sign: int, flags: int) -> Any:
    return fftw.get_planned_FFT(source, target, (1,), sign, 1, (flags,), 1.0)


@functools.cache
def self_test() -> float:
    """The error of a small transform. A library that shadows FFTW can be silently wrong."""
    values, errors = np.exp(1j * np.arange(51.0) ** 2).reshape(3, 17), []
    for sign in (-1, 1):
        lines, spectra = (aligned_zeros((3, 34)).view(np.complex128) for _ in range(2))
        plan = plan_of(lines, spectra, sign, fftw.FFTW_ESTIMATE)
        lines[...] = values
        plan()
        matrix = np.exp(sign * 2j * np.pi * (np.outer(range(17), range(17)) % 17) / 17)
        errors.append(np.abs(spectra - values @ matrix).max())
    if not (error := float(np.max(errors))) < 1e-12:
        raise ParbecError(
            f"the FFT self-test failed (error {error:.1e}). mpi4py-fft is built wrongly, or "
            "another library such as MKL shadows FFTW. Rebuild it against FFTW alone."
        )
    return error
