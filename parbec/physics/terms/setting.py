"""What a term needs to know of its model in order to read its own value."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten, suggestion
from parbec.physics.quantities import Parameter, Profile, entries, is_list, number, varies_in_space

T = TypeVar("T")

Quantity = Parameter | Profile


@dataclass(frozen=True)
class Setting:
    dimensions: int
    names: tuple[str, ...] | None
    masses: Real
    magnetic_numbers: Real | None = None  # of a spinor's components

    @property
    def axes(self) -> str:
        return "xyz"[: self.dimensions]

    @property
    def components(self) -> int:
        return len(self.names or "1")

    def profiles(self, value: Any, key: str) -> list[Profile]:
        """One profile for each component, or none at all."""
        if value is None or is_zero(value):
            return []
        if isinstance(value, np.ndarray) or (is_list(value) and not self.names):
            raise InputError(f"{key} must be a formula or a callable; lists need model.components.")
        return self.for_each(value, key, lambda item, name: Profile(item, self.axes, name))

    def quantity(self, value: Any, key: str, read: Callable[[Any, str], Any] = number) -> Quantity:
        """One that needs no table unless it varies in space."""
        if varies_in_space(value, self.axes, key):
            return Profile(value, self.axes, key)
        return Parameter(value, key, read)

    def for_each(self, value: Any, key: str, read: Callable[[Any, str], T]) -> list[T]:
        """From a list, or from one value that all components share."""
        if not is_list(value):
            return [read(value, key)] * self.components
        if not self.names:
            raise InputError(f"{key} = {shorten(value)} is a list, which needs model.components.")
        values = entries(value, self.components, key, "one for each component")
        return [read(item, f"{key}[{index}]") for index, item in enumerate(values)]

    def frozen(self, quantity: Quantity, t: float) -> Any:
        """As a model takes it."""
        if isinstance(quantity, Parameter):
            return quantity(t)
        zero = np.zeros(1)
        return (
            lambda x: quantity((x, zero, zero), t),
            lambda x, y: quantity((x, y, zero), t),
            lambda x, y, z: quantity((x, y, z), t),
        )[self.dimensions - 1]


def table_of(value: Any, key: str, defaults: Mapping[str, Any], example: str) -> dict[str, Any]:
    """A term's table, with its defaults. Those that are `...` must be given."""
    if not isinstance(value, Mapping):
        raise InputError(f"{key} = {shorten(value)} must be a table, as in {example}.")
    for name in value.keys() - defaults.keys():
        raise InputError(f"{key}.{name} is not a known key. {suggestion(name, defaults)}")
    table = {**defaults, **{name: item for name, item in value.items() if item is not None}}
    for name in (name for name, item in table.items() if item is ...):
        raise InputError(f"{key} must give {'a ' * (len(name) > 1)}{name}, as in {example}.")
    return table


def stored_fields(quantities: Iterable[Quantity]) -> float:
    """Their memory, in units of one component."""
    return sum(item.tables for item in {*quantities} if isinstance(item, Profile)) / 2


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
