"""The physics of a run, apart from any grid: as the user states it, and checked."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import InputError, require_type, shorten, suggestion
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Parameter, Profile, is_list, number
from parbec.physics.terms import TERMS
from parbec.physics.terms.contact import Contact
from parbec.physics.terms.matrices import joined
from parbec.physics.terms.setting import Setting, component_names, stored_fields
from parbec.physics.terms.spin import magnetic_numbers, names_of
from parbec.physics.terms.term import NonLocalTerm
from parbec.physics.terms.trap import Trap

OfTime = float | str | Callable[[float], float]
OfSpace = float | str | Callable[..., Any]


@dataclass(frozen=True, kw_only=True)
class Model:
    """The terms of the Gross-Pitaevskii equation, named as in a case file's [model].

    `omega`, `lhy` and each `trap` entry take a number, a formula in t or a callable of t.
    `potential` and `loss` take a formula or a callable of (x[, y[, z]][, t]). `beta`, `coupling`,
    `three_body_loss` and the coefficients in `spin` take either kind.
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

    def __post_init__(self) -> None:
        if self.components is None and (numbers := magnetic_numbers(self.spin)) is not None:
            object.__setattr__(self, "components", names_of(numbers))
        if self.trap is not None:
            if not is_list(self.trap) or len(self.trap) not in (1, 2, 3):
                raise InputError(
                    f"model.trap = {shorten(self.trap)} must list 1, 2 or 3 frequencies."
                )
            Equation(self, len(self.trap))

    def replace(self, **changes: Any) -> "Model":
        """A copy with some terms changed."""
        known = [field.name for field in dataclasses.fields(self)]
        for name in changes.keys() - known:
            raise InputError(f"a model has no {name}. {suggestion(name, known)}")
        if self.spin is not None and "spin" in changes:
            changes.setdefault("components", None)  # which follow from the spin
        return dataclasses.replace(self, **changes)


def conservative(model: Model) -> Model:
    """Without what acts only in real time."""
    return model.replace(damping=0, **{term.key: None for term in TERMS if not term.column})


class Equation:
    """A model parsed and checked for 1, 2 or 3 dimensions, and what its terms amount to."""

    def __init__(self, model: Model, dimensions: int) -> None:
        require_type(model, Model, "model")
        self.setting = setting = _setting_of(model, dimensions)
        self.dimensions, self.names = dimensions, setting.names
        self.components, self.masses = setting.components, setting.masses
        self.omega = Parameter(model.omega, "model.omega")
        given = ((term, getattr(model, term.key)) for term in TERMS)
        self.terms = terms = [term(value, setting) for term, value in given if term.is_given(value)]
        self.damping = number(model.damping, "model.damping")

        # The two terms that every model has, and from which initial states take their shape.
        self.trap = next(term.frequencies for term in terms if isinstance(term, Trap))
        self.contact = next(term for term in terms if isinstance(term, Contact))
        self.non_local = next((term for term in terms if isinstance(term, NonLocalTerm)), None)
        self.landscape = [profile for term in terms for profile in term.landscape]
        self.saturates = any(term.saturates for term in terms)
        self.velocities = {axis: m for term in terms for axis, m in term.velocities.items()}
        self.quantities: list[Parameter | Profile] = list(
            dict.fromkeys([self.omega, *(source for term in terms for source in term.sources)])
        )
        self.drives = [source for source in self.quantities if not source.is_constant]

        if dimensions == 1 and not (self.omega.is_constant and not self.omega(0)):
            raise InputError(
                "model.omega needs a 2D or 3D grid; model.trap and grid.shape have one entry."
            )
        if self.damping < 0:
            raise InputError(f"model.damping = {self.damping:g} must not be negative.")
        for term in terms:
            if self.damping and not term.column:
                raise InputError(
                    f"model.damping with model.{term.key} is not supported: "
                    "damping holds the norm fixed."
                )

    @property
    def is_local(self) -> bool:
        """Whether each point feels only the density at that point."""
        return self.non_local is None

    @property
    def long_range(self) -> NonLocalTerm | None:
        """The term that reaches so far that the box must keep the cloud's images away."""
        return self.non_local

    @property
    def has_landscape(self) -> bool:
        """Whether a potential other than the harmonic trap may hold or pin the cloud."""
        return bool(self.landscape)

    @property
    def attracting_keys(self) -> list[str]:
        """The dotted keys of the terms that may pull the cloud together at t = 0."""
        return [f"model.{term.key}" for term in self.terms if term.attracts()]

    @property
    def spinor_phases(self) -> list[Sequence[complex]]:
        """The spinors that compete for the ground state."""
        return [spinor for term in self.terms for spinor in term.spinors]

    @property
    def conservative_quantities(self) -> list[Parameter | Profile]:
        """The coefficients of the terms that have an energy."""
        return [source for term in self.terms if term.column for source in term.sources]

    def collapse(self, populations: Real) -> str | None:
        """Why there can be no ground state, where that needs no computation."""
        if self.saturates:
            return None
        return self.contact.collapse(populations)

    def term_warnings(self, widths: Real, grid: Grid, endless: list[Axis]) -> dict[str, str]:
        """By key, what the terms have to say of a cloud of these widths in this box."""
        term = self.non_local
        text = term and term.warning(widths, grid, endless)
        return {term.key: text} if term and text else {}

    @property
    def is_conservative(self) -> bool:
        """Whether the energy is a constant of the motion."""
        return not self.drives and not self.dissipation

    @property
    def dissipation(self) -> list[str]:
        """The keys of what acts only in real time."""
        return [term.key for term in self.terms if not term.column] + ["damping"] * bool(
            self.damping
        )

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
    def fields(self) -> float:
        """The terms' memory, in units of one component."""
        return stored_fields(self.quantities) + sum(term.fields for term in self.terms)

    @property
    def attracts(self) -> bool:
        return any(term.attracts() for term in self.terms)

    @property
    def conserved_groups(self) -> Real:
        """Entry [j, k] is 1 where terms join components j and k, directly or not."""
        links = (term.joins for term in self.terms if term.joins is not None)
        return joined(np.any([np.eye(self.components), *links], axis=0)).astype(np.float64)

    def turns_spins(self) -> str | None:
        """The key of a term that does not conserve the magnetisation."""
        for term in self.terms:
            if term.moves_atoms and not term.keeps_magnetisation:
                return term.key
        return None

    def mixing(self, t: float) -> Complex:
        """All that is linear, uniform and free of derivatives, as a matrix in the components."""
        matrices = (term.mixing(t) for term in self.terms)
        return sum(
            (m for m in matrices if m is not None), np.zeros((self.components,) * 2, complex)
        )

    @functools.cached_property
    def z_commutes(self) -> bool:
        """Whether a drift along z commutes with those in the plane."""
        inertia = np.diag(1 / self.masses)
        along, across = (
            [inertia, *(m for axis, m in self.velocities.items() if (axis == Axis.Z) == is_z)]
            for is_z in (True, False)
        )
        return self.dimensions < 3 or all((a @ b == b @ a).all() for a in along for b in across)

    @property
    def has_profiles(self) -> bool:
        """Whether anything but the harmonic trap varies in space."""
        return any(isinstance(source, Profile) for source in self.quantities)

    def is_round(self, t: float) -> bool:
        """Whether the terms are sure to leave the angle in the plane free."""
        is_even = len({abs(frequency(t)) for frequency in self.trap[:2]}) == 1
        return is_even and not (self.has_profiles or self.non_local or self.velocities)

    def frozen(self, t: float) -> Model:
        """The conservative terms as they stand at time `t`."""
        values = {term.key: term.value_at(t) for term in self.terms}
        mass = self.masses.tolist() if self.names else self.masses.item()
        return Model(omega=self.omega(t), components=self.names, mass=mass, **values)


def _setting_of(model: Model, dimensions: int) -> Setting:
    names, numbers = component_names(model.components), magnetic_numbers(model.spin)
    if numbers is not None and names != names_of(numbers):
        raise InputError(
            f"model.spin names its components {list(names_of(numbers))}. Leave out "
            "model.components."
        )
    unit = Setting(dimensions, names, np.ones(len(names or "1")), numbers)
    if model.mass is None:
        return unit
    if (masses := np.array(unit.for_each(model.mass, "model.mass", number))).min() <= 0:
        raise InputError(f"model.mass = {shorten(model.mass)} must be positive.")
    return dataclasses.replace(unit, masses=masses)
