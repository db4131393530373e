"""Arithmetic from case files, checked against a short list of names and never run as code."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from parbec.errors import InputError, shorten, suggestion
from parbec.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS, Operation

MAX_LENGTH = 20_000
MAX_NESTING = 60

Watch = Callable[[Callable[..., Any], list[Any], Any], None]

MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}"
_SPELLINGS = str.maketrans(
    {
        **dict.fromkeys(MINUS_SIGNS, "-"),
        **dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}", "*"),
        "^": "**",
        "\N{GREEK SMALL LETTER PI}": "pi",
    }
)
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"


class _Chain(NamedTuple):
    """Comparisons, as in a < x < b, of which all must hold."""

    links: list[Operation]
    arguments: int
    jumps: bool = True


_Instruction = str | np.number | Operation | _Chain


def plainly_spelt(text: str) -> str:
    """With Python's signs in place of a typesetter's."""
    digits = str.maketrans(_SUPERSCRIPTS, "-0123456789")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda power: "^" + power[0].translate(digits), text)
    return " ".join(text.translate(_SPELLINGS).split())


class Formula:
    """A parsed formula in `variables`. Messages name `key`, and quote `text` or else `shown`."""

    def __init__(self, text: str, variables: Collection[str], key: str, shown: str = "") -> None:
        self._label = f"{key} = {shorten(shown or text)}"
        self._variables = variables
        self._postfix: list[_Instruction] = []
        self.tree = self._parse(text)
        # An explicit stack, since a sum of many terms is a very deep tree.
        nodes = [self.tree]
        while nodes:
            instruction, operands = self._translate(nodes.pop())
            self._postfix.append(instruction)
            nodes.extend(operands)
        self._postfix.reverse()
        self.names = {item for item in self._postfix if isinstance(item, str)}

    def __call__(self, values: Mapping[str, Any], watch: Watch | None = None) -> Any:
        """Evaluate in floating point; overflow gives inf, which the caller checks for.

        `watch` is shown each operation's function, operands and result.
        """

        def apply(function: Callable[..., Any], *operands: Any) -> Any:
            try:
                result = function(*operands)
            except TypeError:
                self._refuse(f"{function.__name__.strip('_')} does not take complex numbers.")
            if watch:
                watch(function, list(operands), result)
            return result

        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self._postfix:
                if isinstance(item, str):
                    value = values[item]
                    stack.append(np.float64(value) if isinstance(value, int | float) else value)
                elif isinstance(item, Operation):
                    stack[-item.arguments :] = [apply(item.function, *stack[-item.arguments :])]
                elif isinstance(item, _Chain):
                    pairs = zip(item.links, pairwise(stack[-item.arguments :]), strict=True)
                    held = (apply(link.function, *pair) for link, pair in pairs)
                    both = functools.partial(apply, np.multiply)
                    stack[-item.arguments :] = [functools.reduce(both, held)]
                else:
                    stack.append(item)
        return stack[0]

    @functools.cached_property
    def may_jump(self) -> bool:
        """Whether something that depends on t passes through a discontinuous function."""
        timed: list[bool] = []
        for item in self._postfix:
            if isinstance(item, Operation | _Chain):
                timed[-item.arguments :] = [any(timed[-item.arguments :])]
                if timed[-1] and item.jumps:
                    return True
            else:
                timed.append(isinstance(item, str) and item == "t")
        return False

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._label}: {cause}") from None

    def _parse(self, text: str) -> ast.expr:
        if len(text) > MAX_LENGTH:
            self._refuse(f"an expression may be at most {MAX_LENGTH} characters long.")
        text = plainly_spelt(text)
        if stray := re.search(r"[^A-Za-z0-9_ .,()+\-*/%<>=]", text):
            self._refuse(f"the character {stray[0]!r} has no meaning in an expression.")
        depth = np.cumsum([0] + [(c == "(") - (c == ")") for c in text])
        if depth.max() > MAX_NESTING:
            self._refuse(f"brackets may be nested at most {MAX_NESTING} deep.")
        self.text = text.lower().replace(" ", "")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(text.lower(), mode="eval").body
        except (SyntaxError, ValueError):
            self._refuse(
                "this is not a number or a formula. Check the brackets, and write products with "
                "*, as in 2*x."
            )
        except (RecursionError, MemoryError):
            self._refuse("too many operations are chained; group them with brackets.")

    def _translate(self, node: ast.expr) -> tuple[_Instruction, list[ast.expr]]:
        match node:
            case ast.Constant(value=complex() as value):
                return np.complex128(value), []
            case ast.Constant(value=int(value) | float(value)):
                return np.float64(value if value < 1e308 else np.inf), []
            case ast.Name(id=name) if name in self._variables:
                return name, []
            case ast.Name(id=name) if name in CONSTANTS:
                return np.float64(CONSTANTS[name]), []
            case ast.Name(id=name):
                known = ", ".join(n for n in [*self._variables, *CONSTANTS] if n[0] != "_")
                hint = " The imaginary unit is 1j." if name in ("i", "j") else ""
                self._refuse(f"unknown name {shorten(name)}; the names here are {known}.{hint}")
            case ast.UnaryOp(op=operator) if type(operator) in OPERATORS:
                return OPERATORS[type(operator)], [node.operand]
            case ast.BinOp(op=operator) if type(operator) in OPERATORS:
                return OPERATORS[type(operator)], [node.left, node.right]
            case ast.Compare(ops=signs) if all(type(sign) in OPERATORS for sign in signs):
                links = [OPERATORS[type(sign)] for sign in signs]
                return _Chain(links, len(links) + 1), [node.left, *node.comparators]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    self._refuse(f"unknown function {shorten(name)}. {suggestion(name, FUNCTIONS)}")
                if len(arguments) != FUNCTIONS[name].arguments:
                    self._refuse(f"{name} takes {FUNCTIONS[name].arguments} argument(s).")
                return FUNCTIONS[name], arguments
            case ast.Tuple():
                self._refuse("a comma is ambiguous here. Write decimals with a point, as in 1.5.")
        self._refuse(
            "only numbers, names, + - * / ** %, < <= > >= and the listed functions are allowed."
        )
