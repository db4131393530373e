"""A loss of atoms in pairs."""

from typing import Any, ClassVar

import numpy as np

from parbec.physics.terms.atoms import AtomKey, Atoms
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Coefficients, NonlinearLoss, Psi
from parbec.units.scales import Dimension


class TwoBodyLoss(NonlinearLoss):
    """Adds -i K rho/2 to H, so that each component's own density falls at the rate K rho^2."""

    name = "two_body_loss"
    atom_keys: ClassVar = {
        "two_body_loss": AtomKey(Dimension(length=3, time=-1), "1e-14 cm^3/s", may_change=False)
    }

    def __init__(self, value: Any, setting: Setting) -> None:
        self._rates = setting.rates(value, "model.two_body_loss")

    def flow(self, psi: Psi, duration: Any, at: Coefficients) -> Psi:
        # d rho/dt = -K rho^2 has the solution rho/(1 + K rho t).
        result = []
        for part, rate in zip(psi, self._rates, strict=True):
            dilution = 1 + duration * at.value(rate) * part.density
            result.append(part * (1 / np.sqrt(dilution)))
        return result

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> dict[str, Any]:
        """K = N K2, where the density n of atoms falls at the rate K2 n^2."""
        if atoms.given("two_body_loss") is None:
            return {}
        factors = atoms.number * atoms.frozen_integral(power=2)
        return {"two_body_loss": atoms.scaled_for_each(factors, "two_body_loss")}
