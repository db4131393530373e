"""The Lee-Huang-Yang correction."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.errors import InputError
from parbec.expressions.recording import Expression
from parbec.physics.terms.atoms import AtomKey, Atoms, at_start, one_or_all
from parbec.physics.terms.contact import contact_factors
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Points, Term
from parbec.physics.values import is_list, is_zero, not_negative, number

# By what factor a mixture's energy may be off before the user is told.
_WORST_RATIO = 1.25


class LeeHuangYang(LocalTerm):
    """Quantum fluctuations in the local density approximation (Lee, Huang and Yang 1957).

    The energy density is (2/5) c rho^(5/2), so H gains c rho^(3/2). It grows faster than the
    mean-field attraction, and so halts a collapse. In a mixture near its collapse, the sum of
    c_j^(2/5) rho_j takes the place of c^(2/5) rho (Petrov 2015).
    """

    name = "lhy"
    atom_keys: ClassVar = {"lhy": AtomKey(dimension=None)}

    def __init__(self, value: Any, setting: Setting) -> None:
        # A mixture takes a root of each coefficient.
        check = number if setting.components == 1 else not_negative
        self._coefficients = setting.for_each(
            value, "model.lhy", lambda item, key: setting.parameter(item, key, check)
        )

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        """A list of zeros switches it off, as a single 0 does."""
        if is_list(value) and len(value) > 0 and all(is_zero(item) for item in value):
            return []
        return super().read(value, setting)

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        coefficients = [at.value(coefficient) for coefficient in self._coefficients]
        if len(densities) == 1:
            return 2 / 5 * coefficients[0] * densities[0] ** 2.5
        weighted = sum(c**0.4 * rho for c, rho in zip(coefficients, densities, strict=True))
        return 2 / 5 * weighted**2.5

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> dict[str, Any]:
        """c = (128 sqrt(pi)/3) N^(3/2) a^(5/2) q5(a_dd/a)/m, where q5 is the dipoles' share."""
        if not atoms.given("lhy"):
            return {}
        key = f"{atoms.section}.lhy"
        a_dd = _dipolar_length(atoms)
        is_dipolar_mixture = a_dd is not None and len(atoms.masses) > 1
        if atoms.dimensions < 3 or atoms.spin or is_dipolar_mixture:
            reason = "needs a 3D grid, and is not known for a spinor or a dipolar mixture."
            raise InputError(reason, key=key, advice="Give model.lhy.")

        lengths = atoms.given("scattering_length")
        if isinstance(lengths, list):
            own_lengths = [row[j] for j, row in enumerate(lengths)]
        else:
            own_lengths = [lengths]
        if min(at_start(a) for a in own_lengths) <= 0:
            raise InputError("needs a positive scattering length.", key=key)

        coefficients = []
        for a, mass in zip(own_lengths, atoms.masses, strict=True):
            factor = 128 * math.sqrt(math.pi) / 3 * atoms.number**1.5 / mass
            coefficients.append(atoms.scaled(factor, f"({a})**2.5 * q5(({a_dd or 0})/({a}))"))
        return {"lhy": one_or_all(coefficients)}

    @classmethod
    def cautions(cls, atoms: Atoms) -> list[str]:
        if not atoms.given("lhy"):
            return []
        return _cautions_of_mixture(atoms) + _cautions_of_earlier_model(atoms)


def _cautions_of_mixture(atoms: Atoms) -> list[str]:
    """Compares a mixture's formula with the whole one, at the densities' mean ratio.

    For equal masses the whole energy sums s^(5/2) over the eigenvalues s of the matrix
    sqrt(n_j) beta_jk sqrt(n_k). Ours has the trace alone, which is right if only one eigenvalue
    is large.
    """
    if len(atoms.masses) == 1:
        return []
    lengths = [[at_start(a) for a in row] for row in atoms.given("scattering_length")]
    roots = np.sqrt(atoms.numbers * np.ones(len(lengths)))
    matrix = np.outer(roots, roots) * contact_factors(atoms) * lengths
    stiffnesses = np.maximum(np.linalg.eigvalsh(matrix), 0)
    ratio = np.trace(matrix) ** 2.5 / (stiffnesses**2.5).sum()
    if 1 / _WORST_RATIO <= ratio <= _WORST_RATIO:
        return []
    return [
        f"{atoms.section}.lhy holds for a mixture only near its collapse, where a_12^2 is "
        f"about a_11 a_22. For these scattering lengths its energy is about {ratio:.3g} times "
        "the true one. Leave it out, or write the whole formula as model.energy_density."
    ]


def _cautions_of_earlier_model(atoms: Atoms) -> list[str]:
    """The coefficient follows the lengths in [atoms], and not what [initial.model] overrides."""
    earlier = atoms.earlier_model
    if "lhy" in earlier:
        return []
    dipolar = earlier.get("dipolar")
    if "beta" in earlier:
        key = "beta"
        length = "scattering_length"
    elif isinstance(dipolar, Mapping) and "strength" in dipolar:
        key = "dipolar.strength"
        length = "dipolar_length"
    else:
        return []
    return [
        f"initial.model.{key} does not change the term that atoms.lhy adds, so the initial state "
        f"has the quantum fluctuations of another gas. Give initial.atoms.{length} instead, or "
        "give initial.model.lhy too."
    ]


def _dipolar_length(atoms: Atoms) -> str | None:
    """a_dd of the first component, also if the dipoles are given by their strength in [model]."""
    if atoms.given("dipolar_length") is not None:
        return atoms.for_each("dipolar_length")[0]
    table = atoms.model.get("dipolar")
    if not isinstance(table, Mapping) or "strength" not in table:
        return None
    strength = np.array(table["strength"], object).ravel()[0]
    if callable(strength):
        raise InputError(
            "cannot be worked out while model.dipolar.strength is a callable.",
            key=f"{atoms.section}.lhy",
            advice="Give atoms.dipolar_length as a formula, or give model.lhy.",
        )
    return f"{float(atoms.masses[0]) / (3 * atoms.number)!r} * ({strength})"
