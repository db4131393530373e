"""Input that is valid, but overridden or hard to believe."""

import math
from collections.abc import Iterator, Mapping

from parbec.cases.case import Case
from parbec.cases.interactions import at_start
from parbec.cases.tables import leaves
from parbec.stationary.populations import overridden_by_mixing
from parbec.units.scales import BOHR_RADIUS
from parbec.units.species import dipolar_length


def cautions(case: Case, *, solving: bool) -> Iterator[str]:
    """Those that the case shows by itself. `solving` is for a case that needs a ground state."""
    if (
        solving
        and case.spec.initial.populations
        and (text := overridden_by_mixing(case.initial_equation))
    ):
        way_out = (
            "use initial.magnetisation, or another initial.kind"
            if case.model.spin
            else "set initial.model.coupling to zeros"
        )
        yield f"initial.{text} To start from them, {way_out}."
    for key in case.conversion.unused:
        yield f"no formula uses {key}. Is its name spelt as they have it?"
    for array in case.arrays.values():
        yield from array.cautions
    atoms, scales, interactions = case.spec.atoms, case.scales, case.conversion.interactions
    if not atoms or not scales or not interactions:
        return
    for species in filter(None, leaves(atoms.species)):
        if not (length := dipolar_length(species)) or case.model.dipolar:
            continue
        way_out, a_dd = "Dipoles need a 2D or 3D grid.", length / BOHR_RADIUS
        if case.grid.dimensions > 1:
            count = case.atom_number * (case.equation.components == 1)
            strength = f" = {3 * count * length / scales.length:.5g}" if count else ""
            way_out = (
                f'Set atoms.dipolar_length = "{a_dd:.1f} a0", for a model.dipolar.strength of '
                f"3 N a_dd/l{strength}, and atoms.lhy = true for droplets; a length of 0 leaves "
                "the dipoles out on purpose."
            )
        yield (
            f"{species} is magnetic (a_dd = {a_dd:.0f} a0), but "
            f"atoms.species sets only the mass: the model has no dipolar term. {way_out}"
        )
    lengths = zip(
        leaves(atoms.scattering_length), leaves(interactions.scattering_length), strict=True
    )
    for text, formula in lengths:
        if formula and abs(length := at_start(formula)) > 0.5:
            yield (
                f"atoms.scattering_length = {text!r} is {length * scales.length / BOHR_RADIUS:.3g} "
                "a0, no shorter than the trap's own length, so the gas is not dilute. Is the unit "
                "right?"
            )
            break


def too_thick(case: Case, row: Mapping[str, float]) -> str | None:
    """Along the axes that the grid lacks, the gas is taken to sit in its ground state."""
    scales, interactions = case.scales, case.conversion.interactions
    if not scales or not interactions or not len(interactions.tight) or not row["norm"]:
        return None
    axial = interactions.tight.min()
    # Without the external potential, to which any constant may be added.
    if (mu := (row["chemical_potential"] - row["potential_energy"]) / row["norm"]) <= axial:
        return None
    return (
        f"the chemical potential, about {mu / (2 * math.pi * scales.time):.3g} Hz, is "
        f"{mu / axial:.3g} times atoms.{interactions.tight_key}. The reduction to "
        f"{case.grid.dimensions}D needs it to be smaller, or the cloud is thicker than assumed "
        "and beta too large. Use a 3D grid."
    )
