"""From [atoms] to the coefficients of the equation. docs/equations.md has the formulas."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.cases.atoms import positive
from parbec.cases.rewriting import Formulas
from parbec.cases.schema import AtomsSection
from parbec.cases.tables import leaves, mapped
from parbec.errors import InputError, shorten
from parbec.formulas.formula import Formula
from parbec.formulas.operations import CONSTANTS
from parbec.physics.values import number
from parbec.units.scales import FREQUENCY, LENGTH, Dimension

# For each spin: c0, c1 and c2 as sums of the scattering lengths of the total spins 0, 2 and 4.
_CHANNELS = {
    1: np.array([[1, 2], [-1, 1]]) / 3,
    2: np.array([[0, 4, 3], [0, -1, 1], [7, -10, 3]]) / 7,
}
_TIGHT = {1: "radial_frequency", 2: "axial_frequency"}
_THREE_BODY = Dimension(6, -1)

Coefficients = Iterator[tuple[str, Any]]


class Interactions:
    """What `section` says of them, in the equation's own units. `spin` is 0 for a scalar gas."""

    def __init__(
        self,
        atoms: AtomsSection,
        section: str,
        formulas: Formulas,
        masses: Real,
        dimensions: int,
        spin: int,
    ) -> None:
        self._atoms, self._section, self._formulas = atoms, section, formulas
        self._masses, self._dimensions, self._spin = masses, dimensions, spin
        self.scattering_length = self._texts("scattering_length", LENGTH, "100 a0")
        self._dipolar_length = self._texts("dipolar_length", LENGTH, "131 a0")
        self._loss = self._texts("three_body_loss", _THREE_BODY, "6e-30 cm^6/s")
        given = () if atoms.number is None else leaves(atoms.number)
        self.numbers = np.array([number(count, f"{section}.number") for count in given])
        self.tight_key = _TIGHT.get(dimensions)
        for flat, name in _TIGHT.items():
            if name != self.tight_key and getattr(atoms, name) is not None:
                raise InputError(
                    f"atoms.{name} is needed in {flat}D, and only there. model.trap has the "
                    "frequencies along the grid's own axes."
                )
        tight = getattr(atoms, self.tight_key) if self.tight_key else None
        key = f"{section}.{self.tight_key}"
        self.tight = np.array(
            [
                positive(formulas, text, FREQUENCY, key, "1 kHz")
                for text in leaves(tight)
                if tight is not None
            ]
        )

    def coefficients(self) -> Coefficients:
        """Keys of [model], with their values."""
        atoms, section, a = self._atoms, self._section, self.scattering_length
        others = atoms.number, self._dipolar_length, self._loss, atoms.lhy or None
        if a is None and all(item is None for item in others) and not len(self.tight):
            return
        if a is None or not self.numbers.sum() > 0 or self.numbers.min() < 0:
            raise InputError(
                f"the interaction needs a positive atoms.number and {section}.scattering_length."
            )
        if self.tight_key and not len(self.tight):
            raise InputError(
                f"atoms.{self.tight_key} is needed in {self._dimensions}D, where it sets the "
                "cloud's thickness and so beta."
            )
        sizes = {len(self._masses), len(self.numbers), len(self.tight) or 1}
        matrix = [] if self._spin else a
        sizes |= {
            len(v) for v in (matrix, self._dipolar_length, self._loss) if v and isinstance(v, list)
        }
        if len(sizes - {1}) > 1:
            raise InputError(
                f"the lists in [{section}] must all have one entry for each component."
            )
        masses = self._masses * np.ones(max(sizes))
        widths = 1 / np.sqrt(masses * (self.tight if self.tight_key else 1))  # of exp(-z^2/l^2)
        yield from self._contact(masses, widths)
        if self._dipolar_length is not None:
            yield from self._dipoles(masses, widths)
        if atoms.lhy:
            yield "lhy", self._lhy(masses)
        if self._loss is not None:
            factors = self.numbers.sum() ** 2 / (math.sqrt(3) * np.pi * widths**2) ** (
                3 - self._dimensions
            )
            yield (
                "three_body_loss",
                _one_or_all(list(map(self._scaled, factors, _each(self._loss, masses)))),
            )

    def _contact(self, masses: Real, widths: Real) -> Coefficients:
        a, key = self.scattering_length, f"{self._section}.scattering_length"
        overlaps = (np.pi * np.add.outer(widths**2, widths**2)) ** ((self._dimensions - 3) / 2)
        factors = 2 * np.pi * self.numbers.sum() * np.add.outer(1 / masses, 1 / masses) * overlaps
        if self._spin and np.ptp(factors):
            raise InputError("a gas with model.spin has one species and one thickness.")
        if not isinstance(a, list) and (self._spin or len(masses) == 1):
            yield "beta", self._scaled(factors[0, 0], a)
        elif self._spin:
            if np.shape(np.array(a, object)) != (self._spin + 1,):
                raise InputError(
                    f"{key} must be one length, or list those of the total spins "
                    f"{list(range(0, 2 * self._spin + 1, 2))}."
                )
            for name, row in zip(
                ("beta", "spin.c1", "spin.c2"), _CHANNELS[self._spin].tolist(), strict=False
            ):
                parts = (f"{weight!r} * ({text})" for weight, text in zip(row, a, strict=True))
                yield name, self._scaled(factors[0, 0], " + ".join(parts))
        elif np.shape(np.array(a, object)) == factors.shape:
            yield "beta", [list(map(self._scaled, *rows)) for rows in zip(factors, a, strict=True)]
        else:
            raise InputError(
                f"{key} = {shorten(self._atoms.scattering_length)} must be a square matrix, with "
                "one row for each component."
            )

    def _dipoles(self, masses: Real, widths: Real) -> Coefficients:
        lengths, factor = self._dipolar_length, 3 * self.numbers.sum()
        if self._dimensions == 1 or (self._dimensions == 2 and np.ptp(widths) > 1e-9 * widths[0]):
            raise InputError(
                f"{self._section}.dipolar_length needs a 3D grid, or a 2D one on which all "
                "components are equally thick."
            )
        if not isinstance(lengths, list) and not np.ptp(masses):
            yield "dipolar.strength", self._scaled(factor, lengths)
        else:
            own = list(zip(_each(lengths, masses), masses, strict=True))
            yield (
                "dipolar.strength",
                [
                    [
                        self._scaled(factor / math.sqrt(m * n), f"sqrt(({a}) * ({b}))")
                        for b, n in own
                    ]
                    for a, m in own
                ],
            )
        if self._dimensions == 2:
            yield "dipolar.thickness", float(widths[0])

    def _lhy(self, masses: Real) -> Any:
        a, a_dd, key = self.scattering_length, self._dipolar_length, f"{self._section}.lhy"
        if self._dimensions < 3 or self._spin or (a_dd is not None and len(masses) > 1):
            raise InputError(
                f"{key} needs a 3D grid, and is not known for a spinor or a dipolar mixture. Give "
                "model.lhy."
            )
        own = [row[j] for j, row in enumerate(a)] if isinstance(a, list) else [a]
        if min(map(at_start, own)) <= 0:
            raise InputError(f"{key} needs a positive scattering length.")
        factors = 128 * math.sqrt(math.pi) / 3 * self.numbers.sum() ** 1.5 / masses
        texts = (f"({one})**2.5 * q5(({next(leaves(a_dd)) or 0})/({one}))" for one in own)
        return _one_or_all(list(map(self._scaled, factors, texts)))

    def _texts(self, name: str, dimension: Dimension, example: str) -> Any:
        def converted(value: Any, key: str) -> str:
            text = self._formulas.with_unit(value, dimension, key, example)
            # A fault is named here, not as one of model.beta.
            Formula(text, [*"xyz"[: self._dimensions], "t", *self._formulas.arrays], key)
            return text

        value = getattr(self._atoms, name)
        return None if value is None else mapped(value, converted, f"{self._section}.{name}")

    def _scaled(self, factor: float, text: Any) -> Any:
        key = f"[{self._section}]"
        if not isinstance(text, str):
            raise InputError(f"{key} has a list within a list, where one value is needed.")
        varies = Formula(text, [*"xyzt", *self._formulas.arrays], key).names
        return f"{float(factor)!r} * ({text})" if varies else float(factor) * number(text, key)


def at_start(text: str) -> float:
    """At t = 0, and at the origin."""
    names = re.findall(r"\b[a-z]\w*", text.lower())
    return float(Formula(text, {*names} - {*CONSTANTS}, "[atoms]")(dict.fromkeys(names, 0.0)).real)


def _each(value: Any, masses: Real) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    return values * (len(masses) // len(values))


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values
