"""Checks the dimensions in a formula, and decides what each value in Hz means there.

Physicists write "50 Hz" for two things: 50 cycles a second, and the angular frequency of
2 pi x 50 radians a second. The equation needs the second, so that is what a value in Hz is worth,
unless the product in which it stands shows that it counts cycles:

    sin(50 Hz * t)            Hz brings the 2 pi.
    sin(2*pi * 50 Hz * t)     The user has written the 2 pi, so Hz counts cycles.
    h * 50 Hz                 Planck's constant has the 2 pi, so Hz counts cycles.
    mass * (50 Hz)^2 * x^2    Beside a mass or hbar, a frequency is angular.
    2*pi / (50 Hz)            The period, so it is angular too.
    2*pi * 50 Hz              Refused, as the 2 pi would be doubled.
    exp(-50 Hz * t)           Refused, as it could mean either.

The analysis walks down the formula's tree, and tells each node how Hz is read there. Each node
answers with a `Part`: its dimension, and its power of Hz. Where a product ends, as a term of a sum
or the argument of a function, it is checked to have only one meaning.
"""

import ast
import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto

from parbec.errors import FormulaError, InputError
from parbec.formulas.formula import Formula
from parbec.units.factors import PRODUCT_OPERATORS, SUM_OPERATORS, FactorFinder, chain_of
from parbec.units.quantity import Factors, Part, Quantity, fits
from parbec.units.scales import ENERGY, FREQUENCY, NUMBER, TIME, Dimension

# Functions whose arguments must all have one dimension. The first kind passes it on, and the second
# gives a pure number. Every other function takes a pure number.
_KEEP_THE_DIMENSION = ("abs", "real", "imag", "conj", "min", "max", "hypot")
_CANCEL_THE_DIMENSION = ("sign", "angle", "atan2", "arctan2", "ramp")
_TAKE_A_PHASE = ("sin", "cos", "tan")


class _Context(Enum):
    """Where a node stands, which decides how Hz is read in it."""

    ORDINARY = auto()  # Hz is an angular frequency.
    PHASE = auto()  # As in sin(50 Hz * t), where Hz is an angular frequency too.
    TURNS = auto()  # As in sin(2*pi * 50 Hz * t), where Hz counts cycles.
    PLANCK = auto()  # As in h * 50 Hz, where Hz counts cycles too.

    @property
    def counts_cycles(self) -> bool:
        return self in (_Context.TURNS, _Context.PLANCK)

    @property
    def is_phase(self) -> bool:
        return self in (_Context.PHASE, _Context.TURNS)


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
        The `Part` of the whole formula.
    values
        The value to put in for each quantity.
    is_angular
        Whether the formula is a product whose Hz counts radians, so that any pi in it is used up.
    """

    def __init__(
        self,
        tree: ast.expr,
        quantities: Mapping[str, Quantity],
        variables: Mapping[str, Dimension],
        quote: Callable[[ast.expr], str],
    ) -> None:
        self._quantities = quantities
        self._variables = variables
        self._quote = quote
        self._factors = FactorFinder(quantities)

        self.values = {name: quantity.value for name, quantity in quantities.items()}
        unsettled = self._whole_product(tree, _Context.ORDINARY)
        self.is_angular = unsettled.is_angular
        self.whole = self._settled(tree, unsettled, _Context.ORDINARY)

    # Where a product ends.

    def _finished(self, node: ast.expr, context: _Context) -> Part:
        """The part of a node that is no mere factor of a longer product."""
        part = self._whole_product(node, context)
        if context is _Context.PHASE and self._factors.of(node).pi_power > 0:
            context = _Context.TURNS
        return self._settled(node, part, context)

    def _whole_product(self, node: ast.expr, context: _Context) -> Part:
        """Decide from all the factors of a product how Hz is read in it."""
        factors = self._factors.of(node)
        if context is _Context.PHASE and factors.pi_power > 0:
            context = _Context.TURNS
        if factors.planck_names:
            return self._product_with_planck(node, factors, context)

        part = self._part(node, context)
        if context.counts_cycles and part.is_angular:
            # As in cos(2*pi * x/sqrt(hbar/(mass * f))): this f is angular wherever it stands.
            context = _Context.ORDINARY
            part = self._part(node, context)

        # Both above the line, or both below it, as in 1/f/(2*pi).
        if factors.pi_power * part.hertz > 0 and context is not _Context.TURNS:
            raise self._doubled_pi(node)
        # In sin(2*pi * f/(2*pi) * t), either pi could be the one that Hz includes.
        pi_cancels = factors.has_pi and factors.pi_power == 0
        if pi_cancels and part.hertz and context is _Context.PHASE and not part.is_angular:
            raise self._ambiguous(node)
        return part

    def _product_with_planck(self, node: ast.expr, factors: Factors, context: _Context) -> Part:
        """A product with h is read as in a textbook: h is 2 pi hbar, and Hz counts cycles."""
        inner_context = _Context.TURNS if context is _Context.TURNS else _Context.PLANCK
        dimension, hertz, _ = self._part(node, inner_context)
        if dimension is None:
            return Part(None)

        if hertz and context is not _Context.TURNS:
            if factors.has_pi:
                raise self._doubled_pi(node)
            has_an_h_for_each_hertz = hertz * factors.planck_power > 0 and abs(hertz) <= abs(
                factors.planck_power
            )
            if not has_an_h_for_each_hertz:
                raise self._unclear_planck(node)
        if factors.has_pi or context is _Context.TURNS:
            # The user has taken care of the 2 pi, as in h/(2*pi).
            return Part(dimension)

        if _is_frequency_in_hertz(dimension, hertz, factors.planck_power):
            if not context.counts_cycles:
                # As an angular frequency, E/h is E/hbar.
                self._multiply_by_two_pi(factors)
            return Part(dimension, hertz=1)
        if _could_lack_two_pi(dimension, factors.planck_power, context):
            raise self._unclear_planck(node)
        return Part(dimension)

    def _multiply_by_two_pi(self, factors: Factors) -> None:
        """Make a product that has 1/h larger by 2 pi, by reading each h in it as hbar."""
        for name in factors.planck_names:
            self.values[name] /= 2 * math.pi

    def _settled(self, node: ast.expr, part: Part, context: _Context) -> Part:
        """The part of a finished product, once it is known to have only one meaning."""
        if part.is_angular:
            return Part(part.dimension)
        if _is_ambiguous(part, context):
            raise self._ambiguous(node)
        return part

    # One method for each kind of node.

    def _part(self, node: ast.expr, context: _Context) -> Part:
        match node:
            case ast.Constant(value=0):
                part = Part(None)
            case ast.Name(id=name) if name in self._quantities:
                part = self._quantity(node, context)
            case ast.Name(id=name):
                part = Part(self._variables.get(name, NUMBER))
            case ast.UnaryOp():
                part = self._part(node.operand, context)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                part = self._product(node, context)
            case ast.BinOp(op=ast.Pow()):
                part = self._power(node, context)
            case ast.BinOp():
                part = self._sum(node, context)
            case ast.Compare():
                self._alike([node.left, *node.comparators], _away_from_planck(context))
                part = Part(NUMBER)
            case ast.Call(func=ast.Name(id=name)):
                part = self._call(name, node.args, context)
            case _:
                part = Part(NUMBER)
        return part

    def _quantity(self, node: ast.Name, context: _Context) -> Part:
        quantity = self._quantities[node.id]
        value = quantity.value
        if context.counts_cycles:
            if _is_ambiguous(quantity.part, context):
                raise self._ambiguous(node)
            value /= (2 * math.pi) ** quantity.part.hertz
        self.values[node.id] = value
        return quantity.part

    def _product(self, node: ast.BinOp, context: _Context) -> Part:
        first, links = chain_of(node, PRODUCT_OPERATORS)
        self._require_no_hidden_pi(node, [first, *(link.right for link in links)])
        may_have_pi = context.is_phase or self._is_ratio_of_angles(node, links)

        product = self._part(first, context)
        for link in links:
            power = 1 if isinstance(link.op, ast.Mult) else -1
            has_pi = self._factors.of(link).pi_power > 0
            product = _times(product, self._part(link.right, context), power, has_pi)
            if has_pi and product.hertz > 0 and not may_have_pi:
                raise self._doubled_pi(link)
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

    def _quantities_among(self, nodes: Sequence[ast.expr]) -> list[Quantity]:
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

    def _power(self, node: ast.BinOp, context: _Context) -> Part:
        self._require_pure_number(node.right, _away_from_planck(context), "an exponent")
        base = self._finished(node.left, context)
        if base.dimension is None or base.dimension == NUMBER:
            return Part(NUMBER, base.hertz)
        try:
            formula = Formula(ast.unparse(node.right), self.values, key="")
            exponent = float(formula(self.values).real)
        except InputError:
            raise FormulaError(
                f"{self._quote(node)} raises what is {base.dimension} to a power that varies."
            ) from None
        return Part(base.dimension.to_the(exponent), base.hertz * exponent)

    def _sum(self, node: ast.BinOp, context: _Context) -> Part:
        first, links = chain_of(node, SUM_OPERATORS)
        return self._alike([first, *(link.right for link in links)], context)

    def _call(self, name: str, arguments: list[ast.expr], context: _Context) -> Part:
        first, *others = arguments
        if name in _KEEP_THE_DIMENSION:
            return self._alike(arguments, context)
        if name == "where":
            self._finished(first, _away_from_planck(context))
            return self._alike(others, context)
        if name == "sqrt":
            square = self._finished(first, context)
            if square.dimension is None:
                return Part(None)
            return Part(square.dimension.to_the(0.5), square.hertz / 2)

        if name in _CANCEL_THE_DIMENSION:
            self._alike(arguments, _away_from_planck(context))
        elif name in _TAKE_A_PHASE or (name == "exp" and _has_imaginary_number(first)):
            self._require_pure_number(first, _Context.PHASE, f"the argument of {name}")
        else:
            self._require_pure_number(first, _away_from_planck(context), f"the argument of {name}")
        return Part(NUMBER)

    def _require_pure_number(self, node: ast.expr, context: _Context, role: str) -> None:
        dimension = self._finished(node, context).dimension
        if not fits(dimension, NUMBER):
            raise FormulaError(
                f"{self._quote(node)} is {dimension}, but {role} must be a pure number."
            )

    def _alike(self, nodes: Sequence[ast.expr], context: _Context) -> Part:
        """The part of nodes that must have one dimension, such as the terms of a sum."""
        parts = {node: self._finished(node, context) for node in nodes}
        dimensions = {
            node: part.dimension for node, part in parts.items() if part.dimension is not None
        }
        if not dimensions:
            return Part(None)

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
            return Part(common)
        return Part(common, max((part.hertz for part in parts.values()), key=abs))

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


def _times(left: Part, right: Part, power: int, has_pi: bool) -> Part:
    """The part of left * right^power. `has_pi` says whether pi is a factor of that product."""
    if left.dimension is None or right.dimension is None:
        return Part(None)
    hertz = left.hertz + power * right.hertz
    is_period = has_pi and hertz < 0
    is_angular = is_period or _is_angular_beside(left, right) or _is_angular_beside(right, left)
    return Part(left.dimension.times(right.dimension, power), hertz, is_angular)


def _is_angular_beside(factor: Part, other: Part) -> bool:
    """Whether the Hz in `factor` counts radians: by itself, or as `other` has a mass or hbar."""
    if factor.is_angular:
        return True
    if not factor.hertz or factor.dimension is None or other.dimension is None:
        return False

    own = _without_field(factor.dimension)
    beside = _without_field(other.dimension)
    # An energy has a mass in its dimension too, but "1 nK * 10 Hz * t" is no oscillator.
    is_energy = beside == ENERGY or (beside.is_like_energy and own == FREQUENCY)
    return own != NUMBER and beside.action != 0 and not is_energy


def _is_ambiguous(part: Part, context: _Context) -> bool:
    """Whether a physicist could mean either of two values that differ by a power of 2 pi."""
    if part.dimension is None or not part.hertz:
        return False
    dimension = _without_field(part.dimension)
    if context is _Context.TURNS:
        # A length such as the sag g/f^2 was made from an angular frequency, and not from cycles.
        return dimension.length > 0
    if dimension == NUMBER:
        return context is not _Context.PHASE
    if context is _Context.PLANCK:
        return part.hertz < 0
    if dimension == TIME or dimension.is_like_energy:
        return True
    # As in 30 Hz * 10 Hz * t. A speed such as x * f^2 * t comes from an oscillator, and is clear.
    return dimension.is_like_frequency and dimension.length <= 0 and part.hertz > 1


def _is_frequency_in_hertz(dimension: Dimension, hertz: float, planck_power: float) -> bool:
    """Whether a product with h is like E/h, and so counts cycles as a value in Hz does."""
    return planck_power == -1 and not hertz and _without_field(dimension) == FREQUENCY


def _could_lack_two_pi(dimension: Dimension, planck_power: float, context: _Context) -> bool:
    """Whether a product with h and without pi could be meant as cycles or as radians."""
    if dimension == NUMBER:
        return context is _Context.PHASE and planck_power < 0  # As in sin(E * t/h).
    # h/(2 * mass * wavelength^2) is a recoil frequency in cycles, but a vortex lattice of density n
    # rotates at the angular frequency n * h/(2 * mass). A speed h/(mass * wavelength) is clear.
    return dimension.is_like_frequency and (dimension.length <= 0 or planck_power < 0)


def _without_field(dimension: Dimension) -> Dimension:
    """A magnetic field has no bearing on Hz: MHz/G is read like MHz, and mu_B like an energy."""
    return dimension._replace(field=0)


def _away_from_planck(context: _Context) -> _Context:
    """The context of a function's argument. The h in "h * f * exp(...)" has no say in there."""
    return _Context.ORDINARY if context is _Context.PLANCK else context


def _has_imaginary_number(node: ast.expr) -> bool:
    numbers = [inner.value for inner in ast.walk(node) if isinstance(inner, ast.Constant)]
    return any(isinstance(number, complex) for number in numbers)
