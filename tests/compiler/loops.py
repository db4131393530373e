"""Runs a function of recorded values through a pointwise loop."""

import numpy as np

from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Tiles
from parbec.expressions.recording import ComplexExpression, tabulated


def compiled(function, *arguments, width=4):
    """function(*arguments), where each argument is a list of numbers, real or complex.

    Every lane is given the same numbers. The result is complex if the recorded value is.
    """
    length = len(arguments[0])
    value = function(*[as_table(np.asarray(values), width) for values in arguments])
    is_complex = isinstance(value, ComplexExpression) or value.kind == "complex"
    if not isinstance(value, ComplexExpression):
        value = ComplexExpression.of(value)

    tiles = Tiles(1, length, width)
    pointwise(tiles, {tiles: value})(0, 1)
    parts = np.ascontiguousarray(tiles.values[0, :length, :, -1])
    if is_complex:
        return parts.view(complex)[:, 0]
    return parts[:, 0]


def as_table(values, width):
    real = tabulated(np.repeat(values.real, width).astype(float))
    if not np.iscomplexobj(values):
        return real
    # real + 1j*imag would turn an infinite imaginary part into a real part of NaN.
    return type(real)("complex", operands=[real, tabulated(np.repeat(values.imag, width))])
