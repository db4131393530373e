"""The case that every code solves: the paper's Fig. 1 (g, h) on [-8, 8]^3, up to t = 0.5."""

import time
import warnings
from collections.abc import Callable

import numpy as np

import parbec

# The comparison includes steps that are far too long.
warnings.simplefilter("ignore", parbec.ParbecWarning)

MODEL = parbec.Model(beta=100, omega=0.7, trap=(1, 2, 1.5))
END = 0.5


def start(points: int) -> parbec.State:
    return parbec.State.gaussian(MODEL, parbec.Grid([points] * 3, [(-8, 8)] * 3))


def distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.linalg.norm(first - second) * (16 / len(first)) ** 1.5)


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began
