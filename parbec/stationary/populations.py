"""What a ground state holds fixed: populations, sums of them, or a spinor's magnetisation.

| Model                                       | Held fixed                                    |
|---------------------------------------------|-----------------------------------------------|
| A mixture                                   | Each population                               |
| Components that a coupling joins            | The sum of their populations                  |
| A spinor                                    | The norm, and the magnetisation if it is given |
| A spinor whose populations are given        | Each population, unless a term turns the spins |

In the last row the model does not conserve what is held. The state is the lowest with those
populations, as an experiment prepares it, and its spins may begin to mix once it is released.
"""

from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.initial.populations import ROUNDING
from parbec.parallel.field import Field
from parbec.physics.equation import Equation

_MAGNETISATION_KEY = "initial.magnetisation"

# Newton's method for the magnetisation takes a handful of steps, and ends at round-off.
_MOST_NEWTON_STEPS = 100
_ROUND_OFF = 1e-14

# Below this variance of m, all atoms are in one level.
_ONE_LEVEL = 1e-24


class Shares(NamedTuple):
    """How the atoms are to be shared among the components.

    Parameters
    ----------
    populations
        The norm of each component.
    magnetisation
        For a spinor, the integral of Fz. None leaves it free.
    are_given
        Whether the user chose the populations. Only then does a spinor keep them.
    """

    populations: Real
    magnetisation: float | None = None
    are_given: bool = False


def holds_spin_populations(equation: Equation, shares: Shares) -> bool:
    """Whether this is a spinor whose ground state keeps each of its populations."""
    is_spinor = equation.setting.magnetic_numbers is not None
    return is_spinor and shares.are_given and not equation.turns_spins()


def fixed_groups(equation: Equation, shares: Shares) -> Real:
    """Entry [j, k] is 1 if the components j and k share one fixed norm, and 0 otherwise.

    So `groups @ norms` gives, for each component, the norm of its whole group.
    """
    if holds_spin_populations(equation, shares):
        return np.eye(equation.components)
    return equation.conserved_groups


class Constraints:
    """The quantities that are held fixed, in the two forms that a minimiser needs.

    `factors` brings a state back to the right values, and `multipliers` finds the part of
    a direction that would lead away from them.

    Attributes
    ----------
    groups
        See `fixed_groups`.
    group_norms
        For each component, the norm that its group must have.
    occupied
        For each component, 1 if it may hold atoms, and 0 if it must stay empty.
    """

    def __init__(self, equation: Equation, shares: Shares) -> None:
        require_consistent_shares(equation, shares)
        self.groups = fixed_groups(equation, shares)
        self.group_norms = self.groups @ shares.populations
        self.occupied = np.where(self.group_norms > 0, 1.0, 0.0)
        self._inverse_norms = self.occupied / np.where(self.group_norms > 0, self.group_norms, 1)

        self._magnetic_numbers = np.asarray(equation.setting.magnetic_numbers)
        self._magnetisation = shares.magnetisation
        if holds_spin_populations(equation, shares):
            self._magnetisation = None  # The populations already fix it.

    @property
    def fix_only_norms(self) -> bool:
        """Whether there is no constraint on the magnetisation beside those on the norms."""
        return self._magnetisation is None

    def factors(self, norms: Real) -> Real:
        """The factors by which these norms of the components must be multiplied."""
        if self._magnetisation is None:
            weights = np.ones(len(norms))
        else:
            weights = self._magnetising_weights(norms, self._magnetisation)
        totals = self.groups @ (norms * weights)
        return weights * self.group_norms / np.where(totals > 0, totals, 1)

    def _magnetising_weights(self, norms: Real, magnetisation: float) -> Real:
        """Weights exp(b m) for the levels m, with the b that gives the magnetisation.

        The mean of m is right when the levels above it balance those below it. The logarithm
        of the ratio of those two sums is nearly linear in b, which suits Newton's method.
        """
        offsets = self._magnetic_numbers - magnetisation / self.group_norms[0]
        above = norms * np.maximum(offsets, 0)
        below = norms * np.maximum(-offsets, 0)

        if not (above.any() and below.any()):
            # Nothing can balance the one side, so all atoms must be in the level of that m.
            is_that_level = offsets == 0
            if norms[is_that_level].any() or not np.isfinite(norms).all():
                return is_that_level.astype(np.float64)
            raise InputError(
                f"the guess cannot be given the magnetisation {magnetisation:g}: it lacks the "
                "components for that.",
                advice="Give it atoms in levels on both sides of that value.",
            )

        weights = np.ones(len(norms))
        for _ in range(_MOST_NEWTON_STEPS):
            sum_above = above @ weights
            sum_below = below @ weights
            slope = (above / sum_above - below / sum_below) @ (offsets * weights)
            change = np.log(sum_below / sum_above) / slope
            weights = weights * np.exp(change * offsets)
            if abs(change) <= _ROUND_OFF or np.isnan(change):
                break
        return weights

    def multipliers(self, overlaps: Real, psi: Field) -> Real:
        """Collective. How much of each component of psi must be taken out of a vector.

        `overlaps` holds Re <psi_j, vector_j> for each component j. What is left of the vector
        changes no fixed quantity, to first order. For the vector H psi, the result is the
        Lagrange multipliers of the constraints: the chemical potential of each component.
        """
        of_norms = self.groups @ overlaps * self._inverse_norms
        if self.fix_only_norms:
            return of_norms

        # The magnetisation adds a multiplier in proportion to m. Counting m from its mean keeps
        # that one independent of the norm's.
        norms = psi.norms()
        offsets = self._magnetic_numbers - self._magnetic_numbers @ norms / norms.sum()
        variance = offsets**2 @ norms
        if variance <= _ONE_LEVEL:
            return of_norms
        return of_norms + offsets * (offsets @ (overlaps - of_norms * norms) / variance)


def require_consistent_shares(equation: Equation, shares: Shares) -> None:
    """Refuse a magnetisation that the model cannot have, or that the populations contradict."""
    if shares.magnetisation is None:
        return
    require_attainable(equation, shares.magnetisation)
    if not shares.are_given:
        return

    magnetic_numbers = np.asarray(equation.setting.magnetic_numbers)
    implied = float(magnetic_numbers @ shares.populations)
    if abs(implied - shares.magnetisation) > ROUNDING * np.abs(magnetic_numbers).sum():
        raise InputError(
            f"contradicts the populations, which give the magnetisation {implied:.6g}.",
            key=_MAGNETISATION_KEY,
            value=shares.magnetisation,
            advice="Leave it out to keep each population, or leave them out to keep it alone.",
        )


def require_attainable(equation: Equation, magnetisation: float) -> None:
    """Refuse a magnetisation that no stationary state of this model can be held to."""
    magnetic_numbers = equation.setting.magnetic_numbers
    if magnetic_numbers is None:
        raise InputError("needs model.spin.", key=_MAGNETISATION_KEY)

    largest = magnetic_numbers[0]
    if not abs(magnetisation) <= largest:
        raise InputError(
            f"must lie within +-{largest:g}.", key=_MAGNETISATION_KEY, value=magnetisation
        )
    if key := equation.turns_spins():
        raise InputError(
            f"cannot be fixed under model.{key}, which does not conserve it: the result would "
            "not be stationary.",
            key=_MAGNETISATION_KEY,
        )


def mixed_populations_warnings(equation: Equation, *, in_case_file: bool) -> list[str]:
    """A warning if a ground state of `equation` cannot keep populations that the user gave."""
    key = equation.turns_spins()
    if key is None:
        return []

    if in_case_file:
        subject = "initial.populations"
        way_out = f"set initial.model.{key} to zeros"
    else:
        subject = "populations"
        way_out = f"pass model.replace({key}=None)"
    return [
        f"{subject} cannot be kept in a ground state under model.{key}, which moves atoms between "
        f"the components: only the sum over those that mix is fixed. To start from them, "
        f"{way_out}, and likewise for any other coupling."
    ]
