"""What is left of a model once the cloud is released, and what cannot fly.

Nothing here is collective.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from parbec.errors import InputError
from parbec.flight.frozen_axes import FrozenAxes
from parbec.flight.probing import TermProbe
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid
from parbec.physics.model import Model, conservative
from parbec.physics.quantities import Parameter, Profile
from parbec.physics.terms.term import DissipativeTerm, LocalTerm, MomentumTerm, NonLocalTerm, Term
from parbec.physics.values import LostCode

_GUIDED = "Add --guided to keep that trap on"


class Release:
    """The model of `held` without all that holds, turns or drains the cloud, from the time `t` on.

    `frozen_axes` are those that are released too. For a gas that stays flat or thin they are None.

    Attributes
    ----------
    equation
        The free equation, whose coefficients keep their values of that time.
    probes
        One for each of its terms that does anything.
    switched_off, kept
        Dotted keys.
    stopped
        Those of the kept keys that depended on time.
    """

    def __init__(
        self, held: Equation, grid: Grid, t: float, frozen_axes: FrozenAxes | None
    ) -> None:
        self.held = held
        self.t = t
        self.frozen_axes = frozen_axes

        moving = free_equation(held.model, held.dimensions)
        self.equation = Equation(moving.frozen(t), held.dimensions)
        probes = [TermProbe(term, held.components, t) for term in self.equation.terms]
        self.probes = [probe for probe in probes if not probe.is_absent(grid)]
        if frozen_axes is not None:
            for probe in self.probes:
                _require_thickening(probe, frozen_axes, grid)

        self.stopped = list(dict.fromkeys(drive.key for drive in moving.drives))
        self.kept = _labels_of([probe.term for probe in self.probes])
        self.switched_off = self._keys_switched_off()

    def _keys_switched_off(self) -> list[str]:
        held = self.held
        keys = []
        if not all(frequency.is_zero for frequency in held.trap):
            keys.append(held.trap[0].key)
        if self.frozen_axes is not None:
            keys.append(self.frozen_axes.key)
        if not held.omega.is_zero:
            keys.append(held.omega.key)
        remaining = {term.label for term in self.equation.terms}
        for term in held.terms:
            if term.label not in remaining and not isinstance(term, DissipativeTerm):
                keys.append(term.label)
        return keys + [f"model.{key}" for key in held.dissipation]


def _labels_of(terms: list[Term]) -> list[str]:
    """Each label once, and none for a term whose coefficients are all 0."""
    labels = []
    for term in terms:
        are_zero = [isinstance(item, Parameter) and item.is_zero for item in term.quantities]
        if not are_zero or not all(are_zero):
            labels.append(term.label)
    return list(dict.fromkeys(labels))


def free_equation(model: Model, dimensions: int) -> Equation:
    """The model without its traps, rotation and losses. Refuses what a growing box cannot hold."""
    free = conservative(model).replace(trap=[0] * dimensions, potential=None, omega=0)
    for field in dataclasses.fields(free):
        for lost in _lost_code_in(getattr(free, field.name)):
            _refuse_lost_code(lost)

    equation = Equation(free, dimensions)
    for term in equation.terms:
        _require_uniform(term, equation)
    return equation


def _lost_code_in(value: Any) -> Iterator[LostCode]:
    if isinstance(value, LostCode):
        yield value
    elif isinstance(value, dict):
        yield from _lost_code_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _lost_code_in(item)


def _refuse_lost_code(lost: LostCode) -> None:
    if lost.term_name is None:
        raise InputError(
            "was a Python callable, which a snapshot cannot hold.",
            key=lost.key,
            advice="Give it the value that it has in flight, with --set.",
        )
    raise InputError(
        f"had the Python term {lost.term_name}, which a snapshot cannot hold.",
        key=lost.key,
        advice=f"Add --set '{lost.key}=[]' to fly without it. If it acts in flight, also write it "
        "as a formula in rho, with --set 'model.energy_density=...'.",
    )


def _require_uniform(term: Term, equation: Equation) -> None:
    """The box moves and grows, so a term must not care where it is or how fast the atoms move."""
    if isinstance(term, MomentumTerm):
        raise InputError(
            "depends on the momentum, which `expand` does not support.",
            key=term.label,
            advice=f"Switch it off, with {_switch_for(term)}.",
        )
    if any(isinstance(quantity, Profile) for quantity in equation.quantities_of(term)):
        raise InputError(
            "varies in space, which `expand` does not support.",
            key=term.label,
            advice="Give it the uniform value that it has in flight, with --set.",
        )
    masses_differ = np.subtract.outer(equation.masses, equation.masses) != 0
    if term.joins is not None and masses_differ[term.joins].any():
        raise InputError(
            "joins unequal masses, which `expand` does not support.",
            key=term.label,
            advice="Set the entries that join them to 0, with --set.",
        )


def _switch_for(term: Term) -> str:
    off = "{}" if term.subkeys else "0"
    return f"--set '{term.label}={off}'"


def _require_thickening(probe: TermProbe, axes: FrozenAxes, grid: Grid) -> None:
    """Refuses a term unless we know what becomes of it while the gas thickens."""
    term = probe.term
    if not probe.is_linear and not _is_three_dimensional(probe, grid):
        raise InputError(
            f"is stated for a {grid.dimensions}D gas, and does not say how it weakens once "
            f"{axes.key} is switched off.",
            key=term.label,
            advice=f"{_GUIDED}, or {_switch_for(term)} to fly without this term.",
        )

    if term.joins is not None and axes.differ[term.joins].any():
        cause = "joins components that"
    elif axes.differ.any() and not probe.is_linear and not is_between_pairs(probe):
        cause = "holds only while all components keep their shapes alike, but they"
    else:
        return
    raise InputError(
        f"{cause} spread at different rates once {axes.key} is switched off.",
        key=term.label,
        advice=f"{_GUIDED}.",
    )


def is_between_pairs(probe: TermProbe) -> bool:
    """Whether a term's energy is a sum of products of two densities at one point."""
    return isinstance(probe.term, LocalTerm) and probe.degree == 2


def _is_three_dimensional(probe: TermProbe, grid: Grid) -> bool:
    """Whether a term is the mean of a 3D one over the frozen axes, in a form that can widen.

    The mean of a power of the density is that power again, with a coefficient that falls as if the
    density were divided by the thickness. We take a power as 3D if it is a collision of two atoms,
    or can be given by the atoms' own properties. Of the user's formula we know no such thing.
    """
    term = probe.term
    if isinstance(term, NonLocalTerm):
        return probe.feels_thickness(grid)
    is_formula = bool(term.variables(components=None))
    if is_formula or probe.degree is None:
        return False
    return probe.degree == 2 or bool(term.atom_keys)
