"""Checks the dimensions in a formula, and finds where a value in Hz counts whole cycles."""

import ast
import math
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import NamedTuple, NoReturn

from parbec.errors import InputError
from parbec.formulas.formula import Formula
from parbec.units.scales import ENERGY, FREQUENCY, LENGTH, NUMBER, TIME, Dimension

_VARIABLES = {"x": LENGTH, "y": LENGTH, "z": LENGTH, "t": TIME}
_KEEPING = ("abs", "real", "imag", "conj", "min", "max", "hypot")
_CANCELLING = ("sign", "angle", "atan2", "arctan2", "ramp")


class Part(NamedTuple):
    dimension: Dimension | None  # None for a plain 0, which has any
    hertz: float = 0  # its power of values that were written in Hz
    is_angular: bool = False  # they clearly count radians, as in mass * f^2, hbar * f and 2*pi/f


class Quantity(NamedTuple):
    """A number with its unit, or a constant. `value` is in the equation's own units."""

    value: float
    part: Part
    has_unit: bool = True
    has_pi: bool = False


class _Within(Enum):
    NO_PHASE = auto()
    PHASE = auto()  # as in sin(50 Hz * t), where Hz brings its own 2 pi
    TURNS = auto()  # as in sin(2*pi * 50 Hz * t), where the user has written it


def fits(found: Dimension | None, wanted: Dimension | None) -> bool:
    """An energy may be given as a frequency."""
    if found is None or wanted is None or found == wanted:
        return True
    return (wanted.time, wanted.action) == (-1, 1) and found == wanted._replace(action=0)


class Analysis:
    """Of a tree whose `quantities` each occur once. `quote` gives a part as the user wrote it."""

    def __init__(
        self,
        tree: ast.expr,
        quantities: Mapping[str, Quantity],
        quote: Callable[[ast.expr], str],
        variables: Mapping[str, Dimension],
    ) -> None:
        self._variables = {**_VARIABLES, **variables}
        self._quantities, self._quote = quantities, quote
        self.values = {name: quantity.value for name, quantity in quantities.items()}
        whole = self._part(tree, _Within.NO_PHASE)
        self.whole = self._settled(tree, whole, _Within.NO_PHASE)
        self.is_angular = whole.is_angular  # then any pi in it has been used up

    def _refuse(self, node: ast.expr, cause: str) -> NoReturn:
        raise InputError(f"{self._quote(node)} {cause}")

    def _closed(self, node: ast.expr, within: _Within) -> Part:
        """A part that is no mere factor of a product."""
        return self._settled(node, self._part(node, within), within)

    def _settled(self, node: ast.expr, part: Part, within: _Within) -> Part:
        if part.is_angular:
            return Part(part.dimension)
        if _is_ambiguous(part, within):
            self._refuse(
                node, "could count cycles or radians. Use a time or rad/s, as in "
                '"t/(20 ms)"; the period of a frequency f is "2*pi/f".',
            )  # fmt: skip
        return part

    def _part(self, node: ast.expr, within: _Within) -> Part:
        if within == _Within.PHASE and has_pi(node, self._quantities):
            within = _Within.TURNS
        match node:
            case ast.Constant(value=0):
                return Part(None)
            case ast.Name(id=name) if name in self._quantities:
                value, part, *_ = self._quantities[name]
                if within == _Within.TURNS:
                    value /= (2 * math.pi) ** self._settled(node, part, within).hertz
                self.values[name] = value
                return part
            case ast.Name(id=name):
                return Part(self._variables.get(name, NUMBER))
            case ast.UnaryOp():
                return self._part(node.operand, within)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._product(node, within)
            case ast.BinOp(op=ast.Pow()):
                return self._power(node, within)
            case ast.BinOp():
                return self._alike([node.left, node.right], within)
            case ast.Compare():
                self._alike([node.left, *node.comparators], within)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, node, within)
        return Part(NUMBER)

    def _product(self, node: ast.BinOp, within: _Within) -> Part:
        left, right = self._part(node.left, within), self._part(node.right, within)
        if left.dimension is None or right.dimension is None:
            return Part(None)
        sign = 1 if isinstance(node.op, ast.Mult) else -1
        hertz = left.hertz + sign * right.hertz
        with_pi = has_pi(node, self._quantities)
        is_angular = (with_pi and hertz < 0) or _is_angular(left, right) or _is_angular(right, left)
        if within == _Within.TURNS and is_angular:
            return self._product(node, _Within.NO_PHASE)
        if within == _Within.NO_PHASE and hertz > 0 and with_pi:
            self._refuse(node, "has pi beside Hz, but Hz already includes the 2 pi. Leave it out.")
        return Part(left.dimension.times(right.dimension, sign), hertz, is_angular)

    def _power(self, node: ast.BinOp, within: _Within) -> Part:
        self._pure(node.right, within, "an exponent")
        base = self._closed(node.left, within)
        if base.dimension is None or base.dimension == NUMBER:
            return Part(NUMBER, base.hertz)
        try:
            power = float(Formula(ast.unparse(node.right), self.values, "")(self.values).real)
        except InputError:
            self._refuse(node, f"raises what is {base.dimension} to a power that varies.")
        return Part(NUMBER.times(base.dimension, power), base.hertz * power)

    def _call(self, name: str, node: ast.Call, within: _Within) -> Part:
        first, *others = node.args
        if name in _KEEPING or name in _CANCELLING:
            part = self._alike(node.args, within)
            return part if name in _KEEPING else Part(NUMBER)
        if name == "where":
            self._closed(first, within)
            return self._alike(others, within)
        if name == "sqrt":
            dimension, hertz, _ = self._closed(first, within)
            return Part(dimension and NUMBER.times(dimension, 0.5), hertz / 2)
        is_wave = name == "exp" and any(
            isinstance(getattr(part, "value", 0), complex) for part in ast.walk(first)
        )
        is_phase = is_wave or name in ("sin", "cos", "tan")
        self._pure(first, _Within.PHASE if is_phase else within, f"the argument of {name}")
        return Part(NUMBER)

    def _pure(self, node: ast.expr, within: _Within, role: str) -> None:
        if not fits(dimension := self._closed(node, within).dimension, NUMBER):
            self._refuse(node, f"is {dimension}, but {role} must be a pure number.")

    def _alike(self, nodes: list[ast.expr], within: _Within) -> Part:
        parts = [self._closed(node, within) for node in nodes]
        known = [(p.dimension, node) for p, node in zip(parts, nodes, strict=True) if p.dimension]
        if not known:
            return Part(None)
        common, example = max(known, key=lambda entry: entry[0] == ENERGY)
        for dimension, node in known:
            if not fits(dimension, common):
                self._refuse(node, f"is {dimension}, but {self._quote(example)} is {common}.")
        hertz = max((part.hertz for part in parts), key=abs)
        return Part(common, 0 if common == ENERGY else hertz)


def _is_angular(factor: Part, other: Part) -> bool:
    """Whether the product is so, because of `factor` or because `other` has a mass or hbar."""
    has_mass = other.dimension is not None and other.dimension.action and other.dimension != ENERGY
    return factor.is_angular or bool(has_mass and factor.hertz and factor.dimension != NUMBER)


def _is_ambiguous(part: Part, within: _Within) -> bool:
    """Whether a physicist could mean either of two values that differ by a power of 2 pi."""
    dimension = part.dimension
    if dimension is None or not part.hertz:
        return False
    if within == _Within.TURNS:
        return dimension.length > 0
    if dimension == NUMBER:
        return within == _Within.NO_PHASE
    return dimension in (TIME, ENERGY) or (dimension == FREQUENCY and part.hertz > 1)


def has_pi(node: ast.expr, quantities: Mapping[str, Quantity]) -> bool:
    """Whether pi, or 2 pi written out, is a factor of the numerator."""
    match node:
        case ast.Name(id=name):
            return name == "pi" or (name in quantities and quantities[name].has_pi)
        case ast.Constant(value=float(value)):
            return abs(value - 2 * math.pi) < 0.005
        case ast.BinOp(op=ast.Mult()):
            return has_pi(node.right, quantities) or has_pi(node.left, quantities)
        case ast.BinOp(op=ast.Div(), left=inner) | ast.UnaryOp(operand=inner):
            return has_pi(inner, quantities)
        case ast.BinOp(op=ast.Pow(), left=base, right=ast.Constant()):
            names = [part.id for part in ast.walk(base) if isinstance(part, ast.Name)]
            return len(names) == 1 and has_pi(base, quantities)
    return False
