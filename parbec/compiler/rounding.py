"""Finds the products that must be rounded just as NumPy rounds them.

A processor can work out a*a - b*b with the first product left unrounded. That is quicker, and as a
rule more accurate. But where a equals b it gives a tiny number of either sign, and NumPy gives 0.
Coordinates often are exactly equal, on a diagonal for example. Then sqrt(a*a - b*b) would be NaN,
and a*a - b*b > 0 would be true at random.

So a product is rounded by itself if it leads to a function that jumps or ends somewhere. Products
of the wave function are exempt: it carries round-off anyway, and they are most of the work.
"""

from parbec.compiler.recipe import Recipe
from parbec.expressions.recording import Storage

_JUMPING = {
    "less",
    "less_equal",
    "greater",
    "greater_equal",
    "sign",
    "floor",
    "remainder",
    "arctan2",
}
_WITH_LIMITED_DOMAIN = {"sqrt", "power", "log", "log1p", "arcsin", "arccos", "arccosh", "arctanh"}


def products_to_round(recipe: Recipe) -> set[int]:
    """The numbers of the nodes whose product must not be fused with a sum."""
    products = set()
    for number in _deciding_nodes(recipe) - _nodes_of_fields(recipe):
        if recipe.nodes[number].kind == "multiply":
            products.add(number)
    return products


def _deciding_nodes(recipe: Recipe) -> set[int]:
    """Those in which a change of the last digit may change a result altogether."""
    deciding: set[int] = set()
    for number, node in reversed(list(enumerate(recipe.nodes))):
        if number in deciding or node.kind in _JUMPING or node.kind in _WITH_LIMITED_DOMAIN:
            deciding.update(node.operands)
        elif node.kind == "where":
            condition = node.operands[0]
            deciding.add(condition)
    return deciding


def _nodes_of_fields(recipe: Recipe) -> set[int]:
    """Those that depend on what the tiles hold."""
    found: set[int] = set()
    for number, node in enumerate(recipe.nodes):
        if node.kind in (Storage.REAL, Storage.IMAG) or found.intersection(node.operands):
            found.add(number)
    return found
