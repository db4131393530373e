"""Finds the numbers with units, and the named constants, in the text of a formula.

Python's parser cannot read "6 nK". So each such quantity is first replaced by a made-up name, its
stand-in, and what remains is an ordinary formula, the skeleton:

    6 nK * exp(-x^2/waist^2)   ->   _0_ * exp(-x**2/_1_**2)

The hard part is to see where a unit ends. In "0.9 mm/s" the s is a unit, but in "0.9 mm/waist" the
waist is the user's own name. Letter case matters in units, but not in any other name.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping

from parbec.errors import FormulaError
from parbec.formulas.operations import CONSTANTS, FUNCTIONS
from parbec.units.factors import fixed_number, power_of_pi
from parbec.units.names import CONSTANT_UNITS, Unit, unit_named
from parbec.units.quantity import Factors, NumberWithUnit, PartUnits
from parbec.units.scales import ACTION, ENERGY, FREQUENCY, MASS, NUMBER, Scales

# The names that every formula has. j is the imaginary unit, as in 1j.
RESERVED = frozenset(["x", "y", "z", "t", "j", *CONSTANTS, *FUNCTIONS])

RAMPS = (
    'Write a ramp as in "50 Hz * sqrt(1 + t/(20 ms))". A formula without any unit gives multiples '
    "of the reference angular frequency w, and its t is in 1/w."
)

# The constants that are known with [atoms]. In the equation's own units, mass and hbar are 1.
_BUILT_IN = {
    "mass": NumberWithUnit(1.0, PartUnits(MASS)),
    "hbar": NumberWithUnit(1.0, PartUnits(ACTION)),
    "h": NumberWithUnit(2 * math.pi, PartUnits(ACTION)),
}

_NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_HEXADECIMAL = r"0[xob]\w+"  # It is matched only so that its letters are not taken for a unit.
_TOKEN = re.compile(rf"{_HEXADECIMAL}|(?P<number>{_NUMBER})|(?P<name>{_NAME})", re.IGNORECASE)

# What may be one more unit after a number: " um", "/s", " s**-2" or "/cm**(3)".
_POWER = r"\s*\*\*\s*(?P<open>\()?(?P<power>-?\d{1,2}(?:\.\d+)?)(?![\d.])(?(open)\))"
_UNIT = re.compile(rf"\s*(?P<per>/)?\s*(?P<name>{_NAME})(?:{_POWER})?")

_MICRO = "u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}"
# Names that are nearly always units, even after a slash. Other short names rarely are.
_COMMON_UNIT = re.compile(f"[cmn{_MICRO}]?[sm]|[kM]?Hz|[n{_MICRO}]K|a0")
# The gauss may stand without a number, as a constant does.
_GAUSS = re.compile(f"[m{_MICRO}]?G")
# Names that are units after another unit, as in MHz/G, unless the user has taken them.
_SECOND_UNIT = re.compile(f"[kmn{_MICRO}]?G|[mn{_MICRO}]T|gauss|tesla|K")


class Skeleton:
    """A formula's text, with a stand-in in place of each quantity.

    Its errors have no key; the caller adds that.

    Parameters
    ----------
    formula
        The text, plainly spelt.
    own_names
        The user's constants and arrays, and any further variables, in lower case. These win over
        the built-in constants.
    look_up
        Gives the quantity that one of `own_names` stands for, or None if it is no constant.
    scales
        Those of the case, or None if it has no [atoms] and so can have no units.

    Attributes
    ----------
    text
        The skeleton itself.
    quantities
        The quantity for each stand-in.
    spellings
        What the user wrote for each stand-in.
    hidden_units
        The names that look like units here, as the G in MHz/G does, but are the user's own.
    """

    def __init__(
        self,
        formula: str,
        own_names: Collection[str],
        look_up: Callable[[str], NumberWithUnit | None],
        scales: Scales | None,
    ) -> None:
        self._formula = formula
        self._own_names = own_names
        self._look_up = look_up
        self._scales = scales

        self.quantities: dict[str, NumberWithUnit] = {}
        self.spellings: dict[str, str] = {}
        self.hidden_units: set[str] = set()
        self.text = self._scan()

    def _scan(self) -> str:
        pieces = []
        position = 0
        while (token := _TOKEN.search(self._formula, position)) is not None:
            pieces.append(self._formula[position : token.start()])
            position = token.end()

            quantity = None
            if token["name"]:
                quantity = self._named_quantity(token["name"])
            elif token["number"]:
                units = self._units_from(position)
                if units:
                    quantity = self._number_with_units(token["number"], units)
                    position = units[-1].end()

            if quantity is None:
                pieces.append(token[0])
            else:
                stand_in = f"_{len(self.quantities)}_"
                self.quantities[stand_in] = quantity
                self.spellings[stand_in] = self._formula[token.start() : position]
                pieces.append(stand_in)
        pieces.append(self._formula[position:])
        return "".join(pieces)

    def _named_quantity(self, written: str) -> NumberWithUnit | None:
        """What a name stands for, if that is a constant."""
        name = written.lower()
        if name in self._own_names:
            return self._look_up(name)
        if self._scales is None:
            return None
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        if name in CONSTANT_UNITS or _GAUSS.fullmatch(written):
            return _in_equation_units(1.0, [(unit_named(written), 1)], self._scales)
        if _COMMON_UNIT.fullmatch(written):
            raise FormulaError(
                f'a unit must follow a number, as in "t/(1 {written})".', advice=RAMPS
            )
        return None

    def _number_with_units(self, number: str, units: list[re.Match[str]]) -> NumberWithUnit:
        if self._scales is None:
            raise FormulaError(
                "this seems to have a unit, which needs an [atoms] section with the species.",
                advice="In a formula, write products with *.",
            )
        powers = []
        for unit in units:
            power = float(unit["power"]) if unit["power"] else 1.0
            if unit["per"]:
                power = -power
            powers.append((unit_named(unit["name"]), power))
        return _in_equation_units(float(number.replace("_", "")), powers, self._scales)

    def _units_from(self, position: int) -> list[re.Match[str]]:
        """The units that begin at this place in the text, where a number has ended."""
        units: list[re.Match[str]] = []
        while (candidate := _UNIT.match(self._formula, position)) is not None:
            if units:
                is_unit = self._is_further_unit(candidate, previous=units[-1]["name"])
            else:
                is_unit = self._is_first_unit(candidate)
            if not is_unit:
                break
            units.append(candidate)
            position = candidate.end()
        return units

    def _is_first_unit(self, candidate: re.Match[str]) -> bool:
        """Whether the name just after a number is a unit, as in "6 nK" and "30/s"."""
        name = candidate["name"]
        is_own = name.lower() in self._own_names
        is_common = _COMMON_UNIT.fullmatch(name) is not None
        if candidate["per"]:
            return is_common and not is_own and self._scales is not None

        # "1 G" is a gauss even in a case that has a constant g, since a product needs a *.
        if is_common or _GAUSS.fullmatch(name):
            return True
        if is_own or name.lower() in _BUILT_IN:
            raise FormulaError(f"write the product with {name} with a *.")
        # After a space, J and T are the joule and the tesla. 1J is the imaginary unit.
        if name in ("J", "T") and candidate[0].startswith(" "):
            return True
        return name.lower() not in RESERVED

    def _is_further_unit(self, candidate: re.Match[str], previous: str) -> bool:
        """Whether a name after a unit is one more unit, as in "m/s" and "m s^-2"."""
        name = candidate["name"]
        is_common = _COMMON_UNIT.fullmatch(name) is not None
        is_second_unit = _SECOND_UNIT.fullmatch(name) is not None
        if name.lower() in self._own_names:
            if is_common and candidate["per"]:
                raise FormulaError(
                    f"{name} could be the unit or your own name.", advice="Rename yours."
                )
            if is_second_unit:
                self.hidden_units.add(name)
            return False

        if self._scales is None:
            return False
        if name == "T":
            # It is the tesla in GHz/T and in J/T, but the time in "1 ms/T".
            return unit_named(previous).dimension in (FREQUENCY, ENERGY)
        return is_common or is_second_unit or name.endswith("second")


def with_names_replaced(text: str, replacements: Mapping[str, str]) -> str:
    """The text with some of its names replaced. They are given in lower case."""

    def replace(token: re.Match[str]) -> str:
        return replacements.get(token[0].lower(), token[0])

    return _TOKEN.sub(replace, text)


def _in_equation_units(
    number: float, units: list[tuple[Unit, float]], scales: Scales
) -> NumberWithUnit:
    """The quantity that a number makes with these units, each of which comes with its power."""
    dimension = NUMBER
    hertz = 0.0
    turns = 0.0
    pi_power = 0.0
    for unit, power in units:
        dimension = dimension.times(unit.dimension, power)
        if unit.counts_cycles:
            hertz += power
        if unit.is_turn:
            turns += power
        if unit.is_part_of_turn:
            pi_power += power

    try:
        in_si = number
        for unit, power in units:
            in_si *= unit.in_si**power
        value = (2 * math.pi) ** hertz * in_si / scales.unit_of(dimension)
    except ArithmeticError:
        value = math.inf
    if not math.isfinite(value):
        raise FormulaError("a number with its unit is not finite.")

    if dimension == NUMBER and not hertz:
        return NumberWithUnit(value, PartUnits(NUMBER), fixed_number(value, pi_power))
    if dimension == FREQUENCY and turns == 1 and not hertz:
        # A turn or a cycle each second is another spelling of Hz.
        return NumberWithUnit(value, PartUnits(FREQUENCY, hertz=1))

    factors = Factors(pi_power=pi_power, has_pi=pi_power != 0)
    is_pi_or_two_pi = power_of_pi(number) == 1 and 3 < number < 7
    return NumberWithUnit(
        value, PartUnits(dimension, hertz), factors, may_hide_pi=hertz > 0 and is_pi_or_two_pi
    )
