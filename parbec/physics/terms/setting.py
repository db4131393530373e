"""What a term needs to know of its model in order to read its own value."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten
from parbec.physics.functions import Parameter, Profile, entries, is_list


@dataclass(frozen=True)
class Setting:
    dimensions: int
    names: tuple[str, ...] | None

    @property
    def components(self) -> int:
        return len(self.names or "1")

    def profiles(self, value: Any, key: str) -> list[Profile]:
        """One profile for each component, or none at all."""
        if value is None or is_zero(value):
            return []
        axes = "xyz"[: self.dimensions]
        if isinstance(value, np.ndarray) or (is_list(value) and not self.names):
            raise InputError(f"{key} must be a formula or a callable; lists need model.components.")
        if not is_list(value):
            return [Profile(value, axes, key)] * self.components
        values = entries(value, self.components, key, "one for each component")
        return [Profile(item, axes, f"{key}[{index}]") for index, item in enumerate(values)]

    def matrix(self, value: Any, key: str) -> list[list[Parameter]]:
        if not self.names:
            raise InputError(f"{key} = {shorten(value)} needs model.components.")
        rows = entries(value, self.components, key, "one row for each component")
        rows = [entries(row, self.components, f"a row of {key}", "a square matrix") for row in rows]
        return [[Parameter(entry, key) for entry in row] for row in rows]

    def require_one_component(self, key: str) -> None:
        if self.components > 1:
            raise InputError(f"{key} with several model.components is not supported.")


def component_names(value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    names = tuple(value) if is_list(value) else ()
    plain = all(isinstance(name, str) and re.fullmatch(r"[\w+\-]+", name) for name in names)
    if not names or not plain or len(set(names)) < len(names):
        raise InputError(
            f"model.components = {shorten(value)} must list different names, "
            "made of letters, digits, _, + and -."
        )
    return names


def is_zero(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value == 0


def symmetric_at(rows: list[list[Parameter]], t: float) -> Real:
    matrix = np.array([[entry(t) for entry in row] for row in rows])
    if len(rows) > 1 and (np.abs(matrix - matrix.T) > 1e-14 * np.abs(matrix)).any():
        raise InputError(f"{rows[0][0].key} = {shorten(matrix.tolist())} must be symmetric.")
    return matrix
