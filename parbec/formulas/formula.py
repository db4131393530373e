"""Arithmetic from case files, checked against a short list of names and never run as code.

Python's own parser turns the text into a tree. The tree is translated into a list of instructions
in postfix order, in which each operation follows its operands:

    "2*x + sin(t)"   ->   2, x, multiply, t, sin, add

To evaluate the list, values are pushed on a stack, and each operation replaces the topmost values
by its result. Anything in the tree that has no instruction is refused.
"""

import ast
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from parbec.errors import FormulaError, shorten, suggestion
from parbec.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS, Operation

# Limits that keep Python's parser well away from the end of its stack.
MAX_LENGTH = 20_000
MAX_NESTING = 60

# Is shown the function, the operands and the result of each operation.
Watch = Callable[[Callable[..., Any], list[Any], Any], None]

MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}"
_TIMES_SIGNS = "\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}"
_PLAIN_SIGNS = str.maketrans(
    {
        **dict.fromkeys(MINUS_SIGNS, "-"),
        **dict.fromkeys(_TIMES_SIGNS, "*"),
        "^": "**",
        "\N{GREEK SMALL LETTER PI}": "pi",
    }
)
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_PLAIN_DIGITS = str.maketrans(_SUPERSCRIPTS, "-0123456789")
_FORBIDDEN_CHARACTER = re.compile(r"[^A-Za-z0-9_ .,()+\-*/%<>=]")

# Python's whole numbers have no limit, but one beyond this cannot be converted to a double.
_LARGEST_NUMBER = 1e308


class _Comparisons(NamedTuple):
    """A chain of comparisons, as in a < x < b, of which all must hold."""

    links: list[Operation]
    arguments: int


# The name of a variable, a number, or something to do with the values before it.
_Instruction = str | np.number | Operation | _Comparisons


def plainly_spelt(text: str) -> str:
    """The text on one line, with Python's signs in place of a typesetter's."""

    def as_power(superscript: re.Match[str]) -> str:
        return "^" + superscript[0].translate(_PLAIN_DIGITS)

    text = re.sub(f"[{_SUPERSCRIPTS}]+", as_power, text)
    text = text.translate(_PLAIN_SIGNS)
    return " ".join(text.split())


class Formula:
    """A parsed formula. Call it with the values of its variables.

    Parameters
    ----------
    text
        The formula, in any letter case.
    variables
        The names that it may use besides pi and e, in lower case.
    key
        The key that errors name, such as "model.potential".
    shown
        What errors quote, if the user wrote something other than `text`.

    Attributes
    ----------
    text
        The formula in lower case and without spaces, so that two spellings can be compared.
    tree
        Its syntax tree.
    names
        Those of the variables that it uses.
    """

    def __init__(self, text: str, variables: Collection[str], key: str, shown: str = "") -> None:
        self._key = key
        self._shown = shown if shown else text
        self._variables = variables

        plain_text = self._checked_text(text)
        self.text = plain_text.replace(" ", "")
        self.tree = self._parse(plain_text)
        self._instructions = self._in_postfix_order(self.tree)
        self.names = {item for item in self._instructions if isinstance(item, str)}

    def __call__(self, values: Mapping[str, Any], watch: Watch | None = None) -> Any:
        """Evaluate in floating point. An overflow gives inf, which the caller checks for.

        `watch` is shown each operation's function, operands and result.
        """
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for instruction in self._instructions:
                if isinstance(instruction, str):
                    result = _as_numpy(values[instruction])
                elif isinstance(instruction, Operation):
                    operands = _pop(stack, instruction.arguments)
                    result = self._apply(instruction.function, operands, watch)
                elif isinstance(instruction, _Comparisons):
                    operands = _pop(stack, instruction.arguments)
                    result = self._compare(instruction, operands, watch)
                else:
                    result = instruction
                stack.append(result)
        return stack[0]

    def _apply(self, function: Callable[..., Any], operands: list[Any], watch: Watch | None) -> Any:
        try:
            result = function(*operands)
        except TypeError:
            name = function.__name__.strip("_")
            raise self._error(f"{name} does not take complex numbers.") from None
        if watch is not None:
            watch(function, operands, result)
        return result

    def _compare(self, chain: _Comparisons, operands: list[Any], watch: Watch | None) -> Any:
        """Each comparison gives 0 or 1, so their product is 1 where all of them hold."""
        product = None
        for link, (left, right) in zip(chain.links, pairwise(operands), strict=True):
            holds = self._apply(link.function, [left, right], watch)
            if product is None:
                product = holds
            else:
                product = self._apply(np.multiply, [product, holds], watch)
        return product

    def _error(self, reason: str, advice: str | None = None) -> FormulaError:
        return FormulaError(reason, key=self._key, value=self._shown, advice=advice)

    def _checked_text(self, text: str) -> str:
        """The text plainly spelt and in lower case, if it is fit to be shown to the parser."""
        if len(text) > MAX_LENGTH:
            raise self._error(f"an expression may be at most {MAX_LENGTH} characters long.")
        text = plainly_spelt(text)
        if forbidden := _FORBIDDEN_CHARACTER.search(text):
            raise self._error(f"the character {forbidden[0]!r} has no meaning in an expression.")
        if _deepest_nesting(text) > MAX_NESTING:
            raise self._error(f"brackets may be nested at most {MAX_NESTING} deep.")
        return text.lower()

    def _parse(self, text: str) -> ast.expr:
        try:
            with warnings.catch_warnings():
                # The parser warns of some odd spellings, which are refused later anyway.
                warnings.simplefilter("ignore")
                return ast.parse(text, mode="eval").body
        except (SyntaxError, ValueError):
            raise self._error(
                "this is not a number or a formula.",
                "Check the brackets, and write products with *, as in 2*x.",
            ) from None
        except (RecursionError, MemoryError):
            raise self._error(
                "too many operations are chained; group them with brackets."
            ) from None

    def _in_postfix_order(self, tree: ast.expr) -> list[_Instruction]:
        # A sum of many terms is a very deep tree, so this is a loop and not a recursion. It visits
        # each operation before its operands, and those from right to left: postfix order backwards.
        instructions = []
        waiting = [tree]
        while waiting:
            instruction, operands = self._translate(waiting.pop())
            instructions.append(instruction)
            waiting.extend(operands)
        instructions.reverse()
        return instructions

    def _translate(self, node: ast.expr) -> tuple[_Instruction, list[ast.expr]]:
        """The instruction for one node of the tree, and the nodes of its operands."""
        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                return as_double(value), []
            case ast.Name(id=name):
                return self._variable_or_constant(name), []
            case ast.UnaryOp(op=operator) if type(operator) in OPERATORS:
                return OPERATORS[type(operator)], [node.operand]
            case ast.BinOp(op=operator) if type(operator) in OPERATORS:
                return OPERATORS[type(operator)], [node.left, node.right]
            case ast.Compare(ops=signs) if all(type(sign) in OPERATORS for sign in signs):
                links = [OPERATORS[type(sign)] for sign in signs]
                operands = [node.left, *node.comparators]
                return _Comparisons(links, len(operands)), operands
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._function(name, len(arguments)), arguments
            case ast.Tuple():
                raise self._error(
                    "a comma is ambiguous here.", "Write decimals with a point, as in 1.5."
                )
        raise self._error(
            "only numbers, names, + - * / ** %, < <= > >= and the listed functions are allowed."
        )

    def _variable_or_constant(self, name: str) -> _Instruction:
        if name in self._variables:
            return name
        if name in CONSTANTS:
            return np.float64(CONSTANTS[name])

        # A name that begins with _ stands in for a number with a unit, and means nothing to users.
        listed = [known for known in [*self._variables, *CONSTANTS] if not known.startswith("_")]
        advice = "The imaginary unit is 1j." if name in ("i", "j") else None
        raise self._error(
            f"unknown name {shorten(name)}; the names here are {', '.join(listed)}.", advice
        )

    def _function(self, name: str, argument_count: int) -> Operation:
        if name not in FUNCTIONS:
            raise self._error(f"unknown function {shorten(name)}.", suggestion(name, FUNCTIONS))
        function = FUNCTIONS[name]
        if argument_count != function.arguments:
            raise self._error(f"{name} takes {function.arguments} argument(s).")
        return function


def _deepest_nesting(text: str) -> int:
    """The most brackets that are open at once."""
    depth = 0
    deepest = 0
    for character in text:
        if character == "(":
            depth += 1
            deepest = max(deepest, depth)
        elif character == ")":
            depth -= 1
    return deepest


def as_double(value: complex) -> np.number:
    """A number that is written in a formula, as a real or a complex double."""
    if isinstance(value, complex):
        return np.complex128(value)
    if value >= _LARGEST_NUMBER:
        return np.float64(np.inf)
    return np.float64(value)


def _as_numpy(value: Any) -> Any:
    """Python's own numbers raise errors where NumPy's give inf or nan."""
    if isinstance(value, int | float):
        return np.float64(value)
    return value


def _pop(stack: list[Any], count: int) -> list[Any]:
    """Remove the topmost values from the stack, and return them in their order."""
    values = stack[-count:]
    del stack[-count:]
    return values
