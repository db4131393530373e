"""-i K rho^2/2: atoms leave in threes, at the rate K rho^3, where rho is their component's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parbec.physics.quantities import Profile, not_negative
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Flow, Points, Psi, Term


class ThreeBodyLoss(Term):
    key, column = "three_body_loss", None
    is_blind = True
    cost = 0.3

    def __init__(self, value: Any, setting: Setting) -> None:
        self.sources = setting.for_each(
            value,
            "model.three_body_loss",
            lambda rate, key: setting.quantity(rate, key, not_negative),
        )
        for rate in self.sources:
            if isinstance(rate, Profile):
                rate.signed = False

    def value_at(self, t: float) -> None:
        return None

    def flows(self, at: Points) -> Sequence[Flow]:
        def flow(psi: Psi, duration: Any) -> Psi:
            return [
                wave * (1 / np.sqrt(np.sqrt(1 + 2 * duration * at.value(rate) * wave.density**2)))
                for wave, rate in zip(psi, self.sources, strict=True)
            ]

        return [flow]
