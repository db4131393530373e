"""Spin-orbit coupling. It depends on the momentum, so it acts with the kinetic term."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Complex
from parbec.errors import InputError
from parbec.physics.grid import Axis
from parbec.physics.terms.matrices import Matrix
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import MomentumTerm, Term
from parbec.physics.values import table_of
from parbec.units.scales import SPEED


class SpinOrbit(MomentumTerm):
    """Mx px + My py + Mz pz, with a constant Hermitian matrix for each axis."""

    name = "spin_orbit"
    subkeys: ClassVar[Mapping[str, Any]] = dict.fromkeys("xyz")
    units: ClassVar = dict.fromkeys("xyz", SPEED)
    cost = 0.3

    def __init__(self, value: Any, setting: Setting) -> None:
        table = table_of(value, "model.spin_orbit", self.subkeys, "{x = [[1, 0], [0, -1]]}")
        velocities = {}
        joins = np.eye(setting.components, dtype=bool)
        for axis, name in zip(Axis, "xyz", strict=True):
            if table[name] is None:
                continue
            matrix = _constant_matrix(table[name], name, setting)
            if matrix.any():
                velocities[axis] = matrix
                joins |= matrix != 0
        self.velocities = velocities
        self.joins = joins

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        """An empty table switches it off."""
        is_empty = isinstance(value, Mapping) and not value
        if value is None or is_empty:
            return []
        return [cls(value, setting)]


def _constant_matrix(value: Any, axis_name: str, setting: Setting) -> Complex:
    key = f"model.spin_orbit.{axis_name}"
    matrix = Matrix(value, key, setting)
    if axis_name not in setting.axes:
        raise InputError(f"is given, but the grid has no axis {axis_name}.", key=key)
    if not matrix.is_uniform or not matrix.is_constant:
        raise InputError(
            "must be constant in space and time.",
            key=key,
            advice="To ramp the lasers, let model.coupling depend on t.",
        )
    return matrix(0)
