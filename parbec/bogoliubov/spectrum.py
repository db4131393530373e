"""From a finished search to the modes as they are reported."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Real
from parbec.bogoliubov.davidson import SURE_GROWTH, Davidson, ModeRequest
from parbec.bogoliubov.degenerate import lz_per_atom, separate
from parbec.bogoliubov.ritz import Ritz, are_zero, row_counts
from parbec.parallel.collective import on_root
from parbec.parallel.stack import Stack
from parbec.physics.equation import Equation
from parbec.units.display import shown

# The columns that describe one mode each, and that every modes.csv and modes.h5 has.
COLUMNS = ("frequency", "growth_rate", "lz", "residual", "converged")

# The column that describes the state, and so is the same in every row. Older files lack it.
MAX_GROWTH_RATE = "max_growth_rate"

# The energy form is the matrix that gives the energy of a small change of psi within the basis.
# Its error is of first order in the state's residual, and of second order in the modes'. These
# factors are generous, since a zero mode that is missed would be reported as an instability.
_STATE_ERROR_FACTOR = 3
_MODE_ERROR_FACTOR = 100
_ROUND_OFF = 1e-10


class ModeSpectrum(NamedTuple):
    """The modes that were asked for, and what else the search saw grow."""

    columns: dict[str, Real]  # those of modes.csv
    u: Stack
    v: Stack
    unlisted_growing: complex | None  # the w of the fastest growing mode that has no row
    shortfall: str | None  # says which modes did not converge

    @property
    def max_growth_rate(self) -> float:
        """The largest growth rate of all modes, whether or not they have a row."""
        return float(self.columns[MAX_GROWTH_RATE][0])


class _Rows(NamedTuple):
    """The wanted modes in the order of modes.csv, with a zero mode's w set to exactly 0."""

    ritz: Ritz
    residuals: Real
    is_zero: NDArray[np.bool_]


def spectrum_of(solver: Davidson) -> ModeSpectrum:
    """Collective. The modes that the solver has found, as fields and as a table."""
    request = solver.request
    psi = solver.background.psi
    is_zero = on_root(psi.comm, lambda: _zero_modes(solver))
    rows = _rows(solver, is_zero)
    values = rows.ritz.values
    u, v = _mode_fields(solver, rows.ritz)

    state_lz = lz_per_atom(psi)
    lz = np.zeros(len(values))
    residuals = rows.residuals
    for group in _degenerate_groups(rows, gap=request.tolerance / 10):
        has_norm = values[group.start].imag == 0 and not rows.is_zero[group.start]
        lz[group] = separate(u[group], v[group], state_lz, has_norm=has_norm)
        residuals[group] = residuals[group].max()  # as the modes have been mixed

    listed = slice(request.count)
    converged = residuals <= request.tolerance
    if converged[listed].all() and not solver.is_done:
        # A mode beyond the wanted ones is still astray. It may yet sink below them, or grow.
        converged[:] = False

    unlisted = _fastest_unlisted(solver, is_zero, values[listed])
    max_growth_rate = values[listed].imag.max()
    if unlisted is not None:
        max_growth_rate = max(max_growth_rate, unlisted.imag)

    columns = {
        "frequency": values.real,
        "growth_rate": values.imag,
        "lz": lz,
        "residual": residuals,
        "converged": converged,
        MAX_GROWTH_RATE: np.full(len(values), max_growth_rate),
    }
    # Adding 0 turns True into 1, and -0.0 into 0.0.
    columns = {name: column[listed] + 0 for name, column in columns.items()}
    return ModeSpectrum(columns, u[listed], v[listed], unlisted, _shortfall(columns, request))


def cautions(equation: Equation, solver: Davidson, spectrum: ModeSpectrum) -> Iterator[str]:
    """The warnings that go with a spectrum."""
    for key in equation.dissipation:
        yield f"the modes are those without model.{key}."
    if spectrum.unlisted_growing is not None:
        modulus = shown().frequency(abs(spectrum.unlisted_growing), 3)
        rate = shown_rate(spectrum.unlisted_growing.imag)
        yield (
            f"the state is unstable: a mode beyond these, of modulus about {modulus}, grows at "
            f"the rate {rate}. Ask for more modes to see it."
        )
    if not solver.is_complete:
        yield (
            "the state has more growing modes, or modes of negative energy, than there is room to "
            "follow, so a low one may be missing, and one may grow faster than is reported. Ask "
            "for more modes."
        )


def shown_rate(rate: float) -> str:
    """A growth rate for a message, in laboratory units if the case has them."""
    time = shown().time
    if not time.unit:
        return f"{rate:.4g}"
    return f"{rate / time.factor:.4g} per {time.unit}"


def _zero_modes(solver: Davidson) -> NDArray[np.bool_]:
    """Which of the followed modes cost less energy than the calculation can resolve."""
    mode_residual = min(solver.request.tolerance, ModeRequest.tolerance)
    from_state = _STATE_ERROR_FACTOR * solver.background.residual
    from_modes = _MODE_ERROR_FACTOR * mode_residual**2
    noise = from_state + from_modes + _ROUND_OFF
    return are_zero(solver.ritz, solver.basis.form, noise)


def _rows(solver: Davidson, is_zero: NDArray[np.bool_]) -> _Rows:
    """Drops the modes that decay, doubles those that grow and swing, and puts zero modes first."""
    counts = row_counts(solver.ritz.values[: solver.wanted])
    mode_of_row = np.repeat(np.arange(solver.wanted), counts)
    zero_first = np.argsort(~is_zero[mode_of_row], kind="stable")
    mode_of_row = mode_of_row[zero_first]
    ritz = solver.ritz.subset(mode_of_row)

    # A mode's second row is its mirror image -conj(w), in which u and conj(v) change places.
    mirrored = np.flatnonzero(np.diff(mode_of_row) == 0) + 1
    ritz.values[mirrored] = -ritz.values[mirrored].conj()
    ritz.weights[:, mirrored] = ritz.weights[:, mirrored, ::-1]

    ritz.values[is_zero[mode_of_row]] = 0
    return _Rows(ritz, solver.residuals[mode_of_row], is_zero[mode_of_row])


def _mode_fields(solver: Davidson, ritz: Ritz) -> tuple[Stack, Stack]:
    """Collective. The u and the v of each of these modes."""
    background = solver.background
    phases = background.phases
    u = Stack.like(background.psi, len(ritz))
    v = Stack.like(background.psi, len(ritz))
    pair = Stack.like(background.psi, 2)
    u.become(solver.basis.fields, ritz.weights[..., 0])
    v.become(solver.basis.fields, ritz.weights[..., 1])  # It holds conj(v) until the loop's turn.
    for n, value in enumerate(ritz.values):
        pair.rows[0] = u.rows[n]
        pair.rows[1] = v.rows[n]
        np.conjugate(v.rows[n], out=v.rows[n])
        if value != 0:
            # A true mode also shifts the state's own phase, which the basis leaves out. For each
            # field p of `phases`, A p = C p. So adding c p to u and -c conj(p) to v changes the
            # residual r of u's equation only by -w c p, and c = <p, r>/w removes its part along p.
            background.set_residuals(pair, value)
            shifts = phases.overlaps(pair[:1]) / value
            u[n : n + 1].add(phases, shifts)
            v.rows[n] -= shifts[:, 0] @ phases.rows.conj()
    return u, v


def _degenerate_groups(rows: _Rows, gap: float) -> list[slice]:
    """The runs of rows whose frequencies lie within `gap`. Each zero mode stands alone."""
    is_apart = np.abs(np.diff(rows.ritz.values)) > gap
    is_apart |= rows.is_zero[1:] | rows.is_zero[:-1]
    starts = np.flatnonzero(is_apart) + 1
    edges = [0, *starts, len(rows.ritz)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def _fastest_unlisted(
    solver: Davidson, is_zero: NDArray[np.bool_], listed: Complex
) -> complex | None:
    """The w of the fastest growing mode that the listed rows do not show, if there is one."""
    values = solver.ritz.values
    grows = (values.imag > SURE_GROWTH * solver.residuals) & ~is_zero

    # A mode that is degenerate with a listed one is no news.
    distances = np.abs(values[:, None] - listed).min(axis=1)
    is_listed = distances <= solver.request.tolerance

    unlisted = values[grows & ~is_listed]
    if len(unlisted) == 0:
        return None
    return complex(unlisted[unlisted.imag.argmax()])


def _shortfall(columns: dict[str, Real], request: ModeRequest) -> str | None:
    """A sentence on the modes that did not converge, if there are any."""
    converged = columns["converged"]
    if converged.all():
        return None
    failures = int((converged == 0).sum())
    text = f"{failures} of {len(converged)} modes did not converge, and are marked so"
    largest = columns["residual"].max()
    if largest > request.tolerance:
        return f"{text}; the largest residual is {largest:.2e}."
    return f"{text}: a mode beyond them has not settled, and may yet sink below them or grow."
