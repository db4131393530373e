"""What a term needs to know of its model, and the ways in which it can read its own value."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.quantities import Parameter, Profile, Quantity, Reader, varies_in_space
from parbec.physics.values import entries, is_list, is_zero, not_negative, number

T = TypeVar("T")


@dataclass(frozen=True)
class Setting:
    """Each method takes the user's `value`, and its dotted `key` for messages."""

    dimensions: int
    names: tuple[str, ...] | None  # of the components, unless there is just one without a name
    masses: Real
    magnetic_numbers: Real | None = None  # of a spinor's components
    frozen_at: float | None = None  # the time whose values all coefficients keep, if any

    @property
    def axes(self) -> str:
        return "xyz"[: self.dimensions]

    @property
    def components(self) -> int:
        return len(self.masses)

    def parameter(self, value: Any, key: str, read: Reader = number) -> Parameter:
        """A coefficient that may depend on time, but not on the place."""
        return Parameter(value, key, read, self.frozen_at)

    def profile(self, value: Any, key: str, *, signed: bool = True) -> Profile:
        """A function of the place, and perhaps of time."""
        return Profile(value, self.axes, key, signed=signed, frozen_at=self.frozen_at)

    def quantity(self, value: Any, key: str, *, signed: bool = True) -> Quantity:
        """A coefficient that may vary in space and time. It needs no table if it is uniform."""
        if varies_in_space(value, self.axes, key):
            return self.profile(value, key, signed=signed)
        return self.parameter(value, key, number if signed else not_negative)

    def for_each(self, value: Any, key: str, read: Callable[[Any, str], T]) -> list[T]:
        """What `read` gives for each component: from a list, or from one value that all share."""
        if not is_list(value):
            return [read(value, key)] * self.components
        if not self.names:
            raise InputError("is a list, which needs model.components.", key=key, value=value)
        values = entries(value, self.components, key, "one for each component")
        return [read(item, f"{key}[{index}]") for index, item in enumerate(values)]

    def profiles(self, value: Any, key: str, *, signed: bool = True) -> list[Profile]:
        """A profile for each component, or none at all if the value is missing or 0."""
        if value is None or is_zero(value):
            return []
        if isinstance(value, np.ndarray) or (is_list(value) and not self.names):
            reason = "must be a formula or a callable; lists need model.components."
            raise InputError(reason, key=key)
        return self.for_each(value, key, lambda item, at: self.profile(item, at, signed=signed))

    def rates(self, value: Any, key: str) -> list[Quantity]:
        """For each component, a coefficient that is never negative."""
        return self.for_each(value, key, lambda item, at: self.quantity(item, at, signed=False))


def component_names(value: Any) -> tuple[str, ...] | None:
    """The checked value of model.components."""
    if value is None:
        return None
    names = tuple(value) if is_list(value) else ()
    are_plain = all(isinstance(name, str) and re.fullmatch(r"[\w+\-]+", name) for name in names)
    if not names or not are_plain or len(set(names)) < len(names):
        raise InputError(
            "must list different names, made of letters, digits, _, + and -.",
            key="model.components",
            value=value,
        )
    return names
