"""From converged Ritz pairs to the modes as they are reported."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parbec.arrays import Complex, Real
from parbec.bogoliubov.davidson import Davidson
from parbec.bogoliubov.ritz import Ritz, are_zero, rows_of
from parbec.operators.fourier import angular_momentum_of
from parbec.parallel.collective import on_root, total
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack
from parbec.physics.model import Equation
from parbec.units.display import shown

COLUMNS = ("frequency", "growth_rate", "lz", "residual", "converged")
_ROUND_OFF = 1e-10  # in the energy's second derivatives


class Spectrum(NamedTuple):
    columns: dict[str, Real]  # those of modes.csv
    u: Stack
    v: Stack

    @property
    def shortfall(self) -> str | None:
        if (converged := self.columns["converged"]).all():
            return None
        return (
            f"{int((converged == 0).sum())} of {len(converged)} modes did not converge, and are "
            f"marked so; the largest residual is {self.columns['residual'].max():.2e}."
        )


def cautions(equation: Equation, solver: Davidson) -> Iterator[str]:
    for key in equation.dissipation:
        yield f"the modes are those without model.{key}."
    values, beyond = solver.ritz.values, slice(solver.wanted, None)
    if (growing := values[beyond][values[beyond].imag > 3 * solver.residuals[beyond]]).size:
        yield (
            f"the state is unstable: a mode beyond these, of modulus about "
            f"{shown().frequency(abs(growing[0]), 3)}, grows. Ask for more modes to see it."
        )
    if not solver.is_complete:
        yield (
            "the state has more growing modes, or modes of negative energy, than there is room to "
            "follow, so a low one may be missing. Ask for more modes."
        )


def spectrum_of(solver: Davidson) -> Spectrum:
    """Collective."""
    background, request, comm = solver.background, solver.request, solver.background.psi.comm
    ritz, residuals, is_zero = on_root(comm, lambda: _rows(solver))
    values = np.where(is_zero, 0, ritz.values)
    has_norm = (values.imag == 0) & ~is_zero
    u, v = (Stack.like(background.psi, len(values)) for _ in range(2))
    pair = Stack.like(background.psi, 2)
    for n, value in enumerate(values):
        pair.become(solver.basis, ritz.weights[:, n])
        u.rows[n], v.rows[n] = pair.rows[0], pair.rows[1].conj()
        if value:  # the basis lacks the part that turns the state's own phase
            background.set_residuals(pair, value)
            turns = background.phases.overlaps(pair[:1]) / value
            u[n : n + 1].add(background.phases, turns)
            v.rows[n] -= turns[:, 0] @ background.phases.rows.conj()

    lz, own = np.zeros(len(values)), _lz_per_atom(psi := background.psi)
    for group in _degenerate(values, is_zero, request.tolerance / 10):
        lz[group] = _sort_out(psi, own, u[group], v[group], has_norm=has_norm[group.start])
        residuals[group] = residuals[group].max()
    count = request.count
    # While a mode beyond them is astray, one may be missing below the last.
    is_sure = solver.is_done or (solver.residuals[: solver.wanted] > request.tolerance).any()
    converged = (residuals <= request.tolerance) & is_sure
    columns = zip(COLUMNS, (values.real, values.imag, lz, residuals, converged), strict=True)
    return Spectrum({name: column[:count] + 0 for name, column in columns}, u[:count], v[:count])


def _rows(solver: Davidson) -> tuple[Ritz, Real, np.ndarray]:
    ritz = solver.ritz.subset(np.arange(solver.wanted))
    chosen = np.repeat(np.arange(solver.wanted), rows_of(ritz.values))
    values, weights = ritz.subset(chosen)
    mirrored = np.flatnonzero(np.diff(chosen) == 0) + 1
    values[mirrored], weights[:, mirrored] = -values[mirrored].conj(), weights[:, mirrored, ::-1]
    noise = 3 * solver.background.residual + 100 * min(solver.request.tolerance, 1e-5) ** 2
    is_zero = are_zero(Ritz(values, weights), solver.form, noise + _ROUND_OFF)
    order = np.argsort(~is_zero, kind="stable")
    return Ritz(values, weights).subset(order), solver.residuals[chosen][order], is_zero[order]


def _degenerate(values: Complex, is_zero: np.ndarray, gap: float) -> list[slice]:
    apart = (np.abs(np.diff(values)) > gap) | is_zero[1:] | is_zero[:-1]
    edges = [0, *np.flatnonzero(apart) + 1, len(values)]
    return list(map(slice, edges, edges[1:]))


def _lz_per_atom(psi: Field) -> Real:
    """Of each component."""
    norms = psi.norms()
    return total(psi.comm, psi.local_dots(angular_momentum_of(psi))) / np.where(norms > 0, norms, 1)


def _sort_out(psi: Field, own: Real, u: Stack, v: Stack, *, has_norm: bool) -> Real:
    """Makes degenerate modes orthonormal, each with its own angular momentum, and returns that.

    It is counted from `own`, which is that of the state `psi`.
    """
    from scipy.linalg import eigh

    def moments(fields: Stack, offsets: Real) -> Complex:
        def column(field: Field) -> Complex:
            (turned := angular_momentum_of(field)).add(offsets, field)
            return fields.overlaps(Stack.of(turned))

        return np.hstack(list(map(column, fields)))

    sign = -1 if has_norm else 1
    (of_u, of_v), (in_u, in_v) = (moments(u, -own), moments(v, own)), (u.overlaps(u), v.overlaps(v))
    weights = on_root(psi.comm, lambda: eigh(of_u + sign * of_v, in_u + sign * in_v)[1])
    for stack in (u, v):
        stack.become(stack, weights)
    # At t = 0 a mode that swings is at its largest change of density, and any other is largest.
    own_products = np.einsum("ij,ij->i", u.rows, v.rows) * psi.grid.cell_volume
    products = total(psi.comm, own_products.view(np.float64)).view(np.complex128)
    angles = np.where(np.abs(products) > 1e-4, np.angle(sign * products), 0)
    for stack in (u, v):
        stack.rows *= np.exp(-0.5j * angles)[:, None]
    turning, sizes = (
        np.einsum("jn,jk,kn->n", weights.conj(), m, weights).real
        for m in (of_u + of_v, in_u + in_v)
    )
    return turning / sizes


def excite(psi: Field, u: Field, v: Field, amplitude: float) -> None:
    """Collective. Adds amplitude (u + conj(v)), and keeps the norm."""
    norm = psi.norms().sum()
    psi.values += amplitude * (u.values + v.values.conj())
    psi.scale(np.sqrt(norm / psi.norms().sum()))
