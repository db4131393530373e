"""The kinetic and rotation substeps, and the mixing of components, as steps on tiles."""

import functools
from collections.abc import Callable
from operator import itemgetter

import numpy as np

from parbec.kernels.lanes import Dial, Wave, by_line, derived
from parbec.kernels.moves import Port
from parbec.kernels.pointwise import pointwise
from parbec.kernels.program import Step, Tiles
from parbec.operators.fourier import wavenumber
from parbec.parallel.decomposition import Decomposition
from parbec.parallel.field import Field
from parbec.parallel.pencils import Move
from parbec.parallel.sweeps import Sweep, in_one_pass
from parbec.physics.grid import Axis
from parbec.solvers.schemes import Drift


class DriftAction:
    """Steps that apply whichever drift along `axis` was last `set`.

    `shear` is the type that its shears have: None if they are all zero.
    """

    def __init__(self, decomposition: Decomposition, axis: Axis, shear: type | None) -> None:
        self._decomposition, self._axis, self._drift = decomposition, axis, Drift(axis, 0.0)
        self._kinetic, self._shear, self._shear_type = Dial(0j), Dial(0j), shear
        self._mixing_time = Dial(0j)

    def set(self, drift: Drift) -> None:
        if drift.kinetic != self._drift.kinetic:
            self._kinetic.set(drift.kinetic)
        if (time := drift.kinetic + drift.extra_mixing) != self._mixing_time.data:
            self._mixing_time.set(time)
        if drift.shear != self._drift.shear:
            self._shear.set(drift.shear)
        self._drift = drift

    @functools.cached_property
    def kinetic_factor(self) -> Wave:
        k, length = (
            wavenumber(self._decomposition, self._axis),
            self._decomposition.shape[self._axis],
        )
        return Wave.of(np.exp(self._kinetic * (-0.5j * k**2)) / length)

    def steps(self, tiles: Tiles) -> list[Step]:
        decomposition, axis = self._decomposition, self._axis
        pencils, shear = decomposition.pencils[axis], None
        if self._shear_type and axis != Axis.Z:
            partner = decomposition.line_positions(axis, Axis.Y if axis == Axis.X else Axis.X)
            per_harmonic = by_line(2 * np.pi / decomposition.grid.lengths[axis] * partner)
            parts = Wave.of(self._shear) * per_harmonic
            shear = parts if self._shear_type is complex else parts.real
        return pencils.transform.filter(tiles, self.kinetic_factor, shear)

    def sweeps(
        self, cells: Port, then: Callable[[int, Tiles], list[Step]] | None = None
    ) -> list[Sweep]:
        """One for each component. The steps `then` see its tiles after they have been stored."""
        if (pencils := self._decomposition.pencils.get(self._axis)) is None:
            return []
        tiles = pencils.tiles()
        steps = self.steps(tiles)
        return [
            Sweep(
                pencils,
                [
                    Move(tiles, cell),
                    *steps,
                    Move(tiles, cell, "set"),
                    *(then(j, tiles) if then else ()),
                ],
            )
            for j, cell in enumerate(cells)
        ]

    def mixing(self, matrix: np.ndarray | None, components: list[Tiles]) -> list[Step]:
        """exp(-i matrix duration), for the drift's duration."""
        if matrix is None:
            return []
        rates, modes = np.linalg.eigh(matrix)
        # Added as a change, so that the rounding of `modes` does not drift the norm.
        changes = derived(
            lambda time: (modes * np.expm1(-1j * time * rates)) @ modes.T, self._mixing_time
        )
        psi, results = list(map(Wave.within, components)), {}
        for j, tiles in enumerate(components):
            row = (Wave.of(derived(itemgetter((j, k)), changes)) for k in range(len(psi)))
            parts = [wave * change for wave, change in zip(psi, row, strict=True)]
            results[tiles] = psi[j] + sum(parts[1:], parts[0])
        return [pointwise(components[0], results)]


def apply_drift(drift: Drift, field: Field) -> None:
    """Collective. For a single use, with a real shear."""
    action = DriftAction(field.decomposition, drift.axis, float)
    action.set(drift)
    in_one_pass(action.sweeps(Port(field.values)))()
