"""Prints a recipe as a few lines of NumPy, for people to read. PARBEC_SHOW_CODE=1 asks for this.

A node gets a line of its own if it has a name, if it is used twice, or if its formula has grown
long. Every other node is written out inside the formula that uses it.
"""

import collections
import enum
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from parbec.compiler import switches
from parbec.compiler.emitter import Code
from parbec.compiler.recipe import Recipe
from parbec.expressions.recording import Expression, Origin, Storage

_LONGEST_INNER_FORMULA = 40  # characters

# Of an input that took more steps than this, one after the other, only the ingredients are named.
_DEEPEST_ORIGIN = 6


class _Binding(enum.IntEnum):
    """How tightly a formula holds together. A looser one needs brackets inside a tighter one."""

    COMPARISON = enum.auto()
    SUM = enum.auto()
    PRODUCT = enum.auto()
    SIGN = enum.auto()
    POWER = enum.auto()
    ATOM = enum.auto()


class _Formula(NamedTuple):
    text: str
    binding: _Binding = _Binding.ATOM

    def bracketed_if(self, is_needed: bool) -> str:
        return f"({self.text})" if is_needed else self.text


_OPERATORS = {
    "add": ("+", _Binding.SUM),
    "subtract": ("-", _Binding.SUM),
    "multiply": ("*", _Binding.PRODUCT),
    "divide": ("/", _Binding.PRODUCT),
    "remainder": ("%", _Binding.PRODUCT),
    "less": ("<", _Binding.COMPARISON),
    "less_equal": ("<=", _Binding.COMPARISON),
    "greater": (">", _Binding.COMPARISON),
    "greater_equal": (">=", _Binding.COMPARISON),
}

# For each sort of input: what one without a name is called, and how it is described.
_INPUTS = {
    Storage.NUMBER: ("number", "a number"),
    Storage.SCALAR: ("scalar", "a number that an earlier loop has worked out"),
    Storage.LINE: ("line", "one value for each line"),
    Storage.POINT: ("point", "one value for each point of a line"),
    Storage.PLANE: ("plane", "one value for each point of a plane"),
    Storage.TABLE: ("table", "a table of all points"),
    Storage.BATCH: ("sample", "a table that Python fills for each batch"),
    Storage.REAL: ("real", "the real part of a field"),
    Storage.IMAG: ("imag", "the imaginary part of a field"),
}

_already_shown: set[Hashable] = set()


def show(
    where: str, recipe: Recipe, destinations: Sequence[str], write: Callable[[], Code]
) -> None:
    """Prints a loop to the standard error of rank 0, unless it has been printed before.

    `where` completes the heading, `destinations` stand before the recipe's results, and `write`
    gives the loop's IR. This is not collective.
    """
    from mpi4py import MPI  # Importing it starts MPI, which merely importing parbec must not do.

    names = tuple(expression.name for expression in recipe.expressions)
    identity = (where, recipe.key, names, tuple(destinations))
    if MPI.COMM_WORLD.rank != 0 or identity in _already_shown:
        return
    _already_shown.add(identity)

    number = len(_already_shown)
    parts = [f"# Loop {number}, {where}", listing_of(recipe, destinations)]
    if switches.shows_llvm():
        parts.append(f"# The LLVM IR of loop {number}")
        parts.append(write().text(f"loop_{number}"))
    print("\n".join(parts), end="\n\n", file=sys.stderr, flush=True)


def listing_of(recipe: Recipe, destinations: Sequence[str]) -> str:
    """A comment on each input, and then the assignments."""
    uses = collections.Counter(recipe.results)
    for node in recipe.nodes:
        uses.update(node.operands)

    names = _Names()
    comments = []
    assignments = []
    formulas: list[_Formula] = []
    for number, (node, expression) in enumerate(zip(recipe.nodes, recipe.expressions, strict=True)):
        if _is_plain_number(expression):
            formulas.append(_literal(expression.data))
        elif not node.operands:
            name = names.new(expression.name, _INPUTS[Storage(node.kind)][0])
            comments.append(f"#   {name}: {_description(expression)}")
            formulas.append(_Formula(name))
        else:
            formula = _applied(node.kind, [formulas[operand] for operand in node.operands])
            if expression.name or uses[number] > 1 or len(formula.text) > _LONGEST_INNER_FORMULA:
                name = names.new(expression.name, "v")
                assignments.append(f"{name} = {formula.text}")
                formula = _Formula(name)
            formulas.append(formula)

    for destination, result in zip(destinations, recipe.results, strict=True):
        assignments.append(f"{destination} {formulas[result].text}")
    return "\n".join([*comments, *assignments])


class _Names:
    """Hands out names, and none of them twice."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._last_suffix: collections.Counter[str] = collections.Counter()

    def new(self, wanted: str | None, fallback: str) -> str:
        """The wanted name if it is free, and else that or the fallback with a number after it."""
        name = wanted
        stem = f"{wanted}_" if wanted else fallback
        while name is None or name in self._taken:
            self._last_suffix[stem] += 1
            name = f"{stem}{self._last_suffix[stem]}"
        self._taken.add(name)
        return name


def _is_plain_number(expression: Expression) -> bool:
    """Whether there is nothing to say of it but its value."""
    if expression.kind != Storage.NUMBER:
        return False
    if expression.origin is not None and expression.origin.names:
        return False
    return not (expression.name or expression.parameters)


def _literal(number: float) -> _Formula:
    text = repr(float(number))
    if text.startswith("-"):
        return _Formula(text, _Binding.SIGN)
    return _Formula(text)


def _description(source: Expression) -> str:
    _, description = _INPUTS[Storage(source.kind)]
    if source.kind == Storage.NUMBER:
        when = "at first " if source.parameters else ""
        description += f", {when}{float(source.data)!r}"
    if source.origin is None:
        return description

    formula = _formula_of(source.origin, _DEEPEST_ORIGIN)
    if formula is not None:
        return f"{formula.text}, {description}"
    if source.origin.names:
        return f"{description}, from {', '.join(sorted(source.origin.names))}"
    return description


def _formula_of(origin: Origin | str | float | None, depth: int) -> _Formula | None:
    """How NumPy has worked out an input, if that can be told in so many steps."""
    if isinstance(origin, str):
        return _Formula(origin)
    if isinstance(origin, float):
        return _literal(origin)
    if origin is None or origin.function is None or depth == 0:
        return None

    operands = []
    for operand in origin.operands:
        formula = _formula_of(operand, depth - 1)
        if formula is None:
            return None
        operands.append(formula)
    return _applied(origin.function, operands)


def _applied(kind: str, operands: Sequence[_Formula]) -> _Formula:
    """The formula for a function of these operands."""
    if kind == "negative":
        (operand,) = operands
        return _Formula("-" + operand.bracketed_if(operand.binding < _Binding.ATOM), _Binding.SIGN)
    if kind == "power":
        base, exponent = (part.bracketed_if(part.binding < _Binding.ATOM) for part in operands)
        return _Formula(f"{base}**{exponent}", _Binding.POWER)
    if kind not in _OPERATORS:
        listed = ", ".join(operand.text for operand in operands)
        return _Formula(f"{kind}({listed})")

    symbol, binding = _OPERATORS[kind]
    left, right = operands
    # Python reads a - b - c from the left, but a < b < c as two comparisons.
    is_left_loose = left.binding < binding or left.binding == _Binding.COMPARISON
    left_text = left.bracketed_if(is_left_loose)
    right_text = right.bracketed_if(right.binding <= binding)
    return _Formula(f"{left_text} {symbol} {right_text}", binding)
