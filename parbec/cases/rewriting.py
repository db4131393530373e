"""Rewrites a formula's units and named constants as plain numbers, in the equation's own units."""

import ast
import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from parbec.errors import FormulaError, InputError, shorten
from parbec.formulas.formula import MAX_LENGTH, Formula, plainly_spelt
from parbec.formulas.operations import CONSTANTS, FUNCTIONS
from parbec.physics.quantities import number
from parbec.units.dimensions import Analysis, Part, Quantity, fits, has_pi
from parbec.units.scales import ACTION, MASS, NUMBER, Dimension, Scales, unit_named

RESERVED = frozenset([*"xyztj", *CONSTANTS, *FUNCTIONS])
RAMPS = (
    'Write a ramp as in "50 Hz * sqrt(1 + t/(20 ms))". A formula without any unit gives multiples '
    "of the reference angular frequency w, and its t is in 1/w."
)
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"0[xob]\w+|(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?)|(?P<name>{_NAME})",
    re.IGNORECASE,
)
_UNIT = re.compile(
    rf"\s*(?P<per>/)?\s*(?P<name>{_NAME})"
    r"(?:\s*\*\*\s*(?P<open>\()?(?P<power>-?\d{1,2}(?:\.\d+)?)(?![\d.])(?(open)\)))?"
)
_COMMON = re.compile("[cmnuµμ]?[sm]|[kM]?Hz|[nuµμ]K|a0")  # other short names are rarely units
_OF_THE_ATOMS = {"mass": MASS, "hbar": ACTION}
_IMPLIED = ("h", "kb", "k_b")


class Rewritten(NamedTuple):
    text: str
    part: Part = Part(NUMBER)
    has_unit: bool = False
    uses_variables: bool = False


class Variable(NamedTuple):
    """A further variable of one formula. Among units, it stands for `factor` times itself."""

    dimension: Dimension
    factor: float = 1.0


class Formulas:
    """`used` collects the constants and arrays that have been named."""

    def __init__(
        self, constants: Mapping[str, Any], arrays: Collection[str], scales: Scales | None
    ) -> None:
        self._constants, self.arrays, self.scales = constants, arrays, scales
        self._known: dict[str, Quantity | None] = {}
        self._variables: Mapping[str, Variable] = {}
        self._has_pi = False
        self.used: set[str] = set()

    def rewritten(
        self,
        text: str,
        wanted: Dimension | None,
        key: str,
        variables: Mapping[str, Variable] | None = None,
    ) -> Rewritten:
        """`wanted` is the dimension that a formula with units must have, unless any will do."""
        label = f"{key} = {shorten(text)}"
        outer, self._variables = self._variables, variables or {}
        try:
            result = self._rewritten(text, key, label)
        except RecursionError:
            raise FormulaError(
                "too many operations or constants are chained.", key=key, value=text
            ) from None
        finally:
            self._variables = outer
        if result.has_unit and not fits(result.part.dimension, wanted):
            raise InputError(
                f"is not {wanted}: it is {result.part.dimension}.", key=key, value=text
            )
        return result

    def with_unit(self, value: Any, wanted: Dimension, key: str, example: str) -> str:
        """For a key that takes no dimensionless value."""
        result = self.rewritten(value, wanted, key) if isinstance(value, str) else Rewritten("0")
        if not result.has_unit and (value is False or value not in (0, "0")):
            raise InputError(
                f'{key} = {shorten(value)} must be one number and one unit, such as "{example}", '
                "or a formula with units."
            )
        return result.text

    def constant(self, name: str) -> Quantity:
        if name not in self._constants:
            return Quantity(1.0, Part(_OF_THE_ATOMS[name]))
        key, value = f"constants.{name}", self._constants[name]
        if name not in self._known:
            self._known[name] = None
            text, part, has_unit, _ = self.rewritten(
                value if isinstance(value, str) else repr(number(value, key)), None, key
            )
            if Formula(text, [*"xyzt", *self.arrays], key, str(value)).names:
                raise InputError(f"{key} = {shorten(value)} varies, but must be a fixed number.")
            self._known[name] = Quantity(number(text, key), part, has_unit, self._has_pi)
        if (quantity := self._known[name]) is None:
            raise InputError(f"{key} is defined in terms of itself.")
        return quantity

    def _rewritten(self, text: str, key: str, label: str) -> Rewritten:
        if len(text) > MAX_LENGTH:
            return Rewritten(text)
        skeleton, quantities, spellings = self._scanned(plainly_spelt(text), label)
        self._has_pi = False
        if not quantities and not self._constants and not self._variables:
            return Rewritten(text)
        # Beside the variables, so that the message about an unknown name lists them.
        names = [*"xyzt", *self.arrays, *self._constants, *self._variables, *quantities]
        formula = Formula(skeleton, names, key, text)
        tree = formula.tree
        values = {name: quantity.value for name, quantity in quantities.items()}
        part, has_unit = Part(NUMBER), any(q.has_unit for q in quantities.values())
        is_angular = False

        def quote(node: ast.expr) -> str:
            return shorten(_filled(ast.unparse(node), spellings))

        if has_unit:
            try:
                analysis = Analysis(
                    tree, quantities, quote, {n: v.dimension for n, v in self._variables.items()}
                )
            except InputError as error:
                raise FormulaError(error.reason, key=key, value=text) from None
            values, part, is_angular = analysis.values, analysis.whole, analysis.is_angular
        numbers = {name: f"({v!r})" if str(v)[0] == "-" else repr(v) for name, v in values.items()}
        result = _filled(skeleton, numbers) if quantities else text
        self._has_pi = has_pi(tree, quantities) and not is_angular
        used = formula.names & self._variables.keys()
        for name in used:
            factor = float(self._variables[name].factor)
            if has_unit and factor != 1:
                result = re.sub(rf"(?i)\b{name}\b", f"({factor!r} * {name})", result)
        return Rewritten(result, part, has_unit, bool(used))

    def _scanned(self, text: str, label: str) -> tuple[str, dict[str, Quantity], dict[str, str]]:
        """The text with a name in place of each quantity; those; and how each was written."""
        skeleton, at = "", 0
        quantities, spellings = dict[str, Quantity](), dict[str, str]()
        while token := _TOKEN.search(text, at):
            skeleton += text[at : token.start()]
            quantity, at, name = None, token.end(), (token["name"] or "").lower()
            if token["number"]:
                quantity, at = self._with_units(token, label)
            elif name in self._variables:
                name = ""
            elif name in self._constants or (self.scales and name in _OF_THE_ATOMS):
                quantity = self.constant(name)
            elif self.scales and name not in self.arrays and _COMMON.fullmatch(token[0]):
                raise InputError(
                    f'{label}: a unit must follow a number, as in "t/(1 {token[0]})". {RAMPS}'
                )
            elif self.scales and name not in self.arrays and name in _IMPLIED:
                raise InputError(
                    f"{label}: a temperature or a frequency already counts as an energy. Leave "
                    f"out {token[0]}."
                )
            self.used.add(name)
            if quantity:
                stand_in = f"_{len(quantities)}_"
                quantities[stand_in], spellings[stand_in] = quantity, text[token.start() : at]
            skeleton += stand_in if quantity else token[0]
        return skeleton + text[at:], quantities, spellings

    def _with_units(self, token: re.Match[str], label: str) -> tuple[Quantity | None, int]:
        """The number with the units that follow it, if any do, and where they end."""
        at, units = token.end(), list[re.Match[str]]()
        while (unit := _UNIT.match(token.string, at)) and self._is_unit(unit, units, label):
            units.append(unit)
            at = unit.end()
        if not units:
            return None, at
        if self.scales is None:
            raise InputError(
                f"{label} seems to have a unit, which needs an [atoms] section with the species. "
                "In a formula, write products with *."
            )
        value, dimension, hertz = float(token[0].replace("_", "")), NUMBER, 0.0
        try:
            for unit in units:
                size, kind, counts_cycles = unit_named(unit["name"])
                power = float(unit["power"] or 1) * (-1 if unit["per"] else 1)
                value, dimension = value * size**power, dimension.times(kind, power)
                hertz += power * counts_cycles
            value = (2 * math.pi) ** hertz * value / self.scales.unit_of(dimension)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        except ArithmeticError:
            value = math.inf
        if not math.isfinite(value):
            raise InputError(f"{label} is not finite.")
        return Quantity(value, Part(dimension, hertz)), at

    def _is_unit(self, unit: re.Match[str], before: list[re.Match[str]], label: str) -> bool:
        name = unit["name"]
        is_named = name.lower() in [
            *self._constants,
            *self.arrays,
            *self._variables,
            *_OF_THE_ATOMS,
        ]
        if not unit["per"]:
            if before:  # as in m s^-2
                return not is_named and bool(_COMMON.fullmatch(name))
            if is_named and not _COMMON.fullmatch(name):
                raise InputError(f"{label}: write the product with {name} with a *.")
            is_joule = unit[0].startswith(" J") and name == "J"
            return is_joule or name.lower() not in RESERVED
        if is_named and before and _COMMON.fullmatch(name):
            raise InputError(f"{label}: {name} could be the unit or your own name. Rename yours.")
        if is_named or name.lower() in RESERVED or not self.scales:
            return False
        return bool(_COMMON.fullmatch(name) or (before and name.endswith("second")))


def _filled(skeleton: str, texts: Mapping[str, str]) -> str:
    return re.sub(r"\b_\d+_\b", lambda name: texts[name[0]], skeleton)
