"""Where a ground state's populations will not be those that the user seems to mean."""

import numpy as np

from parbec.parallel.field import Field
from parbec.physics.model import Equation


def overridden_by_mixing(equation: Equation) -> str | None:
    """For populations that were given."""
    if equation.conserved_groups.sum() == equation.components:
        return None
    key = next(term.key for term in equation.terms if term.mixing is not None)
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
