"""Finds pi and Planck's constant among the factors of a product, however they are spelt.

"50 Hz" already includes its 2 pi, so it matters whether the user has written another. That may be
spelt 2*pi, 6.28, 360 deg, pi + pi, 8*atan(1) or 4 * 1.57, or be hidden in a named constant. So a
fixed pure number is recognised by its value as well as by its name.

    formula           coefficient   pi_power   has_pi
    3 * x             3             0          False
    6.28 * t          6.28          1          True
    2*pi * t / pi     2             0          True      the powers cancel, but pi was written

quantity.py explains each field of `Factors`, and hertz.py decides what follows from them.
"""

import ast
import math
from collections.abc import Mapping, Sequence

import numpy as np

from parbec.formulas.formula import as_double
from parbec.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS, Operation
from parbec.units.quantity import Factors, NumberWithUnit

# Multiples of powers of pi, as (multiple, power). People write the familiar ones with three digits,
# as in 6.28. The others need five, so that an ordinary number is not mistaken for one of them.
_WHOLE_TURNS = ((2, 1), (4, 2))
_FAMILIAR = (*_WHOLE_TURNS, (1, 1), (4, 1), (2, 2))
_UNFAMILIAR = ((1 / 4, 1), (1 / 2, 1), (3, 1), (6, 1), (8, 1), (1, 2), (8, 2))
_THREE_DIGITS = 8e-4  # This takes 6.28 and 44/7, but neither 6.29 nor 6.3.
_FIVE_DIGITS = 5e-5

# The operators that chain factors, and those whose operands must have the same dimension.
PRODUCT_OPERATORS = (ast.Mult, ast.Div)
SUM_OPERATORS = (ast.Add, ast.Sub, ast.Mod)


def power_of_pi(number: complex) -> int:
    """1 for a number such as 3.14 or 6.2832, 2 for one such as 39.48, and 0 for an ordinary one."""
    power = _matching_power(number, _FAMILIAR, _THREE_DIGITS)
    if power == 0:
        power = _matching_power(number, _UNFAMILIAR, _FIVE_DIGITS)
    return power


def fixed_number(value: complex, pi_power: float = 0) -> Factors:
    """The factors of a pure number. If it is not known to have pi, its value may show that."""
    if pi_power == 0:
        pi_power = power_of_pi(value)
    return Factors(value, is_fixed=True, pi_power=pi_power, has_pi=pi_power != 0)


def chain_of(node: ast.expr, operators: tuple[type, ...]) -> tuple[ast.expr, list[ast.BinOp]]:
    """Take apart a chain such as a * b / c, which the parser nests as (a * b) / c.

    This gives a, and then the nodes of a * b and of a * b / c. It is a loop and not a recursion,
    because a chain may have hundreds of links.
    """
    links = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, operators):
        links.append(node)
        node = node.left
    links.reverse()
    return node, links


class FactorFinder:
    """Gives the `Factors` of any node of one formula, in which `quantities` have names."""

    def __init__(self, quantities: Mapping[str, NumberWithUnit]) -> None:
        self._quantities = quantities
        self._found: dict[ast.expr, Factors] = {}

    def of(self, node: ast.expr) -> Factors:
        """The factors of this node. A node that is no product is its own only factor."""
        if node not in self._found:
            with np.errstate(all="ignore"):
                self._found[node] = self._find(node)
        return self._found[node]

    def _find(self, node: ast.expr) -> Factors:
        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                found = fixed_number(as_double(value).item())
            case ast.Name(id=name):
                found = self._of_name(name)
            case ast.UnaryOp(op=ast.USub()):
                operand = self.of(node.operand)
                found = operand._replace(coefficient=-operand.coefficient)
            case ast.UnaryOp():
                found = self.of(node.operand)
            case ast.BinOp(op=ast.Mult()):
                found = _product(self.of(node.left), self.of(node.right))
            case ast.BinOp(op=ast.Div()):
                found = _product(self.of(node.left), _power(self.of(node.right), -1))
            case ast.BinOp(op=ast.Pow()):
                found = self._of_power(node)
            case ast.BinOp():
                found = self._of_sum(node)
            case ast.Call(func=ast.Name(id=name)):
                found = _result(FUNCTIONS[name], [self.of(argument) for argument in node.args])
            case _:
                found = Factors()
        return found

    def _of_name(self, name: str) -> Factors:
        if name in CONSTANTS:
            return fixed_number(CONSTANTS[name])
        if name not in self._quantities:
            return Factors()
        quantity = self._quantities[name]
        if quantity.is_planck:
            return Factors(planck_power=1, planck_names=frozenset([name]))
        return quantity.factors

    def _of_power(self, node: ast.BinOp) -> Factors:
        base = self.of(node.left)
        exponent = self.of(node.right)
        if not exponent.is_fixed or exponent.coefficient.imag != 0:
            return Factors()
        # In "50 Hz * (pi*x/size)^2" the pi belongs to x, and has nothing to do with the Hz.
        if not base.is_fixed and not isinstance(node.left, ast.Name):
            return Factors()

        power = _power(base, exponent.coefficient.real)
        if power.is_fixed:
            return fixed_number(power.coefficient, power.pi_power)
        return power

    def _of_sum(self, node: ast.BinOp) -> Factors:
        """A sum has pi as a factor if every term has, as in 2*pi*t - 2*pi*start."""
        first, links = chain_of(node, SUM_OPERATORS)
        total = self.of(first)
        pi_power = total.pi_power
        for link in links:
            term = self.of(link.right)
            total = _result(OPERATORS[type(link.op)], [total, term])
            pi_power = min(pi_power, term.pi_power)

        # Where a term has Hz of its own, as in 2*pi/f, its pi has already been accounted for.
        if pi_power <= 0 or self._has_hertz(node):
            return total
        return total._replace(pi_power=pi_power, has_pi=True)

    def _has_hertz(self, node: ast.expr) -> bool:
        names = {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}
        return any(self._quantities[name].part.hertz for name in names & self._quantities.keys())


def _product(left: Factors, right: Factors) -> Factors:
    coefficient = left.coefficient * right.coefficient
    pi_power = left.pi_power + right.pi_power
    has_pi = left.has_pi or right.has_pi
    if not has_pi:
        # Ordinary numbers may still make up a whole turn, as 4 * 1.57 does.
        pi_power = _matching_power(coefficient, _WHOLE_TURNS, _THREE_DIGITS)
        has_pi = pi_power != 0
    return Factors(
        coefficient,
        is_fixed=left.is_fixed and right.is_fixed,
        pi_power=pi_power,
        has_pi=has_pi,
        planck_power=left.planck_power + right.planck_power,
        planck_names=left.planck_names | right.planck_names,
    )


def _power(base: Factors, exponent: float) -> Factors:
    return base._replace(
        coefficient=np.power(base.coefficient, float(exponent)),
        pi_power=base.pi_power * exponent,
        planck_power=base.planck_power * exponent,
    )


def _result(operation: Operation, operands: Sequence[Factors]) -> Factors:
    """The factors of a function's value. Only a fixed number has any."""
    if not all(operand.is_fixed for operand in operands):
        return Factors()
    try:
        value = operation.function(*(np.asarray(operand.coefficient) for operand in operands))
    except TypeError:
        # The function takes no complex numbers. That is reported when the formula is evaluated.
        return Factors()
    return fixed_number(np.asarray(value).item())


def _matching_power(
    number: complex, candidates: Sequence[tuple[float, int]], tolerance: float
) -> int:
    """The power of pi in the candidate that is close to the number's size, or 0 if none is."""
    size = math.hypot(number.real, number.imag)
    for multiple, power in candidates:
        # Squaring a rounded number doubles its relative error.
        if math.isclose(size, multiple * math.pi**power, rel_tol=tolerance * power):
            return power
    return 0
