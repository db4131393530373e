"""The units in which a run's quantities are drawn."""

import contextlib
import functools
import re
from pathlib import Path
from typing import NamedTuple

from parbec.cases.loading import parse_case
from parbec.errors import InputError
from parbec.io.snapshot import Snapshot
from parbec.units.display import Display, Measure

_POWERS = {1: "", 2: "²", 3: "³"}


class Measures(NamedTuple):
    shown: Display
    dimensions: int
    atoms: float | None = None  # that a norm of 1 stands for

    @classmethod
    def of(cls, snapshot: Snapshot, *, counting_atoms: bool) -> "Measures":
        atoms = _atom_number(snapshot.case_text()) if counting_atoms and snapshot.scales else None
        return cls(Display.of(snapshot.scales, "µ"), snapshot.grid.dimensions, atoms)

    def density(self, dimensions: int) -> Measure:
        factor, unit = self.shown.length
        per = unit and f"{'atoms ' * bool(self.atoms)}per {unit}{_POWERS[dimensions]}"
        return Measure((self.atoms or 1) / factor**dimensions, per)

    def column(self, name: str) -> Measure:
        """Of observables.csv. Those of the user's own have no known unit."""
        factor, unit = length = self.shown.length
        by_pattern = {
            "norm": Measure(self.atoms, "atoms") if self.atoms else Measure(),
            r"(\w+_)?energy|chemical_potential": self.shown.energy,
            "lz|magnetisation|spin_[xy]": Measure(1.0, unit and "ħ"),
            "[xyz]2": Measure(factor**2, unit and f"{unit}²"),
            "centre_[xyz]": length,
            r"\w+_spin2": self._replace(atoms=None).density(self.dimensions),
        }
        fitting = (
            m for pattern, m in by_pattern.items() if re.fullmatch(f"({pattern})(_.+)?", name)
        )
        return next(fitting, Measure())


@functools.lru_cache(4)
def _atom_number(case: str) -> float | None:
    with contextlib.suppress(InputError):
        return parse_case(case.encode(), "case", Path.cwd()).atom_number or None
    return None
