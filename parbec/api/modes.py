"""Bogoliubov modes from Python: `parbec.modes`, and the `Modes` that it returns."""

import math
import os

from parbec.arrays import Real
from parbec.bogoliubov.davidson import ModeRequest
from parbec.bogoliubov.exciting import excite
from parbec.bogoliubov.search import search
from parbec.bogoliubov.spectrum import ModeSpectrum, cautions, spectrum_of
from parbec.errors import InputError, require_type
from parbec.io.modes import write_modes
from parbec.parallel.collective import agreed
from parbec.parallel.layout import Layout
from parbec.parallel.memory import require_bytes
from parbec.parallel.stack import Stack
from parbec.physics.equation import Equation
from parbec.physics.model import Model
from parbec.physics.values import number, whole_number
from parbec.simulation.state import State
from parbec.simulation.warning import warn


class Modes:
    """The lowest Bogoliubov modes of a state, by rising |frequency + i growth_rate|, from 0 on.

    The columns of modes.csv are also keys, as in `found["frequency"]`.

    Attributes
    ----------
    state
        The stationary state.
    frequency, growth_rate
        The real and the imaginary part of each mode's w.
    lz
        Each mode's angular momentum, counted from the state's.
    residual, converged
        How well each mode obeys its equation, and whether that is within the tolerance.
    max_growth_rate
        The largest growth rate that the search saw, also beyond these modes. The state is
        unstable if this number is positive, even if `growth_rate` holds only zeros.
    """

    def __init__(self, state: State, spectrum: ModeSpectrum) -> None:
        self._spectrum = spectrum
        self.state = state
        self.frequency = spectrum.columns["frequency"]
        self.growth_rate = spectrum.columns["growth_rate"]
        self.lz = spectrum.columns["lz"]
        self.residual = spectrum.columns["residual"]
        self.converged = spectrum.columns["converged"].astype(bool)
        self.max_growth_rate = spectrum.max_growth_rate

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, name: str) -> Real:
        return self._spectrum.columns[name]

    def __repr__(self) -> str:
        text = f"{len(self)} modes with the frequencies {self.frequency}"
        if not self.converged.all():
            text += ", not all converged"
        if self.max_growth_rate > 0:
            text += f"; unstable, with the growth rate {self.max_growth_rate:.4g}"
        return f"<{text}>"

    def u(self, mode: int) -> State:
        """A copy of the u of the mode with this number."""
        return self._part(self._spectrum.u, mode)

    def v(self, mode: int) -> State:
        """A copy of the v of the mode with this number."""
        return self._part(self._spectrum.v, mode)

    def excited(self, mode: int, amplitude: float) -> State:
        """Collective. The state plus amplitude (u + conj(v)), with the state's own norm.

        Parameters
        ----------
        mode
            The number of the mode.
        amplitude
            Its size. The motion is that of the mode alone only while this is small.
        """
        u = self.u(mode).field
        v = self.v(mode).field
        result = self.state.copy()
        excite(result.field, u, v, number(amplitude, "amplitude"))
        return result

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Collective. Writes a file like modes.h5.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether a file that is already there may be replaced.
        """
        target = self.state.writable(path, overwrite)
        write_modes(target, self.state.field, self.state.labels, self._spectrum)

    def _part(self, stack: Stack, mode: int) -> State:
        index = whole_number(mode, "mode")
        if not -len(self) <= index < len(self):
            raise InputError(
                f"is not one of the modes 0 to {len(self) - 1}.", key="mode", value=mode
            )
        return State(stack.field(index).copy(), self.state.labels)


def modes(
    model: Model,
    state: State,
    count: int,
    *,
    tolerance: float = ModeRequest.tolerance,
    max_iterations: int = ModeRequest.max_iterations,
) -> Modes:
    """Collective. The lowest Bogoliubov modes of a stationary state.

    Parameters
    ----------
    model
        The model, taken as it stands at the state's time. What acts only in real time, such as a
        loss or a gain, is left out with a warning.
    state
        A state that is stationary in the model, such as one from `ground_state`.
    count
        How many modes to find.
    tolerance
        The residual at which a mode has converged.
    max_iterations
        When to give up. Modes that have not converged by then are marked, with a warning.
    """
    require_type(state, State, "state")
    equation = state.equation_for(model)
    psi = state.field
    request = ModeRequest(
        whole_number(count, "count"),
        number(tolerance, "tolerance"),
        whole_number(max_iterations, "max_iterations"),
    )
    points = psi.components * math.prod(psi.grid.shape)
    request.require_valid(points)
    ranks_here = Layout.of(psi.comm).ranks_here
    with agreed(psi.comm):
        require_bytes(request.fields(points) * psi.values.nbytes, ranks_here)

    frozen = Equation(equation.frozen(state.t), equation.dimensions)
    solver = search(psi, frozen, request)
    spectrum = spectrum_of(solver)

    warnings = list(cautions(equation, solver, spectrum))
    if spectrum.shortfall:
        warnings.append(spectrum.shortfall)
    warn(warnings, psi.comm)
    return Modes(State(solver.background.psi, state.labels), spectrum)
