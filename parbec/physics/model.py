"""The physics of a run, apart from any grid: as the user states it, and checked."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, require_type, shorten, suggestion
from parbec.physics.functions import Parameter, Profile, is_list, number
from parbec.physics.terms import TERMS
from parbec.physics.terms.contact import Contact
from parbec.physics.terms.setting import Setting, component_names
from parbec.physics.terms.term import NonLocalTerm
from parbec.physics.terms.trap import Trap

OfTime = float | str | Callable[[float], float]
OfSpace = float | str | Callable[..., Any]


@dataclass(frozen=True, kw_only=True)
class Model:
    """The terms of the Gross-Pitaevskii equation, named as in a case file's [model].

    `beta`, `omega`, `lhy` and each `trap` entry take a number, a formula in t or a callable
    of t. `potential` and `loss` take a formula or a callable of (x, y[, z][, t]).
    """

    beta: OfTime | Sequence[Sequence[OfTime]] | Real = 0.0
    omega: OfTime = 0.0
    trap: Sequence[OfTime] | None = None
    potential: OfSpace | Sequence[OfSpace] | None = None
    loss: OfSpace | Sequence[OfSpace] | None = None
    components: Sequence[str] | None = None
    coupling: Sequence[Sequence[float]] | Real | None = None
    dipolar: Mapping[str, Any] | None = None
    lhy: OfTime = 0.0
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


def conservative(model: Model) -> Model:
    """Without what acts only in real time."""
    return model.replace(damping=0, **{term.key: None for term in TERMS if not term.column})


class Equation:
    """A model parsed and checked for 2 or 3 dimensions, and what its terms amount to."""

    def __init__(self, model: Model, dimensions: int) -> None:
        require_type(model, Model, "model")
        self.dimensions, self.names = dimensions, component_names(model.components)
        self.setting = setting = Setting(dimensions, self.names)
        self.components = setting.components
        self.omega = Parameter(model.omega, "model.omega")
        given = ((term, getattr(model, term.key)) for term in TERMS)
        self.terms = terms = [term(value, setting) for term, value in given if term.is_given(value)]
        self.damping = number(model.damping, "model.damping")

        # The two terms that every model has, and from which initial states take their shape.
        self.trap = next(term.frequencies for term in terms if isinstance(term, Trap))
        self.interactions = next(term.strengths for term in terms if isinstance(term, Contact))
        self.non_local = next((term for term in terms if isinstance(term, NonLocalTerm)), None)
        self.landscape = [profile for term in terms for profile in term.landscape]
        self.saturates = any(term.saturates for term in terms)
        mixings = [term.mixing for term in terms if term.mixing is not None]
        self.mixing: Real | None = np.sum(mixings, axis=0) if mixings else None
        self.sources: list[Parameter | Profile] = list(
            dict.fromkeys([self.omega, *(source for term in terms for source in term.sources)])
        )
        self.drives = [source for source in self.sources if not source.is_constant]

        if self.damping < 0:
            raise InputError(f"model.damping = {self.damping:g} must not be negative.")
        for term in terms:
            if self.damping and not term.column:
                raise InputError(
                    f"model.damping with model.{term.key} is not supported: "
                    "damping holds the norm fixed."
                )

    @property
    def is_conservative(self) -> bool:
        """Whether the energy is a constant of the motion."""
        return not self.drives and not self.damping and all(term.column for term in self.terms)

    @property
    def kicks_vary(self) -> bool:
        return any(drive is not self.omega for drive in self.drives)

    @property
    def may_jump(self) -> bool:
        """Whether a kick's terms may be discontinuous in time. A callable always may."""
        drives = (drive for drive in self.drives if drive is not self.omega)
        return any(drive.formula is None or drive.formula.may_jump for drive in drives)

    @property
    def step_cost(self) -> float:
        """Roughly, in plain steps."""
        return (1 + sum(term.cost for term in self.terms)) * (2 if self.damping else 1)

    @property
    def attracts(self) -> bool:
        return any(term.attracts() for term in self.terms)

    @property
    def conserved_groups(self) -> Real:
        """Entry [j, k] is 1 where mixing joins components j and k, directly or not."""
        joined = np.eye(self.components)
        if self.mixing is not None:
            joined = np.linalg.matrix_power(joined + (self.mixing != 0), self.components)
        return (joined > 0).astype(np.float64)

    def is_round(self, t: float) -> bool:
        """Whether the terms are sure to leave the angle in the plane free."""
        return abs(self.trap[0](t)) == abs(self.trap[1](t)) and not (
            self.landscape or self.non_local
        )

    def frozen(self, t: float) -> Model:
        """The conservative terms as they stand at time `t`."""
        values = {term.key: term.value_at(t) for term in self.terms}
        return Model(omega=self.omega(t), components=self.names, **values)
