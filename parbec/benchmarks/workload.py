"""The work that is timed: a Gaussian cloud that takes steps, as it would in the middle of a run."""

import numpy as np

from parbec.initial.states import gaussian
from parbec.operators.potential import Potential
from parbec.parallel.decomposition import Decomposition
from parbec.physics.equation import Equation
from parbec.physics.model import Model
from parbec.stepping.propagator import Propagator
from parbec.stepping.schemes import choose_scheme

# Drifts along z merge in pairs of steps (stepping/merging.py), so single steps would differ.
STEPS_AT_A_TIME = 2
_DT = 1e-3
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
        potential = Potential(equation, decomposition)
        self._scheme = choose_scheme(scheme, _DT, 0)
        self._propagator = Propagator(self.field, potential)

    def take_steps(self) -> None:
        """Takes `STEPS_AT_A_TIME` steps, whose halves merge with those before and after."""
        for _ in range(STEPS_AT_A_TIME):
            self._propagator.step(self._scheme, 0.0, _DT)

    def measure_and_take_steps(self) -> None:
        """Measures a row of observables first. That also keeps two half steps from merging."""
        self._propagator.measure(0.0)
        self.take_steps()
