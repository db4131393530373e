"""parbec: an MPI-parallel spectral solver for rotating Bose-Einstein condensates.

The names in `__all__` and the module `parbec.plotting` are the public interface. A script describes
its physics with a `Grid` and a `Model`, makes a `State` or finds a `ground_state`, and evolves it
with a `Simulation`. `run_case` does all that the command `parbec run` does.
"""

import importlib
from typing import TYPE_CHECKING, Any

from parbec.errors import InputError, ParbecError, ParbecWarning
from parbec.version import __version__

# For editors and type checkers. A running program gets these names from `__getattr__` below.
if TYPE_CHECKING:
    from parbec.api.analysis import find_vortices, kinetic_spectrum
    from parbec.api.ground import ConvergenceError, ground_state
    from parbec.api.modes import Modes, modes
    from parbec.api.results import open_run
    from parbec.measurement.row import Observables
    from parbec.physics.grid import Grid
    from parbec.physics.model import Model
    from parbec.physics.terms.term import LocalTerm
    from parbec.running.launch import run_case
    from parbec.simulation.callbacks import Frame, Stop
    from parbec.simulation.simulation import Simulation
    from parbec.simulation.state import State

__all__ = [
    "ConvergenceError",
    "Frame",
    "Grid",
    "InputError",
    "LocalTerm",
    "Model",
    "Modes",
    "Observables",
    "ParbecError",
    "ParbecWarning",
    "Simulation",
    "State",
    "Stop",
    "__version__",
    "find_vortices",
    "ground_state",
    "kinetic_spectrum",
    "modes",
    "open_run",
    "run_case",
]

# Each is imported at its first use, so that `parbec --help` starts neither MPI nor the compiler.
_MODULE_OF = {
    "ConvergenceError": "parbec.api.ground",
    "Frame": "parbec.simulation.callbacks",
    "Grid": "parbec.physics.grid",
    "LocalTerm": "parbec.physics.terms.term",
    "Model": "parbec.physics.model",
    "Modes": "parbec.api.modes",
    "Observables": "parbec.measurement.row",
    "Simulation": "parbec.simulation.simulation",
    "State": "parbec.simulation.state",
    "Stop": "parbec.simulation.callbacks",
    "find_vortices": "parbec.api.analysis",
    "ground_state": "parbec.api.ground",
    "kinetic_spectrum": "parbec.api.analysis",
    "modes": "parbec.api.modes",
    "open_run": "parbec.api.results",
    "run_case": "parbec.running.launch",
}


def __getattr__(name: str) -> Any:
    """Python calls this for a name that the package does not have yet."""
    if name == "plotting":
        return importlib.import_module("parbec.plotting")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'parbec' has no attribute {name!r}")
    module = importlib.import_module(_MODULE_OF[name])
    return getattr(module, name)


def __dir__() -> list[str]:
    """The names that a notebook offers to complete."""
    return __all__
