"""Calls from generated code to the C library's mathematical functions.

Those are right for every argument, but take one number at a time. They serve the functions that
are seldom used, and the rare arguments for which a quick formula on whole vectors would be wrong.
"""

from collections.abc import Callable

from parbec.compiler.emitter import DOUBLE, POINTER, VOID, WORD, Code, Value


def lane_by_lane(name: str, *vectors: Value) -> Value:
    """The C function of this name, called once for each lane of its arguments."""
    code = vectors[0].code
    inputs = []
    for vector in vectors:
        place = code.scratch(DOUBLE, code.width)
        place.store(vector)
        inputs.append(place)

    output = code.scratch(DOUBLE, code.width)
    loop = code.helper(f"{name}_of_each", _loop_over_lanes(name, len(inputs)))
    code.call(VOID, loop, code.constant(WORD, code.width), output, *inputs)
    return output.load()


def _loop_over_lanes(name: str, input_count: int) -> Code:
    """A function of its own, since a copy of this loop at every use would be slow to compile."""
    code = Code(1, [WORD, POINTER] + [POINTER] * input_count)
    lane_count, output, *inputs = code.parameters
    with code.loop(0, lane_count) as lane:
        numbers = [(place + lane).load(DOUBLE) for place in inputs]
        (output + lane).store(code.call(DOUBLE, name, *numbers))
    return code


def corrected(quick: Value, is_rare: Value, exact: Callable[[], Value]) -> Value:
    """`quick`, except in the lanes of the mask `is_rare`, which take the result of `exact`.

    The code that `exact` writes runs only if there is such a lane.
    """
    code = quick.code
    result = code.variable(quick)
    with code.when(is_rare.any(), is_rare=True):
        result.store(is_rare.select(exact(), quick))
    return result.load()
