"""The Ritz problem: the Bogoliubov equations within a small basis. Nothing here communicates.

Let the change of psi be a sum of n orthonormal fields e_j, with the weights a_j + i b_j. To second
order, the energy is then a quadratic form in the 2 n real numbers (a, b). Its symmetric matrix F
is called the energy form. The a and b move like the positions and momenta of n coupled oscillators:

    d/dt (a, b) = J F (a, b),        J = [[0, 1], [-1, 0]].

A mode goes as exp(-i w t), so each eigenvalue of J F is -i w. These w are the Ritz values, and the
modes that go with them the Ritz vectors. They are the best that the basis has to offer, and they
become exact once it contains the true u and conj(v).

The small problem has the symmetry of the full one: with w, also -conj(w) is an eigenvalue, of the
same motion with u and conj(v) exchanged. Only one of the two is kept. A mode is one of three kinds:

    w real, positive     an ordinary excitation
    w real, negative     an excitation that lowers the energy, but does not grow by itself
    w complex            an instability; one mode grows, and its partner conj(w) decays
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Real

# A zero mode lies at least this much in the directions that cost no energy.
_FREE_SHARE = 0.9

# The square of a frequency is a stiffness times an inverse mass. This bounds that inverse mass.
_MOST_INVERSE_MASS = 100


@dataclass(frozen=True)
class Ritz:
    """Approximate modes, as sums of the fields of a basis.

    Attributes
    ----------
    values
        Each mode's complex frequency w.
    weights
        Entry [j, n, 0] is the weight of field j in the u of mode n, and [j, n, 1] that in its
        conj(v). The squared norms of u and conj(v) add up to 1.
    """

    values: Complex
    weights: Complex

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, chosen: NDArray[np.intp]) -> "Ritz":
        """A copy with the modes of these numbers, in this order."""
        return Ritz(self.values[chosen], self.weights[:, chosen])

    @property
    def columns(self) -> Complex:
        """The weights as a matrix: column 2 n makes mode n's u, and column 2 n + 1 its conj(v)."""
        return self.weights.reshape(len(self.weights), -1)


def energy_form(direct: Complex, crossed: Complex) -> Real:
    """The matrix F, from the matrices <e_j, A e_k> and <e_j, C e_k>."""
    plus = direct + crossed  # acts on the real weights a
    minus = direct - crossed  # acts on the imaginary weights b, since C is antilinear
    form = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
    return (form + form.T) / 2  # only round-off is unsymmetric


def ritz_modes(form: Real) -> Ritz:
    """All the modes of the energy form, by rising |w|.

    Of each w and -conj(w), a real mode keeps the one of positive norm <u, u> - <v, v>, and a
    complex mode the one with Re w >= 0.
    """
    size = len(form) // 2
    motion = np.vstack([form[size:], -form[:size]])  # J F
    eigenvalues, vectors = np.linalg.eig(motion)
    values = 1j * eigenvalues

    a = vectors[:size]
    b = vectors[size:]
    u = (a + 1j * b) / np.sqrt(2)
    conj_v = (a.conj() + 1j * b.conj()) / np.sqrt(2)
    norms = (np.abs(u) ** 2).sum(axis=0) - (np.abs(conj_v) ** 2).sum(axis=0)

    # A mode has either a norm or an imaginary part. The smaller of the two is round-off.
    is_real = np.abs(values.imag) < np.abs(norms)
    values = np.where(is_real, values.real, values)

    kept = np.flatnonzero(np.where(is_real, norms > 0, values.real >= 0))
    order = np.argsort(np.abs(values[kept]), kind="stable")
    return Ritz(values, np.stack([u, conj_v], axis=-1)).subset(kept[order])


def row_counts(values: Complex) -> NDArray[np.intp]:
    """How many rows of modes.csv each mode stands for.

    One that decays has none. One that both grows and turns has two, as -conj(w) grows too.
    """
    counts = np.ones(len(values), np.intp)
    counts[values.imag < 0] = 0
    counts[(values.imag > 0) & (values.real != 0)] = 2
    return counts


def are_zero(ritz: Ritz, form: Real, noise: float) -> NDArray[np.bool_]:
    """Which modes cost no energy, if the entries of `form` are uncertain by `noise`.

    Such a mode, like the shift of a free soliton, has w = 0. But its computed w is about the
    square root of the noise, and may be imaginary, which must not pass for an instability.
    """
    stiffness, directions = np.linalg.eigh(form)
    free_directions = directions[:, np.abs(stiffness) < noise]

    u = ritz.weights[..., 0]
    v = ritz.weights[..., 1].conj()
    motions = np.vstack([u + v, (u - v) / 1j])  # sqrt(2) (a, b)
    free_shares = (np.abs(free_directions.T @ motions) ** 2).sum(axis=0) / 2

    is_slow = np.abs(ritz.values) ** 2 < _MOST_INVERSE_MASS * noise
    return is_slow & (free_shares > _FREE_SHARE)
