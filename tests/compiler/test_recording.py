"""What a recorded value accepts, and what it refuses."""

import copy
import math
import pickle
import re

import numpy as np
import pytest

from parbec.compiler.emitter import WORD, Code
from parbec.compiler.pointwise import pointwise
from parbec.compiler.program import Tiles
from parbec.compiler.recipe import Recipe
from parbec.expressions.kinds import KINDS
from parbec.expressions.recording import (
    ComplexExpression,
    NotCompilableError,
    RuntimeParameter,
    by_line,
    by_point,
    derived,
    named,
    tabulated,
)
from parbec.expressions.rewrites import REWRITES
from tests.compiler.loops import compiled
from tests.support import ROOT

NUMBERS = np.array([-1.5, 0.0, 0.25, 2.0])
SORTS = {
    "line": lambda: by_line(NUMBERS),
    "point": lambda: by_point(NUMBERS),
    "table": lambda: tabulated(np.tile(NUMBERS[:, None], 4)),
    "parameter": lambda: RuntimeParameter(0.25),
}


@pytest.fixture(params=SORTS)
def value(request):
    return SORTS[request.param]()


def assign_to_a_part(a):
    a[a < 0] = 0


def add_to_an_array(a):
    total = np.zeros(4)
    total += a


REFUSED = {
    "if": (lambda a: 1 if a > 0 else 2, "np.where"),
    "and": (lambda a: (a > 0) and (a < 1), "&"),
    "chain": (lambda a: 0 < a < 1, "&"),
    "max": (lambda a: max(a, 1e-12), "np.maximum"),
    "min": (lambda a: min(3, a), "np.minimum"),
    "==": (lambda a: 1 if a == copy.copy(a) else 2, "np.where"),
    "!=": (lambda a: 1 if a != 0 else 2, "np.where"),
    "float": (float, "np.sin"),
    "complex": (complex, "np.sin"),
    "math": (math.sin, "np.sin"),
    "int": (int, "np.floor"),
    "round": (round, "np.floor"),
    "loop": (list, "np.where"),
    "sum": (sum, "np.where"),
    "index": (lambda a: a[0], "np.where"),
    "assignment": (assign_to_a_part, "np.where"),
    "asarray": (np.asarray, "np.where"),
    "list": (lambda a: np.sum([a, a], axis=0), "Python's sum"),
    "vectorize": (np.vectorize(math.sin), "np.sin"),
    "reduce": (np.add.reduce, "np.add.reduce"),
    "outer": (lambda a: np.multiply.outer(a, a), "np.multiply.outer"),
    "out": (lambda a: np.exp(a, out=np.zeros(4)), "out="),
    "out by place": (add_to_an_array, "out="),
    "where=": (lambda a: np.log(a, where=a > 0), "where="),
    "degrees": (lambda a: np.angle(a, deg=True), "deg="),
    "clip's out": (lambda a: np.clip(a, 0, 1, np.zeros(4)), "out="),
    "np.sum": (np.sum, "np.sum"),
    "np.mean": (np.mean, "np.mean"),
    "np.max": (np.max, "np.maximum"),
    "np.gradient": (np.gradient, "np.gradient"),
    "indices": (lambda a: np.where(a > 0), "np.where"),
    "matmul": (lambda a: a @ a, "np.matmul"),
    "array": (lambda a: a * NUMBERS, "ndarray"),
    "array first": (lambda a: np.ones(1) + a, "ndarray"),
    "array exponent": (lambda a: a ** np.ones(4), "ndarray"),
    "list operand": (lambda a: np.maximum(a, [1, 2]), "list"),
    "len": (len, "np.where"),
    "np.dot": (lambda a: np.dot([1, 2], [a, a]), "np.dot"),
    "np.interp": (lambda a: np.interp(a, [0, 1], [2, 3]), "np.interp"),
    "np.select": (lambda a: np.select([a > 0], [a]), "np.select"),
    "math.floor": (math.floor, "np.sin"),
    "sorted": (lambda a: sorted([a, 1.0]), "np.maximum"),
    "in": (lambda a: a in (0, 1), "np.where"),
    "any": (lambda a: any([a > 0]), "&"),
    "integer zeros": (lambda a: np.zeros_like(a, dtype=int), "dtype="),
    "astype": (lambda a: a.astype(int), "np.floor"),
    "caret": (lambda a: a ^ 2, r"x\*\*2"),
    "no brackets": (lambda a: a > 0 & a, "brackets"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_recorded_is_refused_with_the_numpy_way(name, value):
    attempt, words = REFUSED[name]
    with pytest.raises(TypeError, match=words):
        attempt(value)


@pytest.mark.parametrize("name", ["sum", "max", "clip", "shape", "real"])
def test_an_attribute_of_arrays_is_refused_by_name(name, value):
    with pytest.raises(AttributeError, match=rf"no \.{name}.*np\.clip"):
        getattr(value, name)


def test_python_cannot_decide_on_a_value_of_the_emitter_either():
    (count,) = Code(4, [WORD]).parameters
    with pytest.raises(TypeError, match="code.when"):
        max(count, 1)


@pytest.mark.filterwarnings("error")
def test_the_choice_that_is_dropped_gives_no_warning(value):
    chosen = np.where(value > 0.1, np.log(value - 0.1), 1 / (value - 0.25))
    assert at_the_last_point(chosen) == pytest.approx(np.log(at_the_last_point(value) - 0.1))


def at_the_last_point(quantity):
    """In the last lane. There every one of the SORTS but the parameter is 2."""
    tiles = Tiles(1, 4, 4)
    loop = pointwise(tiles, {tiles: ComplexExpression(quantity, 0.0)})
    for update in loop.updates:
        update()
    loop(0, 1)
    return tiles.values[0, 3, 0, 3]


def changed_in_place(a):
    b = a * 1
    b += 1
    b *= a
    b **= 2
    b /= 4
    b -= a
    return b


AS_IN_NUMPY = {
    "in place": changed_in_place,
    "scalars": lambda a: np.float32(0.5) * a + np.int64(3) - np.array(0.25) * (np.float64(1) < a),
    "and or not": lambda a: 1 * ((a > 0) & ~(a > 5)) + 2 * ((a < 0) | (a == 2)) + 4 * (a != 2),
    "true plus true": lambda a: (a > 0) + (a > 0.1),
    "counted": lambda a: sum([a > 0, a > 0.1]) + (a > 0).astype(float) + (a > 0.2),
    "function of a condition": lambda a: np.exp(1.0 * (a > 0)),
    "clip": lambda a: np.clip(a, None, 1) + np.clip(a, a_min=3, a_max=4) + np.clip(0, a, 9),
    "like": lambda a: a + np.ones_like(a) + np.zeros_like(a) + np.full_like(a, 7),
    "polyval": lambda a: np.polyval([3, -1, 0.5], a) + np.polyval(np.array([2.0, 1]), a),
}


@pytest.mark.parametrize("name", AS_IN_NUMPY)
def test_every_sort_of_value_behaves_as_an_array_does(name, value):
    number = at_the_last_point(value)
    expected = float(AS_IN_NUMPY[name](np.array([number]))[0])
    assert at_the_last_point(AS_IN_NUMPY[name](value)) == pytest.approx(expected, rel=1e-15)


def test_adding_in_place_leaves_the_other_name_alone(value):
    before = at_the_last_point(value)
    alias = value
    alias += 1
    assert at_the_last_point(value) == before
    assert at_the_last_point(alias) == before + 1


@pytest.mark.parametrize("exponent", [2, np.int64(3), -2, 0.5, np.float32(4.5), -1.5, 0.3, 0, 99])
def test_a_fixed_power_remembers_its_base_however_it_is_written(exponent):
    base = SORTS["table"]()
    powers = [base**exponent, np.power(base, exponent), np.float_power(base, exponent)]
    for power in powers:
        assert power.power_of[0] is base and power.power_of[1] == exponent
        assert Recipe([power]).key == Recipe([powers[0]]).key

    kinds = {node.kind for node in Recipe([powers[0]]).nodes}
    assert ("power" in kinds) == (exponent in (0.3, 0, 99))


def test_an_exponent_that_changes_is_followed():
    exponent = RuntimeParameter(2.0)
    power = SORTS["table"]() ** exponent
    exponent.set(3.0)
    assert power.power_of is None and at_the_last_point(power) == 8


@pytest.mark.parametrize(
    ("attempt", "function"),
    [
        (np.rint, "rint"),
        (lambda a: np.sin(1j * a), "sin"),
        (lambda a: (1j * a) ** 0.5, "power"),
        (lambda a: derived(np.cumsum, a), "cumsum"),
        (lambda a: Recipe([1j * a]), "complex"),
    ],
)
def test_what_is_not_compiled_is_named(attempt, function):
    with pytest.raises(NotCompilableError, match=function) as caught:
        attempt(SORTS["table"]())
    assert pickle.loads(pickle.dumps(caught.value)).function == function


def test_a_name_changes_neither_the_code_nor_the_value():
    def plain(a):
        square = a * a
        return square + np.sin(square)

    def with_names(a):
        square = named(named(a, "a") * a, "square")
        return named(square + np.sin(square), "total")

    assert Recipe([plain(SORTS["table"]())]).key == Recipe([with_names(SORTS["table"]())]).key
    assert (compiled(plain, NUMBERS) == compiled(with_names, NUMBERS)).all()
    assert named(2.5, "beta") == 2.5 and named(NUMBERS, "x") is NUMBERS


def test_the_manual_lists_every_function_that_can_be_recorded():
    manual = (ROOT / "docs" / "generated-code.md").read_text()
    table = manual.partition("## What can be recorded")[2].partition("A jump has")[0]
    listed = set(re.findall(r"`(\w+)`", table))
    operators = {"add", "subtract", "multiply", "divide", "remainder", "negative", "positive"}
    for name in {*KINDS, *REWRITES} - operators - listed:
        assert name.startswith(("logical", "less", "greater")) or name.endswith("equal")
