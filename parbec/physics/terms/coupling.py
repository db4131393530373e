"""The coherent coupling, sum_k coupling_jk psi_k. Being uniform, it commutes with the drifts."""

from typing import Any, ClassVar

import numpy as np

from parbec.errors import InputError
from parbec.physics.terms.setting import Setting, symmetric_at
from parbec.physics.terms.term import Term
from parbec.physics.units import FREQUENCY


class Coupling(Term):
    key = column = "coupling"
    units: ClassVar = {"": FREQUENCY}

    def __init__(self, value: Any, setting: Setting) -> None:
        rows = setting.matrix(value, "model.coupling")
        if not all(entry.is_constant for row in rows for entry in row):
            raise InputError("a time-dependent model.coupling is not supported.")
        self.mixing = symmetric_at(rows, 0)

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None

    def value_at(self, t: float) -> Any:
        return np.asarray(self.mixing).tolist()
