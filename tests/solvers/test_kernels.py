import numpy as np
import pytest

from parbec.kernels.phases import rotate
from parbec.kernels.registry import compile_kernels


def rotated(angles):
    compile_kernels()
    values = np.ones((1, len(angles)), dtype=complex)
    rotate(values, np.array([angles], dtype=float), 1.0)
    return values[0]


@pytest.mark.parametrize("size", [1e-9, 1, 10, 1e4, 1e8, 1e12])
def test_phases_are_exact_to_round_off(size):
    angles = np.r_[
        np.random.default_rng(0).uniform(-size, size, 20001), np.arange(-9, 10) * np.pi / 4
    ]
    assert np.abs(rotated(angles) - np.exp(-1j * angles)).max() < 4e-16


def test_absurd_phases_keep_the_modulus():
    assert np.abs(np.abs(rotated([1e15, -3e18, 1e30, 1e300] * 9)) - 1).max() < 4e-16


def test_non_finite_phases_show():
    assert np.isnan(rotated([np.nan, np.inf, -np.inf] * 11)).all()
