"""Checks the dimensions in a formula, and decides what each value in Hz means there.

The rules for Hz are in hertz.py; read that first. The analysis walks down the formula's tree, and
tells each node its `Context`. Each node answers with a `PartUnits`: its dimension, and its power
of Hz. Where a product ends, as a term of a sum or the argument of a function, it is checked to
have only one meaning. In "1 nK * sin(2*pi * 50 Hz * t)":

    1 nK * sin(...)             ORDINARY    an energy
        2*pi * 50 Hz * t        TURNS       a pure number, with one power of Hz
            50 Hz               TURNS       a frequency, worth 50/s here and not 314/s
"""

import ast
import math
from collections.abc import Callable, Mapping, Sequence

from parbec.errors import FormulaError, InputError
from parbec.formulas.formula import Formula
from parbec.units import hertz
from parbec.units.factors import PRODUCT_OPERATORS, SUM_OPERATORS, FactorFinder, chain_of
from parbec.units.hertz import Context
from parbec.units.quantity import Factors, NumberWithUnit, PartUnits, fits
from parbec.units.scales import FREQUENCY, NUMBER, Dimension

# Functions whose arguments must all have one dimension. The first kind passes it on, and the second
# gives a pure number. Every other function takes a pure number.
_KEEP_THE_DIMENSION = ("abs", "real", "imag", "conj", "min", "max", "hypot")
_CANCEL_THE_DIMENSION = ("sign", "angle", "atan2", "arctan2", "ramp")
_TAKE_A_PHASE = ("sin", "cos", "tan")


class Analysis:
    """The dimension of a formula, and the values that its quantities have in it.

    Its errors have no key; the caller adds that.

    Parameters
    ----------
    tree
        The formula's syntax tree.
    quantities
        The numbers with units and the constants, by their names in the tree. Each occurs once.
    variables
        The dimensions of the variables. Any other name is a pure number.
    quote
        Gives a node as the user wrote it, for a message.

    Attributes
    ----------
    whole
        The `PartUnits` of the whole formula.
    values
        The value to put in for each quantity.
    is_angular
        Whether the formula is a product whose Hz counts radians, so that any pi in it is used up.
    """

    def __init__(
        self,
        tree: ast.expr,
        quantities: Mapping[str, NumberWithUnit],
        variables: Mapping[str, Dimension],
        quote: Callable[[ast.expr], str],
    ) -> None:
        self._quantities = quantities
        self._variables = variables
        self._quote = quote
        self._factors = FactorFinder(quantities)

        self.values = {name: quantity.value for name, quantity in quantities.items()}
        unsettled = self._whole_product(tree, Context.ORDINARY)
        self.is_angular = unsettled.is_angular
        self.whole = self._settled(tree, unsettled, Context.ORDINARY)

    # Where a product ends.

    def _finished(self, node: ast.expr, context: Context) -> PartUnits:
        """The part of a node that is no mere factor of a longer product."""
        if context is Context.PHASE and self._factors.of(node).pi_power > 0:
            context = Context.TURNS
        part = self._whole_product(node, context)
        return self._settled(node, part, context)

    def _whole_product(self, node: ast.expr, context: Context) -> PartUnits:
        """Decide from all the factors of a product how Hz is read in it."""
        factors = self._factors.of(node)
        if factors.planck_names:
            return self._product_with_planck(node, factors, context)

        part = self._part(node, context)
        if context.counts_cycles and part.is_angular:
            # As in cos(2*pi * x/sqrt(hbar/(mass * f))): this f is angular wherever it stands.
            context = Context.ORDINARY
            part = self._part(node, context)

        if factors.pi_power > 0 and part.hertz > 0 and context is not Context.TURNS:
            raise self._doubled_pi(node)
        # In sin(2*pi * f/(2*pi) * t), either pi could be the one that Hz includes.
        pi_cancels = factors.has_pi and factors.pi_power == 0
        if pi_cancels and part.hertz and context is Context.PHASE and not part.is_angular:
            raise self._ambiguous(node)
        return part

    def _product_with_planck(self, node: ast.expr, factors: Factors, context: Context) -> PartUnits:
        """A product with h is read as in a textbook: h is 2 pi hbar, and Hz counts cycles."""
        if context is Context.TURNS:
            # Hz counts cycles here already, and the user has written the phase's 2 pi.
            return PartUnits(self._part(node, context).dimension)

        part = self._part(node, Context.PLANCK)
        if part.hertz and factors.has_pi:
            raise self._doubled_pi(node)
        if factors.has_pi:
            # The user has taken care of the 2 pi, as in h/(2*pi).
            return PartUnits(part.dimension)

        if hertz.is_energy_over_planck(part, factors.planck_power):
            if not context.counts_cycles:
                self._multiply_by_two_pi(factors)
            return PartUnits(part.dimension, hertz=1)
        if hertz.is_ambiguous_with_planck(part, factors.planck_power, context):
            raise self._unclear_planck(node)
        return PartUnits(part.dimension)

    def _multiply_by_two_pi(self, factors: Factors) -> None:
        """Turn E/h into the angular frequency E/hbar, by reading each h in it as hbar."""
        for name in factors.planck_names:
            self.values[name] /= 2 * math.pi

    def _settled(self, node: ast.expr, part: PartUnits, context: Context) -> PartUnits:
        """The part of a finished product, once it is known to have only one meaning."""
        if part.is_angular:
            return PartUnits(part.dimension)
        if hertz.is_ambiguous(part, context):
            raise self._ambiguous(node)
        return part

    # One method for each kind of node.

    def _part(self, node: ast.expr, context: Context) -> PartUnits:
        match node:
            case ast.Constant(value=0):
                part = PartUnits(None)
            case ast.Name(id=name) if name in self._quantities:
                part = self._quantity(node, context)
            case ast.Name(id=name):
                part = PartUnits(self._variables.get(name, NUMBER))
            case ast.UnaryOp():
                part = self._part(node.operand, context)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                part = self._product(node, context)
            case ast.BinOp(op=ast.Pow()):
                part = self._power(node, context)
            case ast.BinOp():
                part = self._sum(node, context)
            case ast.Compare():
                self._alike([node.left, *node.comparators], context.of_argument)
                part = PartUnits(NUMBER)
            case ast.Call(func=ast.Name(id=name)):
                part = self._call(name, node.args, context)
            case _:
                part = PartUnits(NUMBER)
        return part

    def _quantity(self, node: ast.Name, context: Context) -> PartUnits:
        quantity = self._quantities[node.id]
        value = quantity.value
        if context.counts_cycles:
            if hertz.is_ambiguous(quantity.part, context):
                raise self._ambiguous(node)
            value /= (2 * math.pi) ** quantity.part.hertz
        self.values[node.id] = value
        return quantity.part

    def _product(self, node: ast.BinOp, context: Context) -> PartUnits:
        first, links = chain_of(node, PRODUCT_OPERATORS)
        self._require_no_hidden_pi(node, [first, *(link.right for link in links)])
        may_have_pi = context.is_phase or self._is_ratio_of_angles(node, links)

        product = self._part(first, context)
        divides_by_hertz = False
        for link in links:
            power = 1 if isinstance(link.op, ast.Mult) else -1
            has_pi = self._factors.of(link).pi_power > 0
            factor = self._part(link.right, context)
            product = hertz.times(product, factor, power, has_pi)
            if has_pi and product.hertz > 0 and not may_have_pi:
                raise self._doubled_pi(link)
            if power < 0 and factor.hertz > 0:
                divides_by_hertz = True

        # The same fault below the line, as in hbar/mass/f/(2*pi).
        if divides_by_hertz and product.hertz < 0 and self._factors.of(node).pi_power < 0:
            raise self._doubled_pi(node)
        return product

    def _is_ratio_of_angles(self, product: ast.BinOp, links: Sequence[ast.BinOp]) -> bool:
        """Whether an angle with a unit cancels the pi, as in "50 Hz * angle/(90 deg)"."""
        if self._factors.of(product).pi_power != 0:
            return False
        divisors = [link.right for link in links if isinstance(link.op, ast.Div)]
        return any(
            quantity.has_unit and quantity.factors.is_fixed and quantity.factors.has_pi
            for quantity in self._quantities_among(divisors)
        )

    def _quantities_among(self, nodes: Sequence[ast.expr]) -> list[NumberWithUnit]:
        names = [node.id for node in nodes if isinstance(node, ast.Name)]
        return [self._quantities[name] for name in names if name in self._quantities]

    def _require_no_hidden_pi(self, product: ast.BinOp, factors: Sequence[ast.expr]) -> None:
        """Refuse "50 * 6.28 Hz", where the unit has ended up on what is probably the 2 pi."""
        if abs(self._factors.of(product).coefficient) < 2:
            return
        if any(quantity.may_hide_pi for quantity in self._quantities_among(factors)):
            raise FormulaError(
                f"{self._quote(product)} seems to have pi beside Hz, but Hz already includes the "
                "2 pi.",
                advice="Write the frequency as one number, without any 2 pi.",
            )

    def _power(self, node: ast.BinOp, context: Context) -> PartUnits:
        self._require_pure_number(node.right, context.of_argument, "an exponent")
        base = self._finished(node.left, context)
        if base.dimension is None or base.dimension == NUMBER:
            return PartUnits(NUMBER, base.hertz)
        try:
            formula = Formula(ast.unparse(node.right), self.values, key="")
            exponent = float(formula(self.values).real)
        except InputError:
            raise FormulaError(
                f"{self._quote(node)} raises what is {base.dimension} to a power that varies."
            ) from None
        return PartUnits(base.dimension.to_the(exponent), base.hertz * exponent)

    def _sum(self, node: ast.BinOp, context: Context) -> PartUnits:
        first, links = chain_of(node, SUM_OPERATORS)
        return self._alike([first, *(link.right for link in links)], context)

    def _call(self, name: str, arguments: list[ast.expr], context: Context) -> PartUnits:
        first, *others = arguments
        if name in _KEEP_THE_DIMENSION:
            return self._alike(arguments, context)
        if name == "where":
            self._finished(first, context.of_argument)
            return self._alike(others, context)
        if name == "sqrt":
            square = self._finished(first, context)
            if square.dimension is None:
                return PartUnits(None)
            return PartUnits(square.dimension.to_the(0.5), square.hertz / 2)

        if name in _CANCEL_THE_DIMENSION:
            self._alike(arguments, context.of_argument)
        elif name in _TAKE_A_PHASE or (name == "exp" and _has_imaginary_number(first)):
            self._require_pure_number(first, Context.PHASE, f"the argument of {name}")
        else:
            self._require_pure_number(first, context.of_argument, f"the argument of {name}")
        return PartUnits(NUMBER)

    def _require_pure_number(self, node: ast.expr, context: Context, role: str) -> None:
        dimension = self._finished(node, context).dimension
        if not fits(dimension, NUMBER):
            raise FormulaError(
                f"{self._quote(node)} is {dimension}, but {role} must be a pure number."
            )

    def _alike(self, nodes: Sequence[ast.expr], context: Context) -> PartUnits:
        """The part of nodes that must have one dimension, such as the terms of a sum."""
        parts = {node: self._finished(node, context) for node in nodes}
        dimensions = {
            node: part.dimension for node, part in parts.items() if part.dimension is not None
        }
        if not dimensions:
            return PartUnits(None)

        # A frequency may be added to an energy, and the sum is an energy.
        energies = [node for node, dimension in dimensions.items() if dimension.is_like_energy]
        example = energies[0] if energies else next(iter(dimensions))
        common = dimensions[example]
        for node, dimension in dimensions.items():
            is_frequency = dimension == FREQUENCY or parts[node].hertz != 0
            if dimension != common and not (is_frequency and fits(dimension, common)):
                raise FormulaError(
                    f"{self._quote(node)} is {dimension}, but {self._quote(example)} is {common}."
                )

        if energies:
            return PartUnits(common)
        return PartUnits(common, max((part.hertz for part in parts.values()), key=abs))

    # Refusals.

    def _doubled_pi(self, node: ast.expr) -> FormulaError:
        return FormulaError(
            f"{self._quote(node)} has pi beside Hz, but Hz already includes the 2 pi.",
            advice="Leave it out. If that factor is meant, multiply it into the frequency.",
        )

    def _ambiguous(self, node: ast.expr) -> FormulaError:
        return FormulaError(
            f"{self._quote(node)} could count cycles or radians.",
            advice='Use a time or rad/s, as in "t/(20 ms)"; the period of a frequency f is '
            '"2*pi/f".',
        )

    def _unclear_planck(self, node: ast.expr) -> FormulaError:
        return FormulaError(
            f"{self._quote(node)} could count cycles or radians.",
            advice="Write it with hbar and angular frequencies in place of h.",
        )


def _has_imaginary_number(node: ast.expr) -> bool:
    numbers = [inner.value for inner in ast.walk(node) if isinstance(inner, ast.Constant)]
    return any(isinstance(number, complex) for number in numbers)
