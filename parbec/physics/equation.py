"""A model that has been read and checked, and what its terms amount to."""

import functools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from parbec.arrays import Complex, Real
from parbec.errors import require_type
from parbec.physics.grid import Axis, Grid
from parbec.physics.model import Model, conservative, frozen, read_terms, setting_of
from parbec.physics.quantities import Profile, Quantity
from parbec.physics.terms.contact import Contact
from parbec.physics.terms.external import External
from parbec.physics.terms.matrices import joined
from parbec.physics.terms.probing import EnergyProbe
from parbec.physics.terms.term import (
    DissipativeTerm,
    LocalTerm,
    LongRangeTerm,
    MixingTerm,
    MomentumTerm,
    NonLocalTerm,
    Term,
)
from parbec.physics.terms.trap import Trap
from parbec.physics.values import number

Kind = TypeVar("Kind")


class Equation:
    """A model for 1, 2 or 3 dimensions. The solvers ask this, and know no term by its name.

    `quantities` are all its coefficients, and `drives` those of them that depend on time.
    """

    def __init__(self, model: Model, dimensions: int) -> None:
        require_type(model, Model, "model")
        self.model = model
        self.dimensions = dimensions
        self.setting = setting_of(model, dimensions)
        self.names = self.setting.names
        self.components = self.setting.components
        self.masses = self.setting.masses

        self.terms = read_terms(model, self.setting)
        self.omega = self.setting.parameter(model.omega, "model.omega")
        self.damping = number(model.damping, "model.damping")
        # Every model has these two terms, and initial states take their shape from them.
        self.trap = self.terms_of(Trap)[0].frequencies
        self.contact = self.terms_of(Contact)[0]
        self._probes = [
            EnergyProbe(term, self.setting)
            for term in self.terms_of(LocalTerm)  # type: ignore[type-abstract]
            if not isinstance(term, Trap | Contact)
        ]

        self.velocities: dict[Axis, Complex] = {}
        for term in self.terms:
            if isinstance(term, MomentumTerm):
                for axis, matrix in term.velocities.items():
                    self.velocities[axis] = self.velocities.get(axis, 0) + matrix

        self._stand_ins = {id(probe.term): probe.stand_ins() for probe in self._probes}
        self.quantities: list[Quantity] = [self.omega, *self._quantities_of_all(self.terms)]
        self.drives = [quantity for quantity in self.quantities if not quantity.is_constant]
        self.is_local = not any(isinstance(term, NonLocalTerm) for term in self.terms)

    def terms_of(self, kind: type[Kind]) -> list[Kind]:
        return [term for term in self.terms if isinstance(term, kind)]

    def quantities_of(self, term: Term) -> list[Quantity]:
        """A term's coefficients, and a stand-in if it uses the place or the time itself."""
        return [*term.quantities, *self._stand_ins.get(id(term), [])]

    def _quantities_of_all(self, terms: Sequence[Term]) -> list[Quantity]:
        listed = [quantity for term in terms for quantity in self.quantities_of(term)]
        return list(dict.fromkeys(listed))

    def frozen(self, t: float) -> Model:
        """The conservative terms as they stand at the time `t`."""
        return frozen(conservative(self.model), t)

    def check_at(self, t: float) -> None:
        """Raises if a term is not sound at the time `t`, as when a matrix is not symmetric then."""
        frozen_model = frozen(self.model, t)
        read_terms(frozen_model, setting_of(frozen_model, self.dimensions))

    # How it depends on time.

    @property
    def is_conservative(self) -> bool:
        """Whether the energy is a constant of the motion."""
        return not self.drives and not self.dissipation

    @property
    def dissipation(self) -> list[str]:
        """The keys of what acts only in real time."""
        keys = [term.key for term in self.terms if isinstance(term, DissipativeTerm)]
        if self.damping:
            keys.append("damping")
        return keys

    @property
    def pumps(self) -> list[DissipativeTerm]:
        """The terms that add atoms."""
        return [term for term in self.terms_of(DissipativeTerm) if term.is_pump]

    @property
    def kicks_vary(self) -> bool:
        """Whether anything that acts point by point depends on time."""
        return any(drive is not self.omega for drive in self.drives)

    # How it depends on the place.

    @property
    def conservative_quantities(self) -> list[Quantity]:
        """The coefficients of the terms that have an energy."""
        terms = [term for term in self.terms if not isinstance(term, DissipativeTerm)]
        return self._quantities_of_all(terms)

    @property
    def has_profiles(self) -> bool:
        """Whether anything but the harmonic trap varies in space."""
        return any(isinstance(quantity, Profile) for quantity in self.quantities)

    @property
    def landscape(self) -> list[Profile]:
        """The external potential of each component, or nothing if there is none."""
        return [profile for term in self.terms_of(External) for profile in term.profiles]

    @property
    def has_landscape(self) -> bool:
        """Whether a potential other than the harmonic trap may hold the cloud."""
        return bool(self.landscape) or any(probe.uses_place for probe in self._probes)

    def is_round(self, t: float) -> bool:
        """Whether the terms are sure to leave the angle in the plane free."""
        if self.has_profiles or self.velocities or not self.is_local:
            return False
        frequencies_in_plane = {abs(frequency(t)) for frequency in self.trap[:2]}
        return len(frequencies_in_plane) == 1

    @property
    def long_range(self) -> LongRangeTerm | None:
        """A term that reaches so far that the box must keep the cloud's images away."""
        for term in self.terms:
            if isinstance(term, LongRangeTerm):
                return term
        return None

    def term_warnings(self, widths: Real, grid: Grid, endless: list[Axis]) -> dict[str, str]:
        """By key, what the terms have to say of a cloud of these widths in this box."""
        warnings = {}
        for term in self.terms:
            if isinstance(term, LongRangeTerm) and (text := term.warning(widths, grid, endless)):
                warnings[term.key] = text
        return warnings

    # Whether the cloud may bind itself, or collapse.

    @functools.cached_property
    def attracting_keys(self) -> list[str]:
        """The dotted keys of the terms that may pull the cloud together at t = 0."""
        keys = []
        for term in self.terms:
            if isinstance(term, Contact | NonLocalTerm) and term.attracts():
                keys.append(term.label)
        return keys + [probe.term.label for probe in self._probes if probe.attracts]

    @property
    def attracts(self) -> bool:
        return bool(self.attracting_keys)

    @property
    def saturates(self) -> bool:
        """Whether a term halts any collapse."""
        return any(probe.saturates for probe in self._probes)

    @property
    def stiffening_terms(self) -> list[Term]:
        """The local terms that halt a collapse, if no local term of the density ever attracts."""
        if any(probe.attracts for probe in self._probes):
            return []
        return [probe.term for probe in self._probes if probe.saturates]

    def collapse(self, populations: Real) -> str | None:
        """Why there can be no ground state, where that needs no computation.

        It is known only for a contact interaction that no other term of the density opposes.
        """
        has_others = not self.is_local or not all(probe.is_linear for probe in self._probes)
        if has_others:
            return None
        return self.contact.collapse(populations)

    # How it joins the components.

    @property
    def conserved_groups(self) -> Real:
        """Entry [j, k] is 1 where terms join the components j and k, directly or not."""
        links = np.eye(self.components, dtype=bool)
        for term in self.terms:
            if term.joins is not None:
                links |= term.joins
        return joined(links).astype(np.float64)

    @property
    def spinor_phases(self) -> list[Sequence[complex]]:
        """The spinors that compete for the ground state."""
        mixing_terms = [term for term in self.terms if isinstance(term, MixingTerm)]
        return [spinor for term in mixing_terms for spinor in term.phases]

    def turns_spins(self) -> str | None:
        """The key of a term that moves atoms, and does not conserve a magnetisation."""
        for term in self.terms:
            keeps_magnetisation = isinstance(term, MixingTerm) and term.keeps_magnetisation
            if term.moves_atoms and not keeps_magnetisation:
                return term.key
        return None

    def mixing(self, t: float) -> Complex:
        """All that is linear, uniform and free of derivatives, as a matrix in the components."""
        total = np.zeros((self.components, self.components), complex)
        for term in self.terms:
            if isinstance(term, MixingTerm) and (matrix := term.uniform_matrix(t)) is not None:
                total += matrix
        return total

    @functools.cached_property
    def z_commutes(self) -> bool:
        """Whether a drift along z commutes with those in the plane."""
        if self.dimensions < 3:
            return True
        inverse_masses = np.diag(1 / self.masses)
        along_z: list[Real | Complex] = [inverse_masses]
        in_plane: list[Real | Complex] = [inverse_masses]
        for axis, matrix in self.velocities.items():
            if axis == Axis.Z:
                along_z.append(matrix)
            else:
                in_plane.append(matrix)
        return all((a @ b == b @ a).all() for a in along_z for b in in_plane)

    # What it costs.

    @property
    def step_cost(self) -> float:
        """Roughly, in plain steps."""
        cost = 1 + sum(term.cost for term in self.terms)
        if self.damping:
            return 2 * cost
        return cost

    @property
    def fields(self) -> float:
        """The terms' memory, in units of one component. A real table is half of that."""
        tables = sum(profile.tables for profile in profiles_of(self.terms))
        return tables / 2 + sum(term.fields for term in self.terms)


def profiles_of(terms: Sequence[Term]) -> list[Profile]:
    """Those coefficients of the terms that vary in space, each once."""
    quantities = [quantity for term in terms for quantity in term.quantities]
    return list(dict.fromkeys(item for item in quantities if isinstance(item, Profile)))
