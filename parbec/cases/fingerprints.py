"""Marks by which a resumed run can tell that a file or a callable has changed."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from parbec.cases.case import Case
from parbec.physics.quantities import Parameter, Profile

Fingerprint = str | list[float]

INITIAL_FILE = "initial.path"
_POINTS = 2**16  # at which a callable is sampled
_GROWTH = 1.25  # from one sampled time to the next


def fingerprints_of(case: Case, *, evolving: bool) -> dict[str, Fingerprint]:
    marks: dict[str, Fingerprint] = {
        array.request.section: _of_file(array.request.path) for array in case.arrays.values()
    }
    if (path := case.spec.initial.path) and Path(path).is_file():
        marks[INITIAL_FILE] = _of_file(Path(path))
    times = [0.0]
    if evolving:  # the same first ones, however far a run is extended
        later = (0.7 * case.time.dt * _GROWTH**n for n in itertools.count())
        times += itertools.takewhile(lambda t: abs(t) < abs(case.time.end), later)
    seen = Counter[str]()
    for key, source, moments in _callables(case, times):
        seen[key] += 1
        samples = [_sampled(source, case, t) for t in moments[: 1 if source.is_constant else None]]
        if samples[0] == _sampled(source, case, 0.0):  # or it draws random numbers
            marks[key + f" (entry {seen[key]})" * (seen[key] > 1)] = samples
    return marks


def differ(before: Fingerprint, now: Fingerprint) -> bool:
    if isinstance(before, str) or isinstance(now, str):
        return before != now
    first, second = np.transpose(list(zip(before, now, strict=False)))
    return bool(np.abs(first - second).max() > 1e-9 * np.abs(first).max())


def _callables(
    case: Case, times: list[float]
) -> Iterator[tuple[str, Parameter | Profile, list[float]]]:
    groups: list[tuple[str, Sequence[Parameter | Profile], list[float]]] = [
        ("", [*case.equation.quantities, *case.integrals.values()], times),
        ("", case.psi, [0.0]),
        ("initial.", case.initial_equation.quantities if case.spec.initial.model else [], [0.0]),
    ]
    for prefix, sources, moments in groups:
        for source in dict.fromkeys(sources):
            if source.formula is None and (isinstance(source, Profile) or not source.is_constant):
                yield prefix + source.key, source, moments


def _of_file(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


def _sampled(source: Parameter | Profile, case: Case, t: float) -> float:
    """A sum over points all over the grid, with weights that share no symmetry."""
    if isinstance(source, Parameter):
        return source(t).real + 0.7 * source(t).imag
    most = round(_POINTS ** (1 / case.grid.dimensions))
    x, y, z = (p[:: -(-len(p) // most)] for p in map(case.grid.points, range(3)))
    places = np.repeat(x, len(z))[:, None], y[None], np.tile(z, len(x))[:, None]
    values = source(places, t, real=False).ravel()
    return float(
        ((values.real + 0.7 * values.imag) * (1 + np.sin(np.arange(values.size) ** 1.5) / 2)).mean()
    )
