"""A block Davidson method, on one orthonormal basis for both u and conj(v)."""

import math
from dataclasses import dataclass

import numpy as np

from parbec.arrays import Complex, Real
from parbec.bogoliubov.background import Background
from parbec.bogoliubov.ritz import Ritz, energy_form, ritz_pairs, rows_of
from parbec.errors import InputError
from parbec.initial.noise import white_noise
from parbec.parallel.collective import on_root, total
from parbec.parallel.stack import Stack

_BLOCKS = 4  # of two fields for each mode, that the basis holds
_BATCH = 8  # fields whose images are kept at a time
_CHEAP = 2**22, 400  # the points, and fields, that a basis may always have
# A mode that is only watched, so that none slips past it, needs this residual, or this share of its
# distance from those that are wanted.
_LOOSE, _SHARE = 1e-3, 0.03
_DEPENDENT = 1e-12  # the least share of a new field's norm that must be new


@dataclass(frozen=True)
class Request:
    count: int
    tolerance: float = 1e-5
    max_iterations: int = 300

    def require_valid(self, points: int) -> None:
        """`points` counts those of every component."""
        if not 0 < self.count <= points // 2:
            raise InputError(
                f"the count of modes, {self.count}, must be from 1 to {points // 2} on this grid."
            )
        if not self.tolerance > 0 or self.max_iterations < 1:
            raise InputError("the modes' tolerance and their most iterations must be positive.")

    @property
    def watched(self) -> int:
        return self.count + max(4, self.count // 4)

    def capacity(self, points: int) -> int:
        return max(2 * _BLOCKS * self.watched, min(_CHEAP[0] // points, _CHEAP[1]))

    def fields(self, points: int) -> int:
        """Its memory, beside that of a ground state."""
        return self.capacity(points) + 2 * _BATCH + 4 * self.watched


class Davidson:
    """Every method is collective. Each iteration is `assess` and then `expand`.

    A frequency only falls as the basis grows, once that holds every mode that has a negative energy
    or grows. So all of those are followed too, however large.
    """

    def __init__(self, background: Background, request: Request, start: Stack | None) -> None:
        self.background, self.request, psi = background, request, background.psi
        self._comm, self._fixed = psi.comm, len(background.phases)
        self._capacity = request.capacity(psi.components * math.prod(psi.grid.shape))
        self._all = Stack.like(psi, self._fixed + self._capacity)
        self._all.rows[: self._fixed] = background.phases.rows
        self._free, self._images = self._all[self._fixed :], Stack.like(psi, 2 * _BATCH)
        self._direct = self._crossed = self._previous = np.zeros((0, 0), complex)
        self.iterations, self.is_complete = 0, True
        self._degree = min(10, 2 + request.count // 4)  # as the basis grows dearer

        given = min(len(start or ()), self._capacity // 2)
        fresh = self._free[given : max(given + 2, 2 * request.watched)]
        if start:
            self._free.rows[:given] = start.rows[:given]
        for number, field in enumerate(fresh):
            for plane, noise in white_noise(field, number):
                plane[...] = noise
        for n in 2 * list(range(0, len(fresh) - 1, 2)):
            background.precondition(fresh[n : n + 2], self._degree)
        self._take_in(given + len(fresh))

    @property
    def basis(self) -> Stack:
        return self._free[: len(self._direct)]

    @property
    def form(self) -> Real:
        return energy_form(self._direct, self._crossed)

    def kept(self) -> Stack:
        """The fields from which another search can go on. Call between `assess` and `expand`."""
        self._restart(len(self._direct))
        return self.basis[: 2 * len(self.ritz.values)] if self.is_done else self.basis

    def assess(self) -> None:
        """Finds the `ritz` pairs that are followed, of which the first `wanted` are asked for."""
        self.ritz, self.wanted, self.is_complete = on_root(self._comm, self._followed)
        count, size = len(self.ritz.values), len(self._direct)
        if size + 2 * count > min(self._capacity, 2 * _BLOCKS * count):
            self._restart(self._capacity - 2 * count)
        size = len(self._direct)
        self._new = new = self._free[size : size + 2 * count]
        new.become(self.basis, self.ritz.columns)
        for n, value in enumerate(self.ritz.values):
            self.background.set_residuals(new[2 * n : 2 * n + 2], value)
        new.add(self.background.phases, -self.background.phases.overlaps(new))
        squares = total(self._comm, [field.local_dots(field).sum() for field in new])
        self.residuals = np.sqrt(squares.reshape(-1, 2).sum(axis=1))
        tolerance, sizes = self.request.tolerance, np.abs(self.ritz.values)
        self._goals = np.maximum(max(tolerance, _LOOSE), _SHARE * (sizes - sizes[self.wanted - 1]))
        rates = np.abs(self.ritz.values.imag)  # which must be known to be real
        self._goals = np.where(
            rates, np.clip(rates / 5, max(tolerance, _LOOSE), self._goals), self._goals
        )
        self._goals[: self.wanted] = tolerance

    @property
    def is_done(self) -> bool:
        return bool((self.residuals <= self._goals).all())

    def expand(self) -> bool:
        """Whether there was anything to add."""
        # One that is nearly there goes on, or it would fall back and hold up the end.
        count, new, self._previous = 0, self._new, self.ritz.columns
        free = self._free[len(self._direct) :]
        for n in np.flatnonzero(self.residuals > self._goals / 2):
            self.background.precondition(new[2 * n : 2 * n + 2], self._degree)
            free.rows[count : count + 2], count = new.rows[2 * n : 2 * n + 2], count + 2
        self.iterations += 1
        return self._take_in(count) > 0

    def _followed(self) -> tuple[Ritz, int, bool]:
        ritz, request = ritz_pairs(self.form), self.request
        sizes, before = np.abs(ritz.values), np.cumsum(rows_of(ritz.values)) - rows_of(ritz.values)
        # With whatever is as large, since degenerate modes are sorted out together.
        last = sizes[before < request.count][-1]
        wanted = sizes <= last * (1 + 1e-4) + 10 * request.tolerance
        is_unusual = (ritz.values.real < 0) | (ritz.values.imag != 0)
        chosen = np.flatnonzero(wanted | (before < request.watched) | is_unusual)
        room = self._capacity // 4
        return (
            ritz.subset(chosen[:room]),
            min(room, int(wanted.sum())),
            not is_unusual[chosen[room:]].any(),
        )

    def _restart(self, room: int) -> None:
        """Keeps the current and, as far as there is room, the previous Ritz vectors."""

        def kept() -> Complex:
            current = _orthonormal(self.ritz.columns)
            earlier = np.zeros((len(current), self._previous.shape[1]), complex)
            earlier[: len(self._previous)] = self._previous
            for _ in range(2):
                earlier = _orthonormal(earlier - current @ (current.conj().T @ earlier))
            return np.hstack([current, earlier])[:, :room]

        weights = on_root(self._comm, kept)
        self._free[: weights.shape[1]].become(self.basis, weights)
        left = weights.conj().T
        self._direct, self._crossed = left @ self._direct @ weights, left @ self._crossed @ left.T
        self._previous = left[:, : len(self._previous)] @ self._previous
        self.ritz = Ritz(self.ritz.values, np.tensordot(left, self.ritz.weights, 1))

    def _take_in(self, count: int) -> int:
        """The fields that follow the basis join it, as far as they are new."""
        size = len(self._direct)
        known = self._all[: self._fixed + size]
        for _ in range(3):
            new = self._free[size : size + count]
            new.add(known, -(overlaps := known.overlaps(new)))
            gram, removed = new.overlaps(new), (np.abs(overlaps) ** 2).sum(axis=0)
            weights, least = on_root(self._comm, lambda: _normalising(gram, removed))  # noqa: B023
            new[: (count := weights.shape[1])].become(new, weights)
            if least > 1e-3:  # or round-off has been magnified
                break

        self._direct, self._crossed = (np.pad(m, (0, count)) for m in (self._direct, self._crossed))
        for at in range(size, size + count, _BATCH):
            batch = slice(at, stop := min(at + _BATCH, size + count))
            images = self._images[: 2 * (stop - at)]
            for n, field in enumerate(self._free[batch]):
                self.background.linearised.apply(field, *images[2 * n : 2 * n + 2])
            entries = self._free[:stop].overlaps(images)
            direct, crossed = entries[:, ::2], entries[:, 1::2]
            self._direct[:stop, batch], self._direct[batch, :stop] = direct, direct.conj().T
            self._crossed[:stop, batch], self._crossed[batch, :stop] = crossed, crossed.T
        return count


def _orthonormal(columns: Complex) -> Complex:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-11]


def _normalising(gram: Complex, removed: Real) -> tuple[Complex, float]:
    """Weights that make fields orthonormal, and the least share of a norm that they build on."""
    scales = (gram.diagonal().real + removed + 1e-300) ** -0.5
    shares, vectors = np.linalg.eigh(gram * np.outer(scales, scales))
    is_new = shares > _DEPENDENT
    weights = scales[:, None] * vectors[:, is_new] / np.sqrt(shares[is_new])
    return weights, float(shares[is_new].min(initial=1))
