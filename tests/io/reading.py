"""What parbec makes of a file, without a run around it."""

import numpy as np

from parbec.cases.loading import load_case
from parbec.cases.starting import given_state
from parbec.parallel.collective import communicator
from parbec.parallel.decomposition import Decomposition


def sampled(grid, **entry):
    """An entry of [arrays] at the grid's points, and the warnings about it."""
    tables = {"grid": grid, "arrays": {"v": entry}, "model": {"potential": "v"}}
    array = load_case(tables, [], communicator(None)).arrays["v"]
    points = np.ix_(*map(grid.points, range(3)))
    return array.profile(points, 0).reshape(grid.shape), array.cautions


class _Log:
    def __init__(self):
        self.warnings = []

    def say(self, message):
        pass

    def warn(self, message):
        self.warnings.append(message)


def state_from(grid, tables=None, **initial):
    """The psi that [initial] gives, and the warnings about it."""
    tables = {"grid": grid, "model": {}, "initial": initial, **(tables or {})}
    case = load_case(tables, [], communicator(None))
    log = _Log()
    field = given_state(case, Decomposition(case.grid), log)
    return np.reshape(field.natural[0], case.grid.shape), log.warnings
