"""Warns of input that is valid, but is overridden or lies outside the model's range."""

import math
from collections.abc import Mapping

from parbec.cases.atoms import FROZEN_FREQUENCY_KEYS
from parbec.cases.case import Case
from parbec.physics.terms import TERMS
from parbec.stationary.existence import pump_warnings
from parbec.stationary.populations import mixed_populations_warnings

# By the grid's dimensions: the peak of the interaction's potential over its mean, in a
# Thomas-Fermi cloud.
_PEAK_OVER_MEAN = {1: 5 / 4, 2: 3 / 2}

# In a waveguide of width l, a soliton exists in 3D only up to N |a|/l = 0.676 (Gammal, Tomio and
# Frederico, Phys. Rev. A 66, 043619). In 1D that soliton has a mean potential of
# -(2/3) (N a/l)^2 times the radial frequency.
_COLLAPSING_SOLITON = 0.676


def cautions(case: Case, *, evolving: bool) -> list[str]:
    """Those that the case shows by itself: for a run if `evolving`, or for a stationary state."""
    texts = []
    if not evolving:
        texts += pump_warnings(case.equation)
    if case.needs_ground_state(evolving=evolving) and case.shares.are_given:
        texts += mixed_populations_warnings(case.initial_equation, in_case_file=True)
    for key in case.conversion.unused:
        texts.append(f"no formula uses {key}. Is its name spelt as they have it?")
    for array in case.arrays.values():
        texts += array.cautions

    atoms = case.conversion.atoms
    earlier_atoms = case.conversion.earlier_atoms
    if atoms is not None and earlier_atoms is not None:
        for term in TERMS:
            # The earlier atoms share most keys with the later, and one warning is enough.
            texts += term.cautions(atoms) or term.cautions(earlier_atoms)
    return texts


def too_thick(case: Case, row: Mapping[str, float]) -> str | None:
    """A warning if the gas of this row would not stay frozen along the axes that the grid lacks.

    It is taken to sit in its ground state along them, which needs an interaction that is weak
    beside their frequency.
    """
    atoms = case.conversion.atoms
    if atoms is None or len(atoms.frozen_frequencies) == 0 or not row["norm"]:
        return None
    frequency = atoms.frozen_frequencies.min()
    key = f"atoms.{FROZEN_FREQUENCY_KEYS[atoms.dimensions]}"
    hertz = 1 / (2 * math.pi * atoms.scales.time)

    # The chemical potential counts each pair of atoms twice, and the energy once.
    mean_potential = 2 * (row["chemical_potential"] - row["energy"]) / row["norm"]
    if atoms.dimensions == 1 and mean_potential < 0:
        return _soliton_collapses(-mean_potential / frequency, key)

    # Of two estimates, take the lower. The first leaves out model.potential, to which any
    # constant may be added. The second leaves out the energy of a cloud that swings or flies.
    whole = (row["chemical_potential"] - row["potential_energy"]) / row["norm"]
    peak = _PEAK_OVER_MEAN[atoms.dimensions] * mean_potential
    zero_point = sum(abs(trap(row["t"])) for trap in case.equation.trap) / 2
    mu = min(whole, peak + zero_point)
    if mu > frequency:
        return (
            f"the chemical potential, about {mu * hertz:.3g} Hz, is {mu / frequency:.3g} times "
            f"{key}. The reduction to {atoms.dimensions}D needs it to be smaller, or the cloud is "
            "thicker than assumed and beta too large. Use a 3D grid."
        )
    if -mean_potential > frequency:
        return (
            f"the attraction, about {-mean_potential * hertz:.3g} Hz for each atom, is "
            f"{-mean_potential / frequency:.3g} times {key}. The real gas is thinner than assumed, "
            "and may collapse. Use a 3D grid."
        )
    return None


def _soliton_collapses(attraction: float, key: str) -> str | None:
    """`attraction` is minus the mean potential, in units of the radial frequency."""
    equivalent = math.sqrt(3 / 2 * attraction)
    if equivalent <= _COLLAPSING_SOLITON:
        return None
    return (
        f"the attraction is that of a soliton with N |a|/l = {equivalent:.3g}, where l is the "
        f"width that {key} sets. Beyond {_COLLAPSING_SOLITON} the real gas collapses, which the "
        "1D equation never does. Use fewer atoms, or a 3D grid."
    )
