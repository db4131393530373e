"""Input that is valid, but overridden or hard to believe."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from parbec.cases.case import Case
from parbec.physics.units import BOHR_RADIUS, dipolar_length, in_si
from parbec.solvers.ground.populations import overridden_by_mixing


def cautions(case: Case, *, solving: bool) -> Iterator[str]:
    """Those that the case shows by itself. `solving` is for a case that needs a ground state."""
    if (
        solving
        and case.spec.initial.populations
        and (text := overridden_by_mixing(case.initial_equation))
    ):
        yield f"initial.{text} To start from them, set initial.model.coupling to zeros."
    atoms, scales = case.spec.atoms, case.scales
    if not atoms or not scales:
        return
    if (length := dipolar_length(atoms.species or "")) and not case.model.dipolar:
        way_out = "Dipoles need a 3D grid and a single component."
        if case.grid.dimensions == 3 and case.equation.components == 1:
            strength = f" = {3 * atoms.number * length / scales.length:.5g}" if atoms.number else ""
            way_out = (
                f"Set model.dipolar.strength = 3 N a_dd/l{strength}, and model.lhy for droplets; "
                "a strength of 0 leaves them out on purpose."
            )
        yield (
            f"{atoms.species} is magnetic (a_dd = {length / BOHR_RADIUS:.0f} a0), but "
            f"atoms.species sets only the mass: the model has no dipolar term. {way_out}"
        )
    for text in np.ravel(atoms.scattering_length or []).tolist():
        if abs(length := in_si(text, "length", "atoms.scattering_length")) > scales.length / 2:
            yield (
                f"atoms.scattering_length = {text!r} is {length / BOHR_RADIUS:.3g} a0, no shorter "
                f"than the trap's own length, so the gas is not dilute. Is the unit right?"
            )
            break


def too_thick(case: Case, row: Mapping[str, float]) -> str | None:
    """A 2D gas is taken to sit in the ground state along z, which needs mu below that spacing."""
    atoms, scales = case.spec.atoms, case.scales
    if not atoms or not scales or atoms.axial_frequency is None or not row["norm"]:
        return None
    axial = in_si(atoms.axial_frequency, "frequency", "atoms.axial_frequency") * scales.time
    # Without the external potential, to which any constant may be added.
    if (mu := (row["chemical_potential"] - row["potential_energy"]) / row["norm"]) <= axial:
        return None
    return (
        f"the chemical potential, about {mu / (2 * math.pi * scales.time):.3g} Hz, is "
        f"{mu / axial:.3g} times atoms.axial_frequency. The reduction to 2D needs it to be "
        "smaller, or the cloud is thicker than assumed and beta too large. Use a 3D grid."
    )
