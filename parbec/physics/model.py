"""The physics of a run as the user states it, apart from any grid."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError, suggestion
from parbec.physics.spinors import magnetic_numbers, names_of
from parbec.physics.terms import TERMS
from parbec.physics.terms.setting import Setting, component_names
from parbec.physics.terms.term import DissipativeTerm, LocalTerm, Term
from parbec.physics.values import is_list, number

OfTime = float | str | Callable[[float], float]
OfSpace = float | str | Callable[..., Any]


def _with_a_field_for_each_term(cls: type["Model"]) -> type["Model"]:
    """Gives every listed term an argument of `Model`, so that a new term needs no line here."""
    for term in TERMS:
        if term.key not in cls.__annotations__:
            cls.__annotations__[term.key] = Any
            setattr(cls, term.key, None)
    return cls


@dataclass(frozen=True, kw_only=True)
@_with_a_field_for_each_term
class Model:
    """The terms of the Gross-Pitaevskii equation, named as in a case file's [model].

    What may depend on time takes a number, a formula in t or a callable of t. What may vary in
    space also takes a formula in x, y, z and t, or a callable of (x[, y[, z]][, t]).

    Parameters
    ----------
    beta
        The contact interaction; for a mixture, a symmetric matrix. May vary in space and time.
    omega
        The rotation about z. May depend on time.
    trap
        A frequency for each axis, by default all 1. Each may depend on time.
    potential
        Any further potential, or one for each component. May vary in space and time.
    loss, gain
        The rates at which the amplitude falls and grows. They may vary as `potential` does.
    two_body_loss, three_body_loss
        K, where the density falls at the rate K rho^2 or K rho^3. May vary in space and time.
    components
        The names of a mixture's components.
    mass
        One number, or one for each component.
    coupling
        A Hermitian matrix in the components. Its entries may vary in space and time.
    spin
        A dict of f, c1, c2, p and q, for a spinor gas.
    spin_orbit
        A dict of x, y and z: the matrices that multiply px, py and pz.
    dipolar
        A dict of strength, axis, cutoff and thickness.
    lhy
        The Lee-Huang-Yang coefficient, or one for each component. May depend on time.
    damping
        gamma in (i - gamma) dpsi/dt = (H - mu) psi.
    energy_density
        An energy density of your own, as a formula in rho, x, y, z and t.
    interaction_kernel
        The Fourier transform of a two-body potential: a formula or callable of k, kx, ky, kz.
    terms
        A list of your own `LocalTerm`s.
    """

    beta: OfSpace | Sequence[Sequence[OfSpace]] | Real = 0.0
    omega: OfTime = 0.0
    trap: Sequence[OfTime] | None = None
    potential: OfSpace | Sequence[OfSpace] | None = None
    loss: OfSpace | Sequence[OfSpace] | None = None
    components: Sequence[str] | None = None
    coupling: Sequence[Sequence[OfSpace | complex]] | Real | Complex | None = None
    dipolar: Mapping[str, Any] | None = None
    lhy: OfTime | Sequence[OfTime] = 0.0
    damping: float = 0.0
    mass: float | Sequence[float] | None = None
    spin: Mapping[str, Any] | None = None
    spin_orbit: Mapping[str, Any] | None = None
    three_body_loss: OfSpace | Sequence[OfSpace] | None = None
    energy_density: str | None = None
    interaction_kernel: float | str | Callable[..., Any] | None = None
    terms: Sequence[LocalTerm] | None = None

    def __post_init__(self) -> None:
        numbers = magnetic_numbers(self.spin)
        if self.components is None and numbers is not None:
            object.__setattr__(self, "components", names_of(numbers))  # the class is frozen
        if self.trap is None:
            return
        if not is_list(self.trap) or len(self.trap) not in (1, 2, 3):
            raise InputError("must list 1, 2 or 3 frequencies.", key="model.trap", value=self.trap)
        # The trap tells the number of dimensions, so any fault can be reported at once.
        read_terms(self, setting_of(self, len(self.trap)))

    def replace(self, **changes: Any) -> Self:
        """A copy with some terms changed."""
        known = [field.name for field in dataclasses.fields(Model)]
        for name in changes:
            if name not in known:
                raise InputError(f"a model has no {name}.", advice=suggestion(name, known))
        if self.spin is not None and "spin" in changes:
            changes.setdefault("components", None)  # which follow from the spin
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, kw_only=True)
class FrozenModel(Model):
    """A model whose terms all keep their values of the time `frozen_at`."""

    frozen_at: float = 0.0


def frozen(model: Model, t: float) -> FrozenModel:
    """The model as it stands at the time `t`."""
    if isinstance(model, FrozenModel):
        return model
    values = {field.name: getattr(model, field.name) for field in dataclasses.fields(Model)}
    return FrozenModel(frozen_at=t, **values)


def conservative(model: Model) -> Model:
    """The model without what acts only in real time."""
    losses = {term.key: None for term in TERMS if issubclass(term, DissipativeTerm)}
    return model.replace(damping=0, **losses)


def setting_of(model: Model, dimensions: int) -> Setting:
    """The model's components and masses, checked."""
    names = component_names(model.components)
    numbers = magnetic_numbers(model.spin)
    if numbers is not None and names != names_of(numbers):
        raise InputError(
            f"names its components {list(names_of(numbers))}.",
            key="model.spin",
            advice="Leave out model.components.",
        )
    count = len(names) if names else 1
    frozen_at = model.frozen_at if isinstance(model, FrozenModel) else None
    setting = Setting(dimensions, names, np.ones(count), numbers, frozen_at)
    if model.mass is None:
        return setting
    masses = np.array(setting.for_each(model.mass, "model.mass", number))
    if masses.min() <= 0:
        raise InputError("must be positive.", key="model.mass", value=model.mass)
    return dataclasses.replace(setting, masses=masses)


def read_terms(model: Model, setting: Setting) -> list[Term]:
    """The terms that the model's keys stand for. Refuses keys that cannot go together."""
    omega = setting.parameter(model.omega, "model.omega")
    terms: list[Term] = []
    for kind in TERMS:
        terms += kind.read(getattr(model, kind.key), setting)

    if setting.dimensions == 1 and not omega.is_zero:
        reason = "needs a 2D or 3D grid; model.trap and grid.shape have one entry."
        raise InputError(reason, key="model.omega")
    damping = number(model.damping, "model.damping")
    if damping < 0:
        raise InputError("must not be negative.", key="model.damping", value=model.damping)
    for term in terms:
        if damping and isinstance(term, DissipativeTerm):
            reason = f"with {term.label} is not supported: damping holds the norm fixed."
            raise InputError(reason, key="model.damping")
    _require_own_columns(terms)
    return terms


def _require_own_columns(terms: list[Term]) -> None:
    """Two energies in one column would be reported as if they were one."""
    owners = {"kinetic": "the kinetic term", "rotation": "model.omega"}
    if not any(term.key == "potential" for term in terms):
        owners["potential"] = "model.potential"  # whose column is always written
    for term in terms:
        if isinstance(term, DissipativeTerm):
            continue
        # One key may stand for several terms that share its column, but not the key `terms`.
        is_shared = owners.get(term.name) == term.label and term.key != "terms"
        if term.name in owners and not is_shared:
            raise InputError(
                f"would share the column {term.name}_energy with {owners[term.name]}.",
                key=term.label,
                advice="Give each of your terms a name of its own.",
            )
        owners[term.name] = term.label
