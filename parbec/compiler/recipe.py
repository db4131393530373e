"""Flattens a recorded graph into a numbered list of nodes, and parts its form from its data.

For `beta * rho + 1`, where rho is a table, the list is

    0  number      argument 0
    1  table       argument 1
    2  multiply    nodes 0 and 1
    3  number      argument 2
    4  add         nodes 2 and 3

The list alone determines the machine code, and so is its key in the cache. The values of beta, rho
and 1 are only arguments.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.arrays import Integer
from parbec.compiler.program import Argument, Tiles
from parbec.compiler.updates import Input, Update
from parbec.expressions.recording import (
    Expression,
    Storage,
    as_expression,
    inputs_first,
    require_real,
)


class RecipeNode(NamedTuple):
    """An entry of the list: a function of earlier nodes, or an input, which has no operands."""

    kind: str
    operands: tuple[int, ...]
    argument: int = 0  # the first argument of an input


class Recipe:
    """How to work out some real quantities at a point.

    Attributes
    ----------
    nodes
        Each node comes after its operands. `expressions` has what each was made from.
    results
        The number of the node for each of the quantities.
    arguments
        The data of the inputs. Tiles take two arguments: their array, and the size of a slot.
        So does an input by plane: its array, and the plane of each tile.
    key
        All that determines the code.
    """

    def __init__(self, quantities: Sequence[Any]) -> None:
        ends = [require_real(as_expression(quantity)) for quantity in quantities]
        self.expressions = list(inputs_first(ends, lambda expression: expression.operands))
        number_of = {id(expression): n for n, expression in enumerate(self.expressions)}

        self.nodes: list[RecipeNode] = []
        self.arguments: list[Argument] = []
        for expression in self.expressions:
            kind = str(expression.kind)
            if expression.operands:
                operands = tuple(number_of[id(operand)] for operand in expression.operands)
                self.nodes.append(RecipeNode(kind, operands))
            else:
                self.nodes.append(RecipeNode(kind, (), len(self.arguments)))
                self.arguments.extend(_arguments_of(expression))

        self.results = tuple(number_of[id(end)] for end in ends)
        self.key = (self.results, tuple(self.nodes))

    def updates(self, words: Integer) -> list[Update]:
        """What must be called before a sweep, so that the arguments follow the runtime parameters.

        `words` are those of the operation, from this recipe's first argument on.
        """
        numbers = words.view(np.float64)
        inputs: list[Input] = []
        for node, expression in zip(self.nodes, self.expressions, strict=True):
            if not expression.parameters:
                continue
            if node.kind == Storage.NUMBER:
                inputs.append(Input(expression, numbers[node.argument : node.argument + 1]))
            else:
                inputs.append(Input(expression, self.arguments[node.argument]))

        if not inputs:
            return []
        return [Update(inputs)]


def _arguments_of(source: Expression) -> list[Argument]:
    if isinstance(source.data, Tiles):
        return [source.data.by_thread, source.data.size]
    if source.kind == Storage.NUMBER:
        return [float(source.data)]
    if source.planes is not None:
        return [np.array(source.data, np.float64, order="C"), source.planes]
    if source.parameters:
        # Updates will overwrite this array, so it must be the loop's own.
        return [np.array(source.data, np.float64, order="C")]
    # A table is shared, since it is large and its owner may fill it afresh.
    return [np.asarray(source.data, np.float64, order="C")]
