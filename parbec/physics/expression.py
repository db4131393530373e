"""Arithmetic from case files, checked against a short list of names and never run as code."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn

import numpy as np

from parbec.errors import InputError, shorten, suggestion

MAX_LENGTH = 20_000
MAX_NESTING = 60

Operation = tuple[Callable[..., Any], int]  # a function and its number of arguments
Watch = Callable[[Callable[..., Any], list[Any], Any], None]

CONSTANTS = {"pi": np.pi, "e": np.e}
FUNCTIONS: dict[str, Operation] = {
    **{
        name: (getattr(np, name), 1)
        for name in (
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
            *("exp", "log", "sqrt", "abs", "sign", "floor", "real", "imag", "conj", "angle"),
        )
    },
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}


def _as_number(compare: Callable[[Any, Any], Any]) -> Operation:
    # NumPy adds booleans with "or", so (x > 0) + (y > 0) would never reach 2.
    return (lambda left, right: compare(left, right).astype(np.float64)), 2


_OPERATORS: dict[type, Operation] = {
    ast.Add: (np.add, 2),
    ast.Sub: (np.subtract, 2),
    ast.Mult: (np.multiply, 2),
    ast.Div: (np.divide, 2),
    ast.Mod: (np.mod, 2),
    ast.Pow: (lambda base, exponent: base**exponent, 2),
    ast.USub: (np.negative, 1),
    ast.UAdd: (np.positive, 1),
    ast.Lt: _as_number(np.less),
    ast.LtE: _as_number(np.less_equal),
    ast.Gt: _as_number(np.greater),
    ast.GtE: _as_number(np.greater_equal),
}
_DISCONTINUOUS = {
    *(_OPERATORS[kind] for kind in (ast.Mod, ast.Lt, ast.LtE, ast.Gt, ast.GtE)),
    *(FUNCTIONS[name] for name in ("sign", "floor", "angle", "atan2")),
}

MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}"
_SPELLINGS = str.maketrans(
    {
        **dict.fromkeys(MINUS_SIGNS, "-"),
        **dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}", "*"),
        "^": "**",
        "\N{GREEK SMALL LETTER PI}": "pi",
    }
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


class Expression:
    """A parsed formula in `variables`. `key` names it in error messages."""

    def __init__(self, text: str, variables: Collection[str], key: str) -> None:
        self._label = f"{key} = {shorten(text)}"
        self._variables = variables
        self._postfix: list[str | np.number | Operation] = []
        # An explicit stack, since a sum of many terms is a very deep tree.
        nodes = [self._parse(text)]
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
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self._postfix:
                if isinstance(item, str):
                    value = values[item]
                    stack.append(np.float64(value) if isinstance(value, int | float) else value)
                elif isinstance(item, tuple):
                    function, count = item
                    operands = stack[-count:]
                    try:
                        stack[-count:] = [function(*operands)]
                    except TypeError:
                        self._refuse(f"{function.__name__} does not take complex numbers.")
                    if watch:
                        watch(function, operands, stack[-1])
                else:
                    stack.append(item)
        return stack[0]

    @functools.cached_property
    def may_jump(self) -> bool:
        """Whether something that depends on t passes through a discontinuous function."""
        timed: list[bool] = []
        for item in self._postfix:
            if isinstance(item, tuple):
                timed[-item[1] :] = [any(timed[-item[1] :])]
                if timed[-1] and item in _DISCONTINUOUS:
                    return True
            else:
                timed.append(isinstance(item, str) and item == "t")
        return False

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._label}: {cause}") from None

    def _parse(self, text: str) -> ast.expr:
        if len(text) > MAX_LENGTH:
            self._refuse(f"an expression may be at most {MAX_LENGTH} characters long.")
        digits = str.maketrans(_SUPERSCRIPTS, "0123456789")
        text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda power: "^" + power[0].translate(digits), text)
        text = " ".join(text.translate(_SPELLINGS).split())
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

    def _translate(self, node: ast.expr) -> tuple[str | np.number | Operation, list[ast.expr]]:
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
                known = ", ".join([*self._variables, *CONSTANTS])
                hint = " The imaginary unit is 1j." if name in ("i", "j") else ""
                self._refuse(f"unknown name {shorten(name)}; the names here are {known}.{hint}")
            case ast.UnaryOp(op=operator) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], [node.operand]
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], [node.left, node.right]
            case ast.Compare(ops=[comparison]) if type(comparison) in _OPERATORS:
                return _OPERATORS[type(comparison)], [node.left, *node.comparators]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    self._refuse(f"unknown function {shorten(name)}. {suggestion(name, FUNCTIONS)}")
                if len(arguments) != FUNCTIONS[name][1]:
                    self._refuse(f"{name} takes {FUNCTIONS[name][1]} argument(s).")
                return FUNCTIONS[name], arguments
            case ast.Tuple():
                self._refuse("a comma is ambiguous here. Write decimals with a point, as in 1.5.")
        self._refuse(
            "only numbers, names, + - * / ** %, single comparisons and the listed functions "
            "are allowed."
        )
