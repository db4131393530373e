"""An array from a file as a function of x, y and z, for formulas to use."""

import contextlib
import functools
import itertools
import math
import weakref
from typing import Any

import numpy as np

from parbec.arrays import Integer, Real
from parbec.io.foreign.array import ForeignArray, Read
from parbec.io.foreign.contents import Request
from parbec.io.foreign.placing import Run

_HELD_WHOLE = 2**20  # points; of a larger array only the planes in use are read
_ON_A_POINT = 1e-7  # of a spacing


class Landscape:
    """Cubic between the array's points, but never beyond its range; linear in a picture.

    Each value depends on its neighbours alone, so a rank needs no more than its own part.
    """

    def __init__(self, request: Request, outside: float | None) -> None:
        self._array, self._outside = ForeignArray(request, is_state=False), outside or 0.0
        self._own = {axis: Run.of(request.grid, axis) for axis in self._array.runs}
        self.cautions = list(self._array.cautions)
        with contextlib.ExitStack() as files:
            read = self._array.reader(files, verify=True)
            ranges = [
                (slab.real.min(), slab.real.max(), np.abs(slab.imag).max())
                for slab in (1.0 * slab for slab in self._array.slabs(read))
            ]
            lowest, highest, imaginary = np.transpose(ranges)
            self._range, self.is_complex = (lowest.min(), highest.max()), bool(imaginary.any())
            if outside is None:
                self._doubt_outside(read)

    def _doubt_outside(self, read: Read) -> None:
        for axis, run in self._array.runs.items():
            own = self._own[axis]
            ends = np.array([own.start, own.start + own.length - own.spacing])
            for is_inside, at in zip(
                self._stencil(axis, ends)[0], (0, run.points - 1), strict=True
            ):
                border = np.abs(1.0 * read(0, {axis: slice(at, at + 1)})).max()
                if not is_inside and border > 1e-3 * np.abs(self._range).max():
                    cause = (
                        f"ends within grid.box along {axis}, with values up to {border:.3g}, and "
                        "is taken as 0 beyond. Give the value there in @outside."
                    )
                    self.cautions.append(str(self._array.request.refusal(cause)))
                    return

    @functools.cached_property
    def _read(self) -> Read:
        files = contextlib.ExitStack()
        weakref.finalize(self, files.close)
        return self._array.reader(files)

    @functools.cached_property
    def _whole(self) -> Any:
        points = math.prod(run.points for run in self._array.runs.values())
        return self._read(0, {}) if self._array.is_read_whole or points <= _HELD_WHOLE else None

    def __call__(self, x: Real, y: Real, z: Real) -> Any:
        inside, taps = zip(*map(self._stencil, "xyz", map(np.asarray, (x, y, z))), strict=True)
        block = self._whole
        if block is None:
            used = [np.unique([index for index, _ in axis]) for axis in taps]
            region = {a: slice(n[0], n[-1] + 1) for a, n in zip("xyz", used, strict=True)}
            planes = (self._read(0, region | {"x": slice(at, at + 1)}) for at in used[0])
            block = np.concatenate(
                [p[:, used[1] - used[1][0]][:, :, used[2] - used[2][0]] for p in planes]
            )
            taps = tuple(
                [(np.searchsorted(n, index), weight) for index, weight in axis]
                for n, axis in zip(used, taps, strict=True)
            )
        values = sum(
            block[i, j, k] * (a * c * b) for (i, a), (j, b), (k, c) in itertools.product(*taps)
        )
        values = values if self.is_complex else np.clip(np.real(values), *self._range)
        return np.where(inside[0] & inside[1] & inside[2], values, self._outside)

    def _stencil(self, axis: str, places: Real) -> tuple[Any, list[tuple[Integer, Real]]]:
        """Which places lie in the array, and the indices and weights of their neighbours."""
        if (run := self._array.runs.get(axis)) is None:
            return True, [(np.zeros((), np.int64), np.ones(()))]
        steps = (places - run.start) / run.spacing
        inside = (steps >= -0.5 - _ON_A_POINT) & (
            steps < run.points - self._array.is_picture / 2 + _ON_A_POINT
        )
        if np.abs(steps - np.rint(steps)).max() < _ON_A_POINT:
            count, steps = 1, np.rint(steps)
        else:
            count = min(2 if self._array.is_picture else 4, run.points)
        # Only a state is sure to be periodic, so the neighbours never wrap round.
        if self._array.is_picture or count == 1:
            steps = np.clip(steps, 0, run.points - 1)
        first = np.clip(np.floor(steps) - (count - 1) // 2, 0, run.points - count)
        nodes, taps = range(count), []
        for node in nodes:
            factors = ((steps - first - other) / (node - other) for other in nodes if other != node)
            taps.append(
                ((first + node).astype(np.int64), math.prod(factors, start=np.ones(steps.shape)))
            )
        return inside, taps
