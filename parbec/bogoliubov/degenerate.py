"""Gives each mode a definite angular momentum, norm and phase.

Any sum of modes with one frequency is again a mode, so the search returns arbitrary mixtures: in a
round trap, of a wave that runs clockwise and one that runs the other way. They are separated by
diagonalising the angular momentum among them. A mode that is not degenerate is a group of one.
"""

import numpy as np

from parbec.arrays import Complex, Real
from parbec.operators.fourier import angular_momentum_of
from parbec.parallel.collective import on_root, total
from parbec.parallel.field import Field
from parbec.parallel.stack import Stack

# Where the integral of u v is smaller than this, its phase is noise, and no phase is preferred.
_LEAST_PRODUCT = 1e-4


def lz_per_atom(psi: Field) -> Real:
    """Collective. The angular momentum of an atom of each component, or 0 for an empty one."""
    norms = psi.norms()
    lz = total(psi.comm, psi.local_dots(angular_momentum_of(psi)))
    return lz / np.where(norms > 0, norms, 1)


def separate(u: Stack, v: Stack, state_lz: Real, *, has_norm: bool) -> Real:
    """Collective. Recombines one group of modes in place, and returns each one's angular momentum.

    That is counted from `state_lz`, the state's own. Afterwards <u, u> - <v, v> is 1 if the modes
    have a norm. A mode that is zero or grows has none, and for it <u, u> + <v, v> is 1.
    """
    lz_of_u = _lz_matrix(u, -state_lz)
    lz_of_v = _lz_matrix(v, state_lz)
    overlaps_of_u = u.overlaps(u)
    overlaps_of_v = v.overlaps(v)

    sign = -1 if has_norm else 1
    lz = lz_of_u + sign * lz_of_v
    metric = overlaps_of_u + sign * overlaps_of_v
    weights = on_root(u.decomposition.comm, lambda: _eigenvectors(lz, metric))
    u.become(u, weights)
    v.become(v, weights)
    _fix_phases(u, v, sign)

    sizes = _expectations(overlaps_of_u + overlaps_of_v, weights)
    return _expectations(lz_of_u + lz_of_v, weights) / sizes


def _eigenvectors(matrix: Complex, metric: Complex) -> Complex:
    """The columns c with matrix c = l metric c, by rising l, and of norm 1 in the `metric`.

    SciPy has this as `eigh`, but its import takes a tenth of the time of a small search.
    """
    to_orthonormal = np.linalg.inv(np.linalg.cholesky(metric)).conj().T
    _, vectors = np.linalg.eigh(to_orthonormal.conj().T @ matrix @ to_orthonormal)
    return np.asarray(to_orthonormal @ vectors, np.complex128)


def _lz_matrix(fields: Stack, offsets: Real) -> Complex:
    """Entry [j, k] is <fields[j], (Lz + offset) fields[k]>, with an offset for each component."""
    columns = []
    for field in fields:
        turned = angular_momentum_of(field)
        turned.add(offsets, field)
        columns.append(fields.overlaps(Stack.of(turned)))
    return np.hstack(columns)


def _expectations(matrix: Complex, weights: Complex) -> Real:
    """The expectation value of a Hermitian matrix in each column of `weights`."""
    return (weights.conj() * (matrix @ weights)).sum(axis=0).real


def _fix_phases(u: Stack, v: Stack, sign: int) -> None:
    """Turns each mode's phase so that the integral of u v is real, and has this sign.

    At t = 0, a mode that swings is then at its largest change of density, and any other mode is
    at its largest.
    """
    decomposition = u.decomposition
    local = np.einsum("ij,ij->i", u.rows, v.rows) * decomposition.grid.cell_volume
    real, imag = total(decomposition.comm, [local.real, local.imag])
    products = real + 1j * imag
    angles = np.where(np.abs(products) > _LEAST_PRODUCT, np.angle(sign * products), 0)
    turns = np.exp(-0.5j * angles)[:, None]
    u.rows *= turns
    v.rows *= turns
