"""The work that is timed: a Gaussian cloud that takes steps, as it would in the middle of a run."""

import numpy as np

from parbec.initial.states import gaussian
from parbec.parallel.decomposition import Decomposition
from parbec.physics.equation import Equation
from parbec.physics.model import Model
from parbec.simulation.live import MOST_STEPS_UNGUARDED
from parbec.stepping.stepper import Stepper

# Some passes take turns over two steps (stepping/commuting.py), so single steps would differ.
_STEPS_AT_A_TIME = 2
# A small field takes many steps in one call, which are as many as the guards allow in a run.
_SMALL_STEPS_AT_A_TIME = MOST_STEPS_UNGUARDED
_DT = 1e-3
_FAR_OFF = 1e3
_CLOUD_FREQUENCIES = (1, 2, 1.5)  # not those of the trap, so that the cloud moves


def plain_model(dimensions: int) -> Model:
    """One component in a round trap, which rotates unless the grid is a line."""
    if dimensions == 1:
        return Model(beta=100)
    return Model(beta=100, omega=0.7)


def richer_models(dimensions: int) -> dict[str, Model]:
    """The models that `bench --physics` times beside the plain one, by name."""
    plain = plain_model(dimensions)
    models = {"two components": plain.replace(components=("a", "b"), beta=((100, 80), (80, 90)))}
    if dimensions == 3:
        models["dipolar"] = plain.replace(dipolar={"strength": 10})
    models["spin 1"] = plain.replace(spin={"f": 1, "c1": -3, "p": 0.1, "q": 0.2})
    models["spin 2"] = plain.replace(spin={"f": 2, "c1": 3, "c2": -5, "p": 0.1, "q": 0.2})
    return models


class Workload:
    """A cloud under one model and scheme. Making one is collective, and so is every method."""

    def __init__(self, model: Model, decomposition: Decomposition, scheme: str) -> None:
        equation = Equation(model, decomposition.grid.dimensions)
        populations = np.full(equation.components, 1 / equation.components)
        self.field = gaussian(decomposition, _CLOUD_FREQUENCIES, populations)
        self._stepper = Stepper(self.field, equation, _DT, scheme)
        self.steps_at_a_time = _STEPS_AT_A_TIME
        if self._stepper.replays:
            self.steps_at_a_time = _SMALL_STEPS_AT_A_TIME

    def take_steps(self) -> None:
        """Takes `steps_at_a_time` steps, whose halves merge with those before and after."""
        # The end lies far off, so that no step is treated as the last.
        self._stepper.advance(self._stepper.t + _FAR_OFF, most_steps=self.steps_at_a_time)

    def measure_and_take_steps(self) -> None:
        """Measures a row of observables first. That also keeps two half steps from merging."""
        self._stepper.measure()
        self.take_steps()
