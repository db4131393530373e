"""Rewrites a formula's units and named constants as plain numbers, in the equation's own units.

With a reference frequency of 50 Hz, and the constant `rise = "20 ms"`, the steps are:

    "100 Hz * t/rise"     as the user wrote it;
    "_0_ * t/_1_"         its skeleton, whose dimensions are checked (see parbec.units);
    "2.0 * t/6.283..."    the result, which the solver takes as it would any other formula.
"""

import ast
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from parbec.errors import FormulaError, InputError, shorten
from parbec.formulas.formula import MAX_LENGTH, Formula, plainly_spelt
from parbec.physics.values import number
from parbec.units.dimensions import Analysis
from parbec.units.factors import FactorFinder, fixed_number
from parbec.units.quantity import Factors, NumberWithUnit, PartUnits, fits
from parbec.units.scales import LENGTH, NUMBER, TIME, Dimension, Scales
from parbec.units.scanning import RAMPS, RESERVED, Skeleton, with_names_replaced

__all__ = ["RAMPS", "RESERVED", "Formulas", "Rewritten", "Variable"]

_COORDINATES = {"x": LENGTH, "y": LENGTH, "z": LENGTH, "t": TIME}


class Variable(NamedTuple):
    """A further variable of one formula, such as rho in an energy density.

    In a formula with units it has this dimension, and stands for `factor` times the solver's
    variable of that name. In a formula without units it is the solver's variable itself.
    """

    dimension: Dimension
    factor: float = 1.0


class Rewritten(NamedTuple):
    """A formula without units and constants, and what was found in it.

    Attributes
    ----------
    text
        The new formula.
    part
        Its dimension, and how Hz enters it.
    has_unit
        Whether it had any unit, if only through a constant.
    uses_variables
        Whether it uses any of the further variables that it was offered.
    """

    text: str
    part: PartUnits = PartUnits(NUMBER)
    has_unit: bool = False
    uses_variables: bool = False


class Formulas:
    """Rewrites the formulas of one case.

    Parameters
    ----------
    constants
        The case's [constants], as they were written.
    arrays
        The names of its [arrays].
    scales
        Its scales, or None if it has no [atoms].

    Attributes
    ----------
    used
        The constants and arrays that formulas have named so far.
    """

    def __init__(
        self, constants: Mapping[str, Any], arrays: Collection[str], scales: Scales | None
    ) -> None:
        self.arrays = arrays
        self.scales = scales
        self.used: set[str] = set()

        self._constants = constants
        self._evaluated: dict[str, NumberWithUnit] = {}
        self._being_evaluated: set[str] = set()
        self._hidden_units: set[str] = set()

    def rewritten(
        self,
        text: str,
        wanted: Dimension | None,
        key: str,
        variables: Mapping[str, Variable] | None = None,
    ) -> Rewritten:
        """Rewrite one formula.

        Parameters
        ----------
        text
            The formula, as the user wrote it.
        wanted
            The dimension that it must have if it uses any unit, or None if any will do.
        key
            The key that errors name.
        variables
            Further variables beside x, y, z and t, by their names in lower case. They win over
            constants and arrays of the same name.
        """
        result, _ = self._rewrite(text, key, variables or {})
        if result.has_unit and not fits(result.part.dimension, wanted):
            raise InputError(
                f"is not {wanted}: it is {result.part.dimension}.",
                key=key,
                value=text,
                advice=self._advice_on_hidden_units(),
            )
        return result

    def with_unit(self, value: Any, wanted: Dimension, key: str, example: str) -> str:
        """The rewritten text, for a key that takes no dimensionless value other than 0."""
        # Python takes false for 0.
        if value in (0, "0") and value is not False:
            return "0"
        if isinstance(value, str):
            result = self.rewritten(value, wanted, key)
            if result.has_unit:
                return result.text
        raise InputError(
            f'must be one number and one unit, such as "{example}", or a formula with units.',
            key=key,
            value=value,
        )

    def constant(self, name: str) -> NumberWithUnit:
        """One of the case's own constants. It may be defined through others, in any order."""
        if name in self._being_evaluated:
            raise InputError("is defined in terms of itself.", key=f"constants.{name}")
        if name not in self._evaluated:
            self._being_evaluated.add(name)
            try:
                self._evaluated[name] = self._evaluate_constant(name)
            finally:
                self._being_evaluated.remove(name)
        return self._evaluated[name]

    def _evaluate_constant(self, name: str) -> NumberWithUnit:
        key = f"constants.{name}"
        given = self._constants[name]
        text = given if isinstance(given, str) else repr(number(given, key))

        result, factors = self._rewrite(text, key, {})
        if Formula(result.text, [*_COORDINATES, *self.arrays], key, text).names:
            raise InputError("varies, but must be a fixed number.", key=key, value=given)
        try:
            value = number(result.text, key)
        except InputError as error:
            raise error.replace(value=given) from None

        if result.part == PartUnits(NUMBER):
            factors = fixed_number(value, factors.pi_power)
        return NumberWithUnit(value, result.part, factors, result.has_unit)

    def _rewrite(
        self, text: str, key: str, variables: Mapping[str, Variable]
    ) -> tuple[Rewritten, Factors]:
        """The rewritten formula, and the factors that it would bring into a product."""
        if len(text) > MAX_LENGTH:
            # It is not worth scanning, as it will be refused when it is parsed.
            return Rewritten(text), Factors()
        try:
            skeleton = self._skeleton(text, variables)
            if not skeleton.quantities and not self._constants and not variables:
                # Whoever parses it next knows best which variables it may have.
                return Rewritten(text), Factors()
            return self._fill_in(skeleton, text, variables)
        except RecursionError:
            reason = "too many operations or constants are chained."
            raise FormulaError(reason, key=key, value=text) from None
        except FormulaError as error:
            if error.key:
                raise  # The fault lies in a constant, and the error names that.
            advice = error.advice if error.advice else self._advice_on_hidden_units()
            raise error.replace(key=key, value=text, advice=advice) from None

    def _skeleton(self, text: str, variables: Mapping[str, Variable]) -> Skeleton:
        def look_up(name: str) -> NumberWithUnit | None:
            if name in variables:
                return None
            self.used.add(name)
            return self.constant(name) if name in self._constants else None

        own_names = {*self._constants, *self.arrays, *variables}
        skeleton = Skeleton(plainly_spelt(text), own_names, look_up, self.scales)
        self._hidden_units |= skeleton.hidden_units
        return skeleton

    def _fill_in(
        self, skeleton: Skeleton, text: str, variables: Mapping[str, Variable]
    ) -> tuple[Rewritten, Factors]:
        """Check the skeleton of `text`, and put numbers in place of its stand-ins."""
        quantities = skeleton.quantities
        # No constant is left in a skeleton, but the message about an unknown name should list them.
        # The dict drops a name that occurs twice, and keeps the order.
        names = [*_COORDINATES, *variables, *self.arrays, *self._constants, *quantities]
        formula = Formula(skeleton.text, dict.fromkeys(names), key="")
        uses_variables = not formula.names.isdisjoint(variables)
        factors = FactorFinder(quantities).of(formula.tree)
        if not quantities:
            return Rewritten(text, uses_variables=uses_variables), factors

        part = PartUnits(NUMBER)
        values = {name: quantity.value for name, quantity in quantities.items()}
        has_unit = any(quantity.has_unit for quantity in quantities.values())
        if has_unit:
            analysis = _analyse(formula.tree, skeleton, variables)
            part = analysis.whole
            values = analysis.values
            if analysis.is_angular or factors.planck_names:
                # The pi in 2*pi/f or in h/(2*pi) has done its work, and concerns no other Hz.
                factors = Factors()

        replacements = {name: _as_text(value) for name, value in values.items()}
        for name, variable in variables.items():
            if has_unit and variable.factor != 1:
                replacements[name] = f"({_as_text(variable.factor)} * {name})"
        new_text = with_names_replaced(skeleton.text, replacements)
        return Rewritten(new_text, part, has_unit, uses_variables), factors

    def _advice_on_hidden_units(self) -> str | None:
        """A hint for a case in which, say, a constant g has taken the place of the G in MHz/G."""
        if not self._hidden_units:
            return None
        unit = min(self._hidden_units)
        return (
            f"After a /, {unit} is your own {unit.lower()}, since letter case does not tell names "
            f"apart. If you mean the unit, write /(1 {unit}), or rename yours."
        )


def _analyse(tree: ast.expr, skeleton: Skeleton, variables: Mapping[str, Variable]) -> Analysis:
    def quote(node: ast.expr) -> str:
        return shorten(with_names_replaced(ast.unparse(node), skeleton.spellings))

    dimensions = dict(_COORDINATES)
    for name, variable in variables.items():
        dimensions[name] = variable.dimension
    return Analysis(tree, skeleton.quantities, dimensions, quote)


def _as_text(value: float) -> str:
    """A number with all its digits. A negative one needs brackets, since -2**2 is -4."""
    text = repr(float(value))
    return f"({text})" if text.startswith("-") else text
