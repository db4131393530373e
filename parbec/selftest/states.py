"""What the checks do with states: evolve one, and compare two."""

import math

from parbec.physics.model import Model
from parbec.simulation.simulation import Simulation
from parbec.simulation.state import State

PAPER_SCHEME = "bao-wang"
# The fourth-order scheme, which gives an accurate reference in few steps.
REFERENCE_SCHEME = "blanes-moan"


def evolved(
    model: Model, state: State, dt: float, until: float, scheme: str = PAPER_SCHEME
) -> State:
    """Collective. A copy of `state`, advanced to the time `until`."""
    with Simulation(model, state, dt, scheme=scheme) as simulation:
        simulation.advance(until)
        return simulation.state


def distance(state: State, reference: State) -> float:
    """Collective. The L2 norm of the difference of two states, on the points of the first."""
    difference = reference.interpolated(state.grid).field
    difference.add(-1.0, state.field)
    return math.sqrt(difference.dot(difference))
