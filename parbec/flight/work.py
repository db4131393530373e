"""The energy that leaves the grid's axes while a flat or thin gas thickens.

The interactions push the gas apart along the frozen axes too. On the grid that shows as
coefficients that fall with time, so its energy is not conserved: it changes at the rate dE/dt,
taken at a fixed state. The energy less the integral of that power is conserved, and so it can still
check a flight.
"""

from collections.abc import Sequence

import numpy as np

# The power is known at the ends of the steps. Between two of them it is taken from a polynomial
# through this many, since the trapezoidal rule would be less accurate than the flight itself.
NEIGHBOURS = 6


def work_done(times: Sequence[float], powers: Sequence[float]) -> float:
    """The integral of a smooth power, which was sampled at these unevenly spaced times."""
    count = min(NEIGHBOURS, len(times))
    exponents = np.arange(count)
    work = 0.0
    for step in range(len(times) - 1):
        first = int(np.clip(step + 1 - count // 2, 0, len(times) - count))
        nearest = slice(first, first + count)
        dt = times[step + 1] - times[step]
        # In this variable the step runs from 0 to 1, where u^n has the integral 1/(n + 1).
        u = (np.array(times[nearest]) - times[step]) / dt
        coefficients = np.linalg.solve(u[:, None] ** exponents, powers[nearest])
        work += dt * float(coefficients @ (1 / (exponents + 1)))
    return work
