"""parbec: an MPI-parallel spectral solver for rotating Bose-Einstein condensates.

The names in `__all__` and the module `parbec.plotting` are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from parbec.errors import InputError, ParbecError, ParbecWarning
from parbec.version import __version__

if TYPE_CHECKING:
    from parbec.api.analysis import find_vortices, kinetic_spectrum
    from parbec.api.ground import ConvergenceError, ground_state
    from parbec.api.modes import Modes, modes
    from parbec.api.results import open_run
    from parbec.measurement.observables import Observables
    from parbec.physics.grid import Grid
    from parbec.physics.model import Model
    from parbec.running.launch import run_case
    from parbec.simulation.loop import Frame
    from parbec.simulation.simulation import Simulation
    from parbec.simulation.state import State

__all__ = [
    "ConvergenceError",
    "Frame",
    "Grid",
    "InputError",
    "Model",
    "Modes",
    "Observables",
    "ParbecError",
    "ParbecWarning",
    "Simulation",
    "State",
    "__version__",
    "find_vortices",
    "ground_state",
    "kinetic_spectrum",
    "modes",
    "open_run",
    "run_case",
]

# Imported on first use, so that `parbec --help` starts neither MPI nor the compiler.
_HOMES = {
    "measurement.observables": ["Observables"],
    "api.analysis": ["find_vortices", "kinetic_spectrum"],
    "api.ground": ["ConvergenceError", "ground_state"],
    "api.results": ["open_run"],
    "api.modes": ["Modes", "modes"],
    "simulation.loop": ["Frame"],
    "simulation.simulation": ["Simulation"],
    "simulation.state": ["State"],
    "physics.grid": ["Grid"],
    "physics.model": ["Model"],
    "running.launch": ["run_case"],
}


def __getattr__(name: str) -> Any:
    if name == "plotting":
        return importlib.import_module("parbec.plotting")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"parbec.{home}"), name)
    raise AttributeError(f"module 'parbec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
