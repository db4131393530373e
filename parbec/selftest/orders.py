"""Checks that every scheme in `SCHEMES` has the order that it claims.

The error of a scheme of order p falls by 2^p when the step is halved. So the logarithm to base 2 of
the ratio of two errors measures p. The model rotates, is nonlinear and depends on time, so that a
mistake in any weight or moment of a scheme lowers the order.
"""

import math
from collections.abc import Iterator

from parbec.parallel.collective import Comm
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.selftest.states import REFERENCE_SCHEME, distance, evolved
from parbec.selftest.verdict import Verdict
from parbec.simulation.state import State
from parbec.stepping.schemes import SCHEMES

_END = 0.25
_DT = 1 / 40
_REFERENCE_DT = 1 / 640
_SLACK = 0.2  # by which a measured order may fall short, since the steps are not infinitely small
_ERROR_FLOOR = 1e-11  # an error below this may be that of the reference


def check_orders(comm: Comm) -> Iterator[Verdict]:
    """Collective. One verdict for each scheme."""
    # With rotation, an order above 2 shows only on a grid that resolves the cloud very well.
    grid = Grid((96, 80), ((-9, 9), (-8, 8.5)))
    model = Model(beta=5, omega=0.7, trap=(1, 1.2), potential="sin(3*t)*exp(-(x - 1)^2 - y^2)")
    start = State.from_function(grid, "(x - 0.3 + 1j*y)*exp(-((x - 0.5)^2 + y^2)/2)", comm=comm)
    reference = evolved(model, start, _REFERENCE_DT, _END, REFERENCE_SCHEME)

    for name, scheme in SCHEMES.items():
        error = distance(evolved(model, start, _DT, _END, name), reference)
        halved_error = distance(evolved(model, start, _DT / 2, _END, name), reference)
        if halved_error < _ERROR_FLOOR:
            # It is too accurate for its order to be measured.
            yield Verdict.at_most(f"error of {name}", halved_error, _ERROR_FLOOR)
        else:
            measured = math.log2(error / halved_error)
            least = scheme.order - _SLACK
            yield Verdict(f"order of {name}", measured, f"at least {least:g}", measured >= least)
