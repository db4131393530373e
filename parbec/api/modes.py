"""Bogoliubov modes."""

import math
import os

from parbec.arrays import Real
from parbec.bogoliubov.davidson import Request
from parbec.bogoliubov.search import search
from parbec.bogoliubov.spectrum import Spectrum, cautions, excite, spectrum_of
from parbec.errors import InputError, require_type, shorten
from parbec.io.modes import write_modes
from parbec.parallel.collective import agreed
from parbec.parallel.layout import Layout
from parbec.parallel.memory import require_bytes
from parbec.parallel.stack import Stack
from parbec.physics.model import Equation, Model
from parbec.physics.quantities import number, whole_number
from parbec.simulation.state import State
from parbec.simulation.warning import warn


class Modes:
    """The columns of modes.csv, as arrays that are both attributes and keys. Modes count from 0."""

    def __init__(self, state: State, spectrum: Spectrum) -> None:
        self.state, self._spectrum, columns = state, spectrum, spectrum.columns
        self.frequency, self.growth_rate = columns["frequency"], columns["growth_rate"]
        self.lz, self.residual = columns["lz"], columns["residual"]
        self.converged = columns["converged"].astype(bool)

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, name: str) -> Real:
        return self._spectrum.columns[name]

    def __repr__(self) -> str:
        return f"<{len(self)} modes with the frequencies {self.frequency}>"

    def u(self, mode: int) -> State:
        return self._part(self._spectrum.u, mode)

    def v(self, mode: int) -> State:
        return self._part(self._spectrum.v, mode)

    def excited(self, mode: int, amplitude: float) -> State:
        """Collective. The state plus amplitude (u + conj(v)), with the state's own norm."""
        result = self.state.copy()
        excite(result.field, self.u(mode).field, self.v(mode).field, number(amplitude, "amplitude"))
        return result

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Collective. Write a file like modes.h5."""
        target = self.state.writable(path, overwrite)
        write_modes(target, self.state.field, self.state.labels, self._spectrum)

    def _part(self, stack: Stack, mode: int) -> State:
        if (index := whole_number(mode, "mode")) not in range(-len(self), len(self)):
            raise InputError(
                f"mode = {shorten(mode)} is not one of the modes 0 to {len(self) - 1}."
            )
        return State(stack.field(index).copy(), self.state.labels)


def modes(
    model: Model, state: State, count: int, *, tolerance: float = Request.tolerance,
    max_iterations: int = Request.max_iterations,
) -> Modes:  # fmt: skip
    """Collective. The `count` lowest modes of a state that is stationary in `model`.

    Loss and damping are left out. Modes that did not converge are marked, with a warning.
    """
    require_type(state, State, "state")
    equation, psi = state.equation_for(model), state.field
    request = Request(
        whole_number(count, "count"),
        number(tolerance, "tolerance"),
        whole_number(max_iterations, "max_iterations"),
    )
    points = psi.components * math.prod(psi.grid.shape)
    request.require_valid(points)
    with agreed(psi.comm):
        require_bytes(request.fields(points) * psi.values.nbytes, Layout.of(psi.comm).ranks_here)
    solver = search(psi, Equation(equation.frozen(state.t), equation.dimensions), request)
    spectrum = spectrum_of(solver)
    warn([*cautions(equation, solver), *filter(None, [spectrum.shortfall])], psi.comm)
    return Modes(State(solver.background.psi, state.labels), spectrum)
