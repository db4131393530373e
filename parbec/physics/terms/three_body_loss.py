"""A loss of atoms in threes, by recombination."""

from typing import Any, ClassVar

import numpy as np

from parbec.physics.terms.atoms import AtomKey, Atoms
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Coefficients, NonlinearLoss, Psi
from parbec.units.scales import Dimension


class ThreeBodyLoss(NonlinearLoss):
    """Adds -i K rho^2/2 to H, so that each component's own density falls at the rate K rho^3."""

    name = "three_body_loss"
    atom_keys: ClassVar = {
        "three_body_loss": AtomKey(Dimension(length=6, time=-1), "6e-30 cm^6/s", may_change=False)
    }

    def __init__(self, value: Any, setting: Setting) -> None:
        self._rates = setting.rates(value, "model.three_body_loss")

    def flow(self, psi: Psi, duration: Any, at: Coefficients) -> Psi:
        # d rho/dt = -K rho^3 has the solution rho/sqrt(1 + 2 K rho^2 t).
        result = []
        for part, rate in zip(psi, self._rates, strict=True):
            dilution = np.sqrt(1 + 2 * duration * at.value(rate) * part.density**2)
            result.append(part * (1 / np.sqrt(dilution)))
        return result

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> dict[str, Any]:
        """K = N^2 K3, where the density n of atoms falls at the rate K3 n^3."""
        if atoms.given("three_body_loss") is None:
            return {}
        factors = atoms.number**2 * atoms.frozen_integral(power=3)
        return {"three_body_loss": atoms.scaled_for_each(factors, "three_body_loss")}
