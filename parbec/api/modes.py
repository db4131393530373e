"""Bogoliubov modes."""

import math
import os

from parbec.api.state import State
from parbec.api.warning import warn
from parbec.arrays import Real
from parbec.errors import InputError, require_type, shorten
from parbec.io.modes import write_modes
from parbec.parallel.collective import agreed
from parbec.parallel.layout import Layout
from parbec.parallel.memory import require_bytes
from parbec.parallel.stack import Stack
from parbec.physics.functions import number, whole_number
from parbec.physics.model import Equation, Model
from parbec.solvers.modes.davidson import Request
from parbec.solvers.modes.search import search
from parbec.solvers.modes.spectrum import Spectrum, cautions, excite, spectrum_of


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
        excite(
            result._field, self.u(mode)._field, self.v(mode)._field, number(amplitude, "amplitude")
        )
        return result

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Collective. Write a file like modes.h5."""
        target = self.state._writable(path, overwrite)
        write_modes(target, self.state._field, self.state._labels, self._spectrum)

    def _part(self, stack: Stack, mode: int) -> State:
        if (index := whole_number(mode, "mode")) not in range(-len(self), len(self)):
            raise InputError(
                f"mode = {shorten(mode)} is not one of the modes 0 to {len(self) - 1}."
            )
        return State(stack.field(index).copy(), self.state._labels)


def modes(
    model: Model, state: State, count: int, *, tolerance: float = Request.tolerance,
    max_iterations: int = Request.max_iterations,
) -> Modes:  # fmt: skip
    """Collective. The `count` lowest modes of a state that is stationary in `model`.

    Loss and damping are left out. Modes that did not converge are marked, with a warning.
    """
    require_type(state, State, "state")
    equation, psi = state._equation_for(model), state._field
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
    return Modes(State(solver.background.psi, state._labels), spectrum)
