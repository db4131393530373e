"""Sets a mode swinging in a stationary state."""

import numpy as np

from parbec.parallel.field import Field


def excite(psi: Field, u: Field, v: Field, amplitude: float) -> None:
    """Collective. Adds amplitude (u + conj(v)) to psi, and restores its norm."""
    norm = psi.norms().sum()
    psi.values += amplitude * (u.values + v.values.conj())
    psi.scale(np.sqrt(norm / psi.norms().sum()))
