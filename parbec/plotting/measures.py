"""The units in which a run's quantities are drawn."""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from parbec.cases.loading import parse_case
from parbec.errors import InputError
from parbec.io.snapshot import Snapshot
from parbec.units.display import Display, Measure

_POWERS = {1: "", 2: "²", 3: "³"}


class Measures(NamedTuple):
    """A `Measure` for each kind of quantity. Without laboratory units, all are plain numbers."""

    shown: Display
    dimensions: int
    components: tuple[str, ...] = ()  # their names, if they have any
    atoms: float | None = None  # that a norm of 1 stands for, if atoms are to be counted

    @classmethod
    def of(cls, snapshot: Snapshot, *, counting_atoms: bool) -> "Measures":
        atoms = None
        if counting_atoms and snapshot.scales:
            atoms = _atom_number(snapshot.case_text())
        shown = Display.of(snapshot.scales, "µ")
        return cls(shown, snapshot.grid.dimensions, snapshot.names() or (), atoms)

    def density(self, dimensions: int) -> Measure:
        """Of a density along a line (1), in a plane (2) or in a volume (3)."""
        per_volume = self._per_length_to_the(dimensions)
        if not self.atoms:
            return per_volume
        return Measure(self.atoms * per_volume.factor, f"atoms {per_volume.unit}")

    def rate(self) -> Measure:
        """Of a rate of growth."""
        milliseconds = self.shown.time
        if not milliseconds.unit:
            return Measure()
        return Measure(1e3 / milliseconds.factor, "1/s")

    def column(self, name: str, header: Iterable[str]) -> Measure:
        """Of a column in a table of observables. One of unknown meaning is drawn as stored."""
        length = self.shown.length
        if not length.unit:
            return Measure()

        measures = {}
        if self.atoms:
            measures["norm"] = Measure(self.atoms, "atoms")
        for energy in ("energy", "chemical_potential", *energy_terms(header)):
            measures[energy] = self.shown.energy
        for momentum in ("lz", "magnetisation", "spin_x", "spin_y"):
            measures[momentum] = Measure(1.0, "ħ")
        for axis in "xyz":
            measures[f"centre_{axis}"] = length
            measures[f"{axis}2"] = Measure(length.factor**2, f"{length.unit}²")
        for square in ("longitudinal_spin2", "transverse_spin2"):
            measures[square] = self._per_length_to_the(self.dimensions)

        for total, measure in measures.items():
            if name in self.with_components(total):
                return measure
        return Measure()

    def with_components(self, total: str) -> list[str]:
        """The name of a column, and those that its components' shares would have."""
        return [total, *(f"{total}_{component}" for component in self.components)]

    def _per_length_to_the(self, power: int) -> Measure:
        length = self.shown.length
        if not length.unit:
            return Measure()
        return Measure(1 / length.factor**power, f"per {length.unit}{_POWERS[power]}")


def energy_terms(header: Iterable[str]) -> list[str]:
    """The columns that add up to the energy, whichever terms the model had.

    They stand together, and are the first to be called NAME_energy. A later column with such a
    name is the user's own, and may be anything.
    """
    terms = []
    for name in header:
        if name.endswith("_energy"):
            terms.append(name)
        elif terms:
            break
    return terms


@functools.lru_cache(4)
def _atom_number(case_text: str) -> float | None:
    try:
        case = parse_case(case_text.encode(), "case", Path.cwd())
    except InputError:
        return None  # a state that was saved from Python has no case
    return case.atom_number or None
