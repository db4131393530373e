"""The small Bogoliubov problem on a basis that u and conj(v) share. Nothing here communicates."""

from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex, Real


class Ritz(NamedTuple):
    """One of each pair w, -conj(w), by rising modulus: that of positive norm, or of Re w >= 0.

    `weights` [basis, mode, 2] make u and conj(v), whose norms add up to 1.
    """

    values: Complex
    weights: Complex

    def subset(self, chosen: np.ndarray) -> "Ritz":
        return Ritz(self.values[chosen], self.weights[:, chosen])

    @property
    def columns(self) -> Complex:
        return self.weights.reshape(len(self.weights), -1)


def energy_form(direct: Complex, crossed: Complex) -> Real:
    """The second derivatives of the energy, in the real and then the imaginary weights."""
    plus, minus = direct + crossed, direct - crossed
    form = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
    return (form + form.T) / 2


def ritz_pairs(form: Real) -> Ritz:
    size = len(form) // 2
    rates, vectors = np.linalg.eig(np.vstack([form[size:], -form[:size]]))
    values, real, imag = 1j * rates, vectors[:size], vectors[size:]
    weights = np.stack([real + 1j * imag, real.conj() + 1j * imag.conj()], axis=-1) / np.sqrt(2)
    norms = (np.abs(weights) ** 2).sum(axis=0) @ [1, -1]
    # A mode either has a norm or grows; whichever it lacks is round-off.
    is_real = np.abs(values.imag) < np.abs(norms)
    values = np.where(is_real, values.real, values)
    kept = np.flatnonzero(np.where(is_real, norms > 0, values.real >= 0))
    return Ritz(values, weights).subset(kept[np.argsort(np.abs(values[kept]), kind="stable")])


def rows_of(values: Complex) -> np.ndarray:
    """How many rows of the result each stands for: one that decays none, and one that both grows
    and turns two, as -conj(w) grows too.
    """
    return np.where(values.imag < 0, 0, 1 + ((values.imag > 0) & (values.real != 0)))


def are_zero(ritz: Ritz, form: Real, noise: float) -> np.ndarray:
    """Which modes cost no energy, to within `noise`, so that their frequency is only its root."""
    stiffness, directions = np.linalg.eigh(form)
    free = directions[:, np.abs(stiffness) < noise]
    u, v = ritz.weights[..., 0], ritz.weights[..., 1].conj()
    shares = (np.abs(free.T @ np.vstack([u + v, (u - v) / 1j])) ** 2).sum(axis=0) / 2
    return (shares > 0.9) & (np.abs(ritz.values) ** 2 < 100 * noise)
