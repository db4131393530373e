"""What a ground state holds fixed, and where that is not what the user seems to mean."""

from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.parallel.field import Field
from parbec.physics.model import Equation


class Shares(NamedTuple):
    populations: Real
    magnetisation: float | None = None


class Constraints:
    """Components that terms join share one norm. A spinor's magnetisation may be fixed too."""

    def __init__(self, equation: Equation, shares: Shares) -> None:
        self._groups = equation.conserved_groups
        self._norms = self._groups @ shares.populations
        self._inverse_norms = (self._norms > 0) / np.where(self._norms > 0, self._norms, 1)
        self._magnetisation = shares.magnetisation
        self.are_norms = shares.magnetisation is None
        self._numbers = np.asarray(equation.setting.magnetic_numbers)
        if shares.magnetisation is not None:
            require_attainable(equation, shares.magnetisation)

    def factors(self, norms: Real) -> Real:
        """By which the components' norms must be multiplied."""
        tilt = np.ones(len(norms)) if self.are_norms else self._tilt(norms)
        totals = self._groups @ (norms * tilt)
        return tilt * self._norms / np.where(totals > 0, totals, 1)

    def _tilt(self, norms: Real) -> Real:
        """exp(b m), with the b that gives the magnetisation. Its mean grows with b."""
        offsets = self._numbers - (self._magnetisation or 0) / self._norms[0]
        above, below = norms * np.maximum(offsets, 0), norms * np.maximum(-offsets, 0)
        if not (above.any() and below.any()):
            if norms[offsets == 0].any() or not np.isfinite(norms).all():
                return (offsets == 0).astype(np.float64)
            raise InputError(
                f"the guess cannot be given the magnetisation {self._magnetisation:g}: it lacks "
                "the components for that."
            )
        tilt = np.ones(len(norms))
        for _ in range(100):  # Newton's method on log(above/below), which is nearly linear
            up, down = above @ tilt, below @ tilt
            change = np.log(down / up) / ((above / up - below / down) @ (offsets * tilt))
            tilt = tilt * np.exp(change * offsets)
            if not abs(change) > 1e-14:
                break
        return tilt

    def multipliers(self, overlaps: Real, psi: Field) -> Real:
        """Collective. The multiple of each component that a vector with these overlaps contains,
        as far as it would break a constraint. For H psi, these are the chemical potentials.
        """
        shared = self._groups @ overlaps * self._inverse_norms
        if self.are_norms:
            return shared
        norms = psi.norms()
        offsets = self._numbers - self._numbers @ norms / norms.sum()
        spread = offsets**2 @ norms
        return shared + offsets * (
            offsets @ (overlaps - shared * norms) / spread if spread > 1e-24 else 0
        )


def require_attainable(equation: Equation, magnetisation: float) -> None:
    if (numbers := equation.setting.magnetic_numbers) is None:
        raise InputError("a magnetisation needs model.spin.")
    if not abs(magnetisation) <= numbers[0]:
        raise InputError(f"the magnetisation {magnetisation:g} must lie within +-{numbers[0]:g}.")
    if key := equation.turns_spins():
        raise InputError(
            f"the magnetisation cannot be fixed under model.{key}, which does not conserve it: "
            "the result would not be stationary."
        )


def overridden_by_mixing(equation: Equation) -> str | None:
    """For populations that were given."""
    if equation.conserved_groups.sum() == equation.components:
        return None
    key = next(term.key for term in equation.terms if term.moves_atoms)
    return (
        f"populations cannot be kept in a ground state under model.{key}, which moves atoms "
        "between the components that it joins: only their sum is fixed."
    )


def reset_to_equal(guess: Field, equation: Equation) -> str | None:
    """Collective. For populations that were not given."""
    norms, groups = guess.norms(), equation.conserved_groups
    if not norms.sum() or np.allclose(groups @ norms / norms.sum(), groups.mean(axis=1), atol=1e-3):
        return None
    shares = ", ".join(f"{share:.6g}" for share in norms / norms.sum())
    return (
        f"the guess has the populations [{shares}], but the default, equal populations, is "
        "applied. To keep them, give them as"
    )
