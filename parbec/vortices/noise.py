"""How strong the noise in a plane of psi is. Below that amplitude, windings mean nothing."""

import math
from typing import Any

import numpy as np

from parbec.arrays import Complex, Real
from parbec.vortices.windings import quantised_phase, windings

_ORDER = 6  # of the differences that tell white noise from resolved waves
_PATCHES = 8  # along each axis
_DIMMEST_SHARE = 0.25  # of the patches, which are searched for speckle
_BACKGROUND = 0.05  # of the brightest patch's density; anything brighter is cloud
_BUSY = 0.5  # windings of the rarer sign in a patch, on average


def noise_amplitude(plane: Complex) -> float:
    """The r.m.s. amplitude of the noise, or 0 if none is found."""
    return max(_white_noise(plane), _speckle(plane))


def _white_noise(plane: Complex) -> float:
    """That of what differs from one point to the next, along both axes.

    High differences remove every resolved wave, and multiply white noise by a known gain. Their
    median is blind to the few places where the cloud itself is rough.
    """
    if min(plane.shape) <= 2 * _ORDER:
        return 0.0
    rough = np.diff(np.diff(plane, _ORDER, axis=0), _ORDER, axis=1)
    gain = math.comb(2 * _ORDER, _ORDER)
    median_over_rms = math.sqrt(math.log(2))  # for the modulus of a complex Gaussian
    return float(np.median(np.abs(rough))) / (gain * median_over_rms)


def _speckle(plane: Complex) -> float:
    """That of a smoother noise, which shows as dim patches full of windings of both signs."""
    densities = _patch_means(np.abs(plane) ** 2)
    is_dim = densities <= np.quantile(densities, _DIMMEST_SHARE)
    background = float(np.median(densities[is_dim]))

    turns = windings(quantised_phase(plane))
    positive_share = _patch_means(turns > 0)[is_dim].mean()
    negative_share = _patch_means(turns < 0)[is_dim].mean()
    rarer_in_a_patch = min(positive_share, negative_share) * plane.size / densities.size

    if rarer_in_a_patch >= _BUSY and background < _BACKGROUND * densities.max():
        return math.sqrt(background)
    return 0.0


def _patch_means(plane: Any) -> Real:
    """The mean over each of the patches that tile a plane."""
    rows, columns = plane.shape
    means = []
    for strip in np.array_split(plane, min(_PATCHES, rows), axis=0):
        for patch in np.array_split(strip, min(_PATCHES, columns), axis=1):
            means.append(patch.mean())
    return np.array(means)
