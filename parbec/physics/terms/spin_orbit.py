"""Spin-orbit coupling, Mx px + My py + Mz pz. It acts in the drifts."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from parbec.errors import InputError
from parbec.physics.grid import Axis
from parbec.physics.terms.matrices import Matrix
from parbec.physics.terms.setting import Setting, table_of
from parbec.physics.terms.term import Term
from parbec.units.scales import SPEED


class SpinOrbit(Term):
    key = column = "spin_orbit"
    subkeys: ClassVar[Mapping[str, Any]] = dict.fromkeys("xyz")
    units: ClassVar = dict.fromkeys("xyz", SPEED)
    is_blind = True
    cost = 0.3

    def __init__(self, value: Any, setting: Setting) -> None:
        table = table_of(value, "model.spin_orbit", self.subkeys, "{x = [[1, 0], [0, -1]]}")
        self.velocities = velocities = {}
        for axis, name in zip(Axis, "xyz", strict=True):
            if table[name] is None:
                continue
            matrix = Matrix(table[name], key := f"model.spin_orbit.{name}", setting)
            if name not in setting.axes:
                raise InputError(f"{key} is given, but the grid has no axis {name}.")
            if not matrix.is_uniform or not all(source.is_constant for source in matrix.sources):
                raise InputError(
                    f"{key} must be constant in space and time. To ramp the lasers, let "
                    "model.coupling depend on t."
                )
            if matrix.pattern.any():
                velocities[axis] = matrix.at(0)
        self.joins = np.any([np.eye(setting.components), *velocities.values()], axis=0)

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None and (not isinstance(value, Mapping) or bool(value))

    def value_at(self, t: float) -> dict[str, Any]:
        return {"xyz"[axis]: matrix.tolist() for axis, matrix in self.velocities.items()}
