"""The contact interaction."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.expressions.recording import Expression
from parbec.physics.quantities import Parameter, Profile, Quantity
from parbec.physics.terms.atoms import AtomKey, Atoms, at_start
from parbec.physics.terms.matrices import Matrix
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Points, Term
from parbec.physics.values import is_list, is_zero
from parbec.units.scales import BOHR_RADIUS, LENGTH

# A 2D gas collapses once -beta exceeds the norm of the Townes soliton.
_TOWNES_NORM = 5.85043

# For each spin: beta, c1 and c2 as sums of the scattering lengths of the total spins 0, 2 and 4.
_SPIN_CHANNELS: dict[int, dict[str, tuple[float, ...]]] = {
    1: {"beta": (1 / 3, 2 / 3), "spin.c1": (-1 / 3, 1 / 3)},
    2: {
        "beta": (0, 4 / 7, 3 / 7),
        "spin.c1": (0, -1 / 7, 1 / 7),
        "spin.c2": (1, -10 / 7, 3 / 7),
    },
}

# A scattering length above this share of the trap's length is probably in the wrong unit.
_LONGEST_DILUTE = 0.5


class Contact(LocalTerm):
    """The energy density beta rho^2/2, or in a mixture the sum of beta_jk rho_j rho_k/2."""

    name = "interaction"
    key = "beta"
    atom_keys: ClassVar = {"scattering_length": AtomKey(LENGTH, "100 a0")}

    def __init__(self, value: Any, setting: Setting) -> None:
        self._dimensions = setting.dimensions
        self._masses = setting.masses
        is_spinor = setting.magnetic_numbers is not None
        one_will_do = setting.components == 1 or is_spinor or is_zero(value)
        self.beta: Quantity | Matrix
        if one_will_do and not is_list(value):
            self.beta = setting.quantity(value, "model.beta")
        else:
            self.beta = Matrix(value, "model.beta", setting, is_real=True)
        self.is_uniform = all(isinstance(item, Parameter) for item in self.quantities)

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        """Every model has this term, even if beta is 0."""
        return [cls(value, setting)]

    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        if not isinstance(self.beta, Matrix):
            return at.value(self.beta) / 2 * sum(densities) ** 2
        energy = 0
        for (j, k), entry in self.beta.upper.items():
            if entry.real is None:
                continue
            if j == k:
                energy += at.value(entry.real) / 2 * densities[j] ** 2
            else:
                energy += at.value(entry.real) * densities[j] * densities[k]  # [k, j] included
        return energy

    def strengths(self, t: float) -> Real:
        """The matrix beta_jk. If it varies in space, this is its value at the origin."""
        origin = [np.zeros(1)] * 3
        count = len(self._masses)
        try:
            if isinstance(self.beta, Matrix):
                return self.beta(t, origin).real
            if isinstance(self.beta, Profile):
                return np.full((count, count), self.beta(origin, t).item())
            return np.full((count, count), self.beta(t))
        except InputError:
            if self.is_uniform:
                raise
            # The origin need not be on the grid, so it is no fault if beta has no value there.
            return np.zeros((count, count))

    def attracts(self) -> bool:
        """Whether it may pull the cloud together at t = 0."""
        return not self.is_uniform or bool(self.strengths(0).min() < 0)

    def collapse(self, populations: Real) -> str | None:
        """Why it alone rules out a ground state, where that needs no computation."""
        if self._dimensions != 2 or not self.is_uniform:
            return None
        # If all components in one Townes soliton, or any one alone, can shrink for ever, they will.
        beta = self.strengths(0)
        together = populations @ beta @ populations / (populations @ (1 / self._masses))
        alone = np.diag(beta) * populations * self._masses
        strongest = min(together, alone.min())
        if strongest >= -_TOWNES_NORM:
            return None
        return (
            f"model.beta gives an attraction of {strongest:g}, beyond the 2D collapse threshold "
            f"of {-_TOWNES_NORM}"
        )

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> dict[str, Any]:
        lengths = atoms.given("scattering_length")
        if lengths is None:
            return {}
        factors = contact_factors(atoms)
        if atoms.spin and np.ptp(factors):
            raise InputError("a gas with model.spin has one species and one thickness.")
        if not isinstance(lengths, list) and (atoms.spin or len(factors) == 1):
            return {"beta": atoms.scaled(factors[0, 0], lengths)}
        if atoms.spin:
            return _spinor_coefficients(atoms, factors[0, 0])
        if _shape_of(lengths) != factors.shape:
            reason = "must be a square matrix, with one row for each component."
            raise atoms.refusal("scattering_length", reason)
        count = len(factors)
        beta = [
            [atoms.scaled(factors[j, k], lengths[j][k]) for k in range(count)] for j in range(count)
        ]
        return {"beta": beta}

    @classmethod
    def cautions(cls, atoms: Atoms) -> list[str]:
        if atoms.given("scattering_length") is None:
            return []
        written = np.array(atoms.written["scattering_length"], object).ravel()
        formulas = np.array(atoms.given("scattering_length"), object).ravel()
        for text, formula in zip(written, formulas, strict=True):
            length = at_start(formula)
            if abs(length) > _LONGEST_DILUTE:
                in_bohr_radii = length * atoms.scales.length / BOHR_RADIUS
                return [
                    f"{atoms.section}.scattering_length = {text!r} is {in_bohr_radii:.3g} a0, no "
                    "shorter than the trap's own length, so the gas is not dilute. Is the unit "
                    "right?"
                ]
        return []


def contact_factors(atoms: Atoms) -> Real:
    """beta_jk/a_jk. In 3D it is 2 pi N (1/m_j + 1/m_k).

    Each axis that the grid lacks multiplies it by the overlap of the two densities along that axis.
    """
    inverse_reduced_masses = np.add.outer(1 / atoms.masses, 1 / atoms.masses)
    square_widths = np.add.outer(atoms.widths**2, atoms.widths**2)
    overlaps = (np.pi * square_widths) ** ((atoms.dimensions - 3) / 2)
    return 2 * np.pi * atoms.number * inverse_reduced_masses * overlaps


def _spinor_coefficients(atoms: Atoms, factor: float) -> dict[str, Any]:
    lengths = atoms.given("scattering_length")
    total_spins = list(range(0, 2 * atoms.spin + 1, 2))
    if _shape_of(lengths) != (len(total_spins),):
        reason = f"must be one length, or list those of the total spins {total_spins}."
        raise atoms.refusal("scattering_length", reason)
    coefficients = {}
    for key, weights in _SPIN_CHANNELS[atoms.spin].items():
        parts = [f"{weight!r} * ({text})" for weight, text in zip(weights, lengths, strict=True)]
        coefficients[key] = atoms.scaled(factor, " + ".join(parts))
    return coefficients


def _shape_of(nested: Any) -> tuple[int, ...]:
    return np.array(nested, object).shape
