"""The orthonormal fields from which Davidson's method builds its modes."""

import functools

import numpy as np

from parbec.arrays import Complex, Real
from parbec.bogoliubov.background import Background
from parbec.bogoliubov.ritz import energy_form
from parbec.parallel.collective import on_root
from parbec.parallel.stack import Stack

# A and C are applied to this many fields before their overlaps are taken, in one matrix product.
_BATCH = 8
IMAGE_FIELDS = 2 * _BATCH

# A field of which less than this share of the norm is new brings nothing but round-off.
_LEAST_NEW_SHARE = 1e-12

# Normalising a small remainder magnifies its round-off. Below this share it is cleaned again.
_SAFE_SHARE = 1e-5
_MOST_CLEANINGS = 3


class Basis:
    """Up to `capacity` orthonormal fields, and the operators A and C as matrices among them.

    All fields lie in one array, so that a single matrix product gives all their overlaps:

        | the background's phases | the basis: `fields` | room: `spare` |

    A caller writes candidates into `spare`, and then calls `take_in`. The basis stays orthogonal to
    the phases. Small matrices are diagonalised on rank 0 alone, so that round-off cannot make the
    ranks disagree.
    """

    def __init__(self, background: Background, capacity: int) -> None:
        self.capacity = capacity
        self._linearised = background.linearised
        self._comm = background.psi.comm
        self._phase_count = len(background.phases)

        self._storage = Stack.like(background.psi, self._phase_count + capacity)
        self._storage.rows[: self._phase_count] = background.phases.rows
        self._slots = self._storage[self._phase_count :]
        self._images = Stack.like(background.psi, IMAGE_FIELDS)

        self._direct: Complex = np.zeros((0, 0), complex)  # <e_j, A e_k>
        self._crossed: Complex = np.zeros((0, 0), complex)  # <e_j, C e_k>

    def __len__(self) -> int:
        return len(self._direct)

    @property
    def fields(self) -> Stack:
        """A view of the fields e_j."""
        return self._slots[: len(self)]

    @property
    def spare(self) -> Stack:
        """A view of the room that is left."""
        return self._slots[len(self) :]

    @property
    def form(self) -> Real:
        """The energy form, which ritz.py explains."""
        return energy_form(self._direct, self._crossed)

    def take_in(self, count: int) -> int:
        """Collective. Adds what is new in the first `count` spare fields; returns how many join."""
        count = self._orthonormalise(count)
        old_size = len(self)
        new_size = old_size + count
        self._direct = np.pad(self._direct, (0, count))
        self._crossed = np.pad(self._crossed, (0, count))
        for start in range(old_size, new_size, _BATCH):
            self._fill_matrices(start, min(start + _BATCH, new_size))
        return count

    def shrink(self, weights: Complex) -> None:
        """Replaces the fields by fewer sums of them, one for each orthonormal column of `weights`.

        The new matrices follow from the old, so A and C need not be applied again.
        """
        self._slots[: weights.shape[1]].become(self.fields, weights)
        adjoint = weights.conj().T
        self._direct = adjoint @ self._direct @ weights
        self._crossed = adjoint @ self._crossed @ weights.conj()  # as C is antilinear

    def _orthonormalise(self, count: int) -> int:
        """Makes the candidates orthogonal to all others, and returns how many survive that."""
        known = self._storage[: self._phase_count + len(self)]
        for _ in range(_MOST_CLEANINGS):
            candidates = self.spare[:count]
            overlaps = known.overlaps(candidates)
            candidates.add(known, -overlaps)

            removed = (np.abs(overlaps) ** 2).sum(axis=0)
            gram = candidates.overlaps(candidates)
            normalise = functools.partial(_normalising_weights, gram, removed)
            weights, least_share = on_root(self._comm, normalise)
            count = weights.shape[1]
            candidates[:count].become(candidates, weights)
            if least_share > _SAFE_SHARE:
                break
        return count

    def _fill_matrices(self, start: int, stop: int) -> None:
        """Works out the rows and columns of A and C for the fields from `start` up to `stop`."""
        batch = slice(start, stop)
        images = self._images[: 2 * (stop - start)]
        for n, field in enumerate(self._slots[batch]):
            self._linearised.apply(field, images.field(2 * n), images.field(2 * n + 1))

        entries = self._slots[:stop].overlaps(images)
        direct = entries[:, 0::2]
        crossed = entries[:, 1::2]
        self._direct[:stop, batch] = direct
        self._direct[batch, :stop] = direct.conj().T  # A is Hermitian
        self._crossed[:stop, batch] = crossed
        self._crossed[batch, :stop] = crossed.T  # C is symmetric


def _normalising_weights(gram: Complex, removed: Real) -> tuple[Complex, float]:
    """Weights that make some fields orthonormal, and the least share of a norm that they rest on.

    `gram` holds the fields' overlaps, and `removed` the squared norm that each has lost by being
    made orthogonal to the basis. Sums of fields that nearly cancel are dropped.
    """
    original_norms = gram.diagonal().real + removed + 1e-300  # a field may be exactly zero
    scales = original_norms**-0.5
    shares, vectors = np.linalg.eigh(gram * np.outer(scales, scales))
    is_new = shares > _LEAST_NEW_SHARE
    weights = scales[:, None] * vectors[:, is_new] / np.sqrt(shares[is_new])
    return weights, float(shares[is_new].min(initial=1))
