"""The physics of a run, apart from any grid: as the user states it, and checked."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, require_type, shorten, suggestion
from parbec.physics.functions import Parameter, Profile, entries, is_list, number


@dataclass(frozen=True, kw_only=True)
class Model:
    """The terms of the Gross-Pitaevskii equation, named as in a case file's [model].

    `beta`, `omega`, `lhy` and each `trap` entry take a number, a formula in t or a callable
    of t. `potential` and `loss` take a formula or a callable of (x, y[, z][, t]).
    """

    beta: Any = 0.0
    omega: Any = 0.0
    trap: Sequence[Any] | None = None
    potential: Any = None
    loss: Any = None
    components: Sequence[str] | None = None
    coupling: Sequence[Sequence[float]] | None = None
    dipolar: Mapping[str, Any] | None = None
    lhy: Any = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        if self.trap is not None:
            if not is_list(self.trap) or len(self.trap) not in (2, 3):
                raise InputError(f"model.trap = {shorten(self.trap)} must list 2 or 3 frequencies.")
            Equation(self, len(self.trap))

    def replace(self, **changes: Any) -> "Model":
        """A copy with some terms changed."""
        known = [field.name for field in dataclasses.fields(self)]
        for name in changes.keys() - known:
            raise InputError(f"a model has no {name}. {suggestion(name, known)}")
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True)
class Dipoles:
    strength: Parameter
    axis: Real
    cutoff: float | None


class Equation:
    """A model parsed and checked for 2 or 3 dimensions."""

    def __init__(self, model: Model, dimensions: int) -> None:
        require_type(model, Model, "model")
        self.dimensions = dimensions
        self.names = component_names(model.components)
        self.components = len(self.names or "1")
        self.omega = Parameter(model.omega, "model.omega")
        trap = [1] * dimensions if model.trap is None else model.trap
        self.trap = [
            Parameter(frequency, "model.trap")
            for frequency in entries(trap, dimensions, "model.trap", "one for each axis")
        ]
        if any(frequency.is_constant and frequency(0) < 0 for frequency in self.trap):
            raise InputError(
                f"model.trap = {shorten(model.trap)} has a negative frequency. "
                'For an inverted trap, use a model.potential such as "-x**2/2".'
            )
        self.beta = self._interactions(model.beta)
        self.potential = self.profiles(model.potential, "model.potential")
        self.loss = self.profiles(model.loss, "model.loss")
        self.coupling = self._coupling(model.coupling)
        self.dipoles = self._dipoles(model.dipolar)
        self.lhy = None if _is_zero(model.lhy) else Parameter(model.lhy, "model.lhy")
        self.damping = number(model.damping, "model.damping")
        self._refuse_unsupported()

    @property
    def is_conservative(self) -> bool:
        """Whether the energy is a constant of the motion."""
        return not (self.drives() or self.loss or self.damping)

    @property
    def may_jump(self) -> bool:
        """Whether a kick's terms may be discontinuous in time. A callable always may."""
        drives = (drive for drive in self.drives() if drive is not self.omega)
        return any(drive.formula is None or drive.formula.may_jump for drive in drives)

    @property
    def step_cost(self) -> float:
        """Roughly, in plain steps."""
        return (2 if self.dipoles else 1) * (2 if self.damping else 1) + bool(self.drives()) / 2

    def is_round(self, t: float) -> bool:
        """Whether the terms are sure to leave the angle in the plane free."""
        return abs(self.trap[0](t)) == abs(self.trap[1](t)) and not (self.potential or self.dipoles)

    def drives(self) -> list[Parameter | Profile]:
        """Whatever depends on time."""
        terms: list[Parameter | Profile] = [*self.parameters(), *self.potential, *self.loss]
        return [term for term in dict.fromkeys(terms) if not term.is_constant]

    @property
    def attracts(self) -> bool:
        """Whether some interaction at t = 0 pulls the cloud together."""
        return bool(self.interactions(0).min() < 0 or self.dipoles)

    def parameters(self) -> list[Parameter]:
        optional = [self.lhy, self.dipoles.strength if self.dipoles else None]
        beta = [entry for row in self.beta for entry in row]
        return [self.omega, *self.trap, *beta, *filter(None, optional)]

    @property
    def conserved_groups(self) -> Real:
        """Entry [j, k] is 1 where coupling joins components j and k, directly or not."""
        joined = np.eye(self.components)
        if self.coupling is not None:
            joined = np.linalg.matrix_power(joined + (self.coupling != 0), self.components)
        return (joined > 0).astype(np.float64)

    def interactions(self, t: float) -> Real:
        beta = np.array([[entry(t) for entry in row] for row in self.beta])
        return _symmetric(beta, "model.beta")

    def profiles(self, value: Any, key: str) -> list[Profile]:
        """One profile for each component, or none at all."""
        if value is None or _is_zero(value):
            return []
        axes = "xyz"[: self.dimensions]
        if isinstance(value, np.ndarray) or (is_list(value) and not self.names):
            raise InputError(f"{key} must be a formula or a callable; lists need model.components.")
        if not is_list(value):
            return [Profile(value, axes, key)] * self.components
        values = entries(value, self.components, key, "one for each component")
        return [Profile(item, axes, f"{key}[{index}]") for index, item in enumerate(values)]

    def _matrix(self, value: Any, key: str) -> list[list[Any]]:
        if not self.names:
            raise InputError(f"{key} = {shorten(value)} needs model.components.")
        rows = entries(value, self.components, key, "one row for each component")
        return [entries(row, self.components, f"a row of {key}", "a square matrix") for row in rows]

    def _interactions(self, value: Any) -> list[list[Parameter]]:
        if is_list(value) or (self.components > 1 and not _is_zero(value)):
            rows = self._matrix(value, "model.beta")
        else:
            rows = [[value] * self.components] * self.components
        beta = [[Parameter(entry, "model.beta") for entry in row] for row in rows]
        # Others are checked as they are used: t = 0 may lie outside the run.
        if all(entry.is_constant for row in beta for entry in row):
            _symmetric(np.array([[entry(0) for entry in row] for row in beta]), "model.beta")
        return beta

    def _coupling(self, value: Any) -> Real | None:
        if value is None:
            return None
        key = "model.coupling"
        rows = [[Parameter(entry, key) for entry in row] for row in self._matrix(value, key)]
        if not all(entry.is_constant for row in rows for entry in row):
            raise InputError(f"a time-dependent {key} is not supported.")
        return _symmetric(np.array([[entry(0) for entry in row] for row in rows]), key)

    def _dipoles(self, value: Any) -> Dipoles | None:
        if value is None:
            return None
        if self.dimensions != 3:
            raise InputError("model.dipolar needs a 3D grid.")
        if not isinstance(value, Mapping) or "strength" not in value:
            raise InputError("model.dipolar must give a strength, as in {strength = 10}.")
        for key in value.keys() - (known := {"strength", "axis", "cutoff"}):
            raise InputError(f"model.dipolar.{key} is not a known key. {suggestion(key, known)}")
        direction = entries(value.get("axis", (0, 0, 1)), 3, "model.dipolar.axis", "x, y, z")
        axis = np.array([number(entry, "model.dipolar.axis") for entry in direction])
        if not axis.any():
            raise InputError("model.dipolar.axis must not be zero.")
        cutoff = value.get("cutoff")
        if cutoff is not None and (cutoff := number(cutoff, "model.dipolar.cutoff")) <= 0:
            raise InputError(f"model.dipolar.cutoff = {cutoff:g} must be positive.")
        strength = Parameter(value["strength"], "model.dipolar.strength")
        return Dipoles(strength, axis / np.linalg.norm(axis), cutoff)

    def _refuse_unsupported(self) -> None:
        if self.damping < 0:
            raise InputError(f"model.damping = {self.damping:g} must not be negative.")
        if self.damping and self.loss:
            raise InputError(
                "model.damping with model.loss is not supported: damping holds the norm fixed."
            )
        for key, term in (("dipolar", self.dipoles), ("lhy", self.lhy)):
            if term and self.components > 1:
                raise InputError(f"model.{key} with several model.components is not supported.")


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


def _is_zero(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value == 0


def _symmetric(matrix: Real, key: str) -> Real:
    if (np.abs(matrix - matrix.T) > 1e-14 * np.abs(matrix)).any():
        raise InputError(f"{key} = {shorten(matrix.tolist())} must be symmetric.")
    return matrix
