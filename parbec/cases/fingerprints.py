"""Marks by which a resumed run can tell that a file or the user's Python code has changed.

A file's mark is its hash. Code is sampled at a few times, and its mark is one number for each.
Code that draws random numbers has no mark, since it would always seem to have changed.
"""

import functools
import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parbec.cases.case import Case
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.quantities import Parameter, Profile, Quantity

Fingerprint = str | list[float]

INITIAL_FILE = "initial.path"

# Released runs hold marks that were made with these numbers, so they must not change.
_POINTS = 2**16  # at which a callable is sampled
_FIRST_TIME = 0.7  # after 0, in steps
_GROWTH = 1.25  # from one sampled time to the next
_IMAGINARY_WEIGHT = 0.7

# The same code on another machine may give samples that differ by this much.
_ROUND_OFF = 1e-9


class _Code(NamedTuple):
    """A piece of the user's Python code, and the times at which to sample it."""

    key: str
    sample: Callable[[float], float | None]
    times: list[float]


def fingerprints_of(case: Case, *, evolving: bool) -> dict[str, Fingerprint]:
    """The mark of each file and each piece of Python code in the case, by its dotted key."""
    marks: dict[str, Fingerprint] = {}
    for array in case.arrays.values():
        marks[array.request.section] = _hash_of(array.request.path)
    initial_path = case.spec.initial.path
    if initial_path and Path(initial_path).is_file():
        marks[INITIAL_FILE] = _hash_of(Path(initial_path))

    seen = Counter[str]()
    for code in _all_code(case, _times(case) if evolving else [0.0]):
        seen[code.key] += 1
        samples = [code.sample(t) for t in code.times]
        draws_random_numbers = samples[0] != code.sample(0.0)
        if not draws_random_numbers:
            entry = f" (entry {seen[code.key]})" if seen[code.key] > 1 else ""
            marks[code.key + entry] = [sample for sample in samples if sample is not None]
    return marks


def differ(before: Fingerprint, now: Fingerprint) -> bool:
    if isinstance(before, str) or isinstance(now, str):
        return before != now
    # An extended run has more samples.
    shared = min(len(before), len(now))
    first = np.array(before[:shared])
    second = np.array(now[:shared])
    return bool(np.abs(first - second).max() > _ROUND_OFF * np.abs(first).max())


def _times(case: Case) -> list[float]:
    """The first ones stay the same, however far a run is extended."""
    times = [0.0]
    t = _FIRST_TIME * case.time.dt
    while abs(t) < abs(case.time.end):
        times.append(t)
        t = _FIRST_TIME * case.time.dt * _GROWTH ** (len(times) - 1)
    return times


def _all_code(case: Case, times: list[float]) -> list[_Code]:
    pieces = _code_of_equation(case.equation, case.grid, times)
    pieces += _callables_among(case.integrals.values(), case.grid, times)
    pieces += _callables_among(case.psi, case.grid, [0.0])
    if case.spec.initial.model:
        for code in _code_of_equation(case.initial_equation, case.grid, [0.0]):
            pieces.append(code._replace(key=f"initial.{code.key}"))
    return pieces


def _code_of_equation(equation: Equation, grid: Grid, times: list[float]) -> list[_Code]:
    coefficients = [quantity for term in equation.terms for quantity in term.quantities]
    pieces = _callables_among([equation.omega, *coefficients], grid, times)
    for term in equation.terms:
        if term.fingerprint(grid, 0.0) is not None:
            pieces.append(_Code(term.label, functools.partial(term.fingerprint, grid), times))
    return pieces


def _callables_among(quantities: Iterable[Quantity], grid: Grid, times: list[float]) -> list[_Code]:
    pieces = []
    for quantity in dict.fromkeys(quantities):  # each once, though components may share one
        is_plain_number = isinstance(quantity, Parameter) and quantity.is_constant
        if quantity.formula is not None or is_plain_number:
            continue
        own_times = times[:1] if quantity.is_constant else times
        pieces.append(_Code(quantity.key, functools.partial(_sample, quantity, grid), own_times))
    return pieces


def _hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


def _sample(quantity: Quantity, grid: Grid, t: float) -> float:
    if isinstance(quantity, Profile):
        return _sample_everywhere(quantity, grid, t)
    value = quantity(t)
    return value.real + _IMAGINARY_WEIGHT * value.imag


def _sample_everywhere(profile: Profile, grid: Grid, t: float) -> float:
    """A mean over points all over the grid, with weights that share no symmetry."""
    most = round(_POINTS ** (1 / grid.dimensions))
    thinned = []
    for axis in range(3):
        points = grid.points(axis)
        stride = math.ceil(len(points) / most)
        thinned.append(points[::stride])
    x, y, z = thinned

    # As lines along y, which is how a run calls the user's function.
    places = np.repeat(x, len(z))[:, None], y[None], np.tile(z, len(x))[:, None]
    values = profile(places, t, real=False).ravel()
    weights = 1 + np.sin(np.arange(values.size) ** 1.5) / 2
    return float(((values.real + _IMAGINARY_WEIGHT * values.imag) * weights).mean())
