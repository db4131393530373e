"""Finds out what a local term is like by trying it, so that the term need not say.

The solvers must know whether a term depends on the place or the time, whether it attracts, and
whether it halts a collapse. A term that declared such things could declare them wrongly, and the
result would be wrong physics with no error.
"""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, shorten
from parbec.expressions.derivatives import derivative, variable
from parbec.expressions.powers import degree_of
from parbec.expressions.recording import (
    Expression,
    NotCompilableError,
    RuntimeParameter,
    as_expression,
    by_line,
    by_point,
    require_real,
    tabulated,
)
from parbec.formulas.formula import Watch
from parbec.physics.grid import Grid
from parbec.physics.quantities import Parameter, Profile, Quantity, Watchable
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import LocalTerm, Term
from parbec.physics.terms.watched_array import watched

# Total densities at which a term's dependence on the place and the time is sampled.
_USUAL_DENSITIES = (0.013, 0.21, 1.7)
# And those over which its shape is judged: from a wide cloud's to a collapsing one's.
_ALL_DENSITIES = np.geomspace(1e-6, 1e8, 57)
# A relative change of the potential below this may be the error of the finite difference.
_NOISE = 1e-6


@contextlib.contextmanager
def compiling(term: Term) -> Iterator[None]:
    """Within this block, a function that cannot be compiled is refused in the name of `term`."""
    try:
        yield
    except NotCompilableError as error:
        if error.is_complex:
            reason = "must be real, but works with complex numbers."
        else:
            reason = f"uses {error.function}, which parbec cannot compile."
        advice = "Write it with real arithmetic and NumPy's elementary functions."
        raise InputError(reason, key=term.label, advice=advice) from None


def checked_energy(term: Term, energy: Any) -> Any:
    """What a term's `energy_density` has returned, if that can be an energy density."""
    if not isinstance(energy, Expression | int | float | complex | np.number):
        reason = f"must return its energy density, not {shorten(energy)}."
        raise InputError(reason, key=term.label, advice="Is a `return` missing?")
    require_real(as_expression(energy))
    return energy


class _WatchedPoints:
    """Stand-ins for the place and the time, which note the ones that a term asks for."""

    def __init__(self) -> None:
        self.asked: set[str] = set()
        # Shaped as in a real step, where lines run along y.
        self._values = {
            "x": by_line(np.ones(1)),
            "y": by_point(np.ones(1)),
            "z": by_line(np.ones(1)),
            "t": RuntimeParameter(1.0),
        }

    def __getattr__(self, name: str) -> Any:
        if name not in ("x", "y", "z", "t"):
            raise AttributeError(f"`at` has x, y, z and t, but no {name}")
        self.asked.add(name)
        return self._values[name]

    def value(self, quantity: Any) -> Any:
        return RuntimeParameter(1.0)


class _PlainPoints:
    """A place and a time as plain arrays, for NumPy."""

    def __init__(self, x: Real, y: Real, z: Real, t: float) -> None:
        self.x = x
        self.y = y
        self.z = z
        self.t = np.float64(t)

    def value(self, quantity: Any) -> Any:
        if isinstance(quantity, Profile) and quantity.is_from_file:
            return np.float64(1)  # to read it all over the box could take a field's memory
        if isinstance(quantity, Profile):
            return quantity.unchecked({"x": self.x, "y": self.y, "z": self.z, "t": self.t})
        return quantity(float(self.t))


class _PointsWithWatcher:
    """Arrays of places and times, all of whose results are shown to `watch`."""

    def __init__(self, values: Mapping[str, Any], watch: Watch) -> None:
        self.x = watched(values["x"], watch)
        self.y = watched(values["y"], watch)
        self.z = watched(values["z"], watch)
        self.t = watched(values["t"], watch)

    def value(self, quantity: Any) -> Any:
        return np.float64(1)  # each coefficient is watched on its own


class EnergyProbe:
    """Records a term's energy density once, which also shows any mistake in it early."""

    def __init__(self, term: LocalTerm, setting: Setting) -> None:
        self.term = term
        self._setting = setting
        at = _WatchedPoints()
        densities = [variable(tabulated(np.ones(1))) for _ in range(setting.components)]
        with compiling(term), np.errstate(all="ignore"):
            energy = checked_energy(term, term.energy_density(list(densities), at))
            for rho in densities:
                derivative(energy, rho)

        # Whether it is a plain potential, which does not depend on the density.
        self.is_linear = degree_of(energy, densities) in (0, 1)
        # Whether it asks for the place, or for the time, rather than for a coefficient's value.
        self.uses_place = bool(at.asked & set(setting.axes))
        self.uses_time = "t" in at.asked and setting.frozen_at is None

    def stand_ins(self) -> list[Quantity]:
        """A coefficient that varies in space and time as the term itself does, if it does.

        With it, all that watches the equation's coefficients watches this term too: the search for
        jumps in time, say, or the test of whether the model is periodic.
        """
        if self.uses_place:
            return [_StandInProfile(self)]
        if self.uses_time:
            return [_StandInParameter(self)]
        return []

    def watched_energy_per_atom(self, values: Mapping[str, Any], watch: Watch) -> Real:
        """It takes arrays of x, y, z and t as a formula does, and shows its parts to `watch`."""
        # The density changes from place to place, so that whatever it enters is no function of
        # time alone. A factor such as (t > 1) then shows even where the rest of the term is 0.
        rho = np.resize(_USUAL_DENSITIES, np.shape(values["y"]))
        densities: Sequence[Any] = [share * rho for share in self._unequal_shares]
        with np.errstate(all="ignore"):
            energy = self.term.energy_density(densities, _PointsWithWatcher(values, watch))
            shape = np.broadcast_shapes(np.shape(energy), np.shape(values["t"]), rho.shape)
            return np.broadcast_to(np.asarray(energy, float) / rho, shape)

    def energy_per_atom(self, x: Real, y: Real, z: Real, t: float) -> Real:
        """Its mean over a few usual densities. Where none of them gives a value, it is NaN."""
        total: Any = 0.0
        count: Any = 0
        with np.errstate(all="ignore"):
            for rho in _USUAL_DENSITIES:
                energy = self._energy(rho, self._unequal_shares, _PlainPoints(x, y, z, t)) / rho
                total = total + np.where(np.isfinite(energy), energy, 0)
                count = count + np.isfinite(energy)
            shape = np.broadcast_shapes(np.shape(x), np.shape(y), np.shape(z), np.shape(t))
            return np.broadcast_to(total / count, shape)

    @functools.cached_property
    def attracts(self) -> bool:
        """Whether its potential falls, anywhere, as the density grows at t = 0."""
        if self.is_linear:
            return False
        if self.uses_place or any(isinstance(item, Profile) for item in self.term.quantities):
            return True  # somewhere it may
        potentials = self._potentials()
        with np.errstate(invalid="ignore"):
            return bool((np.diff(potentials) < -_NOISE * np.abs(potentials[:, 1:])).any())

    @functools.cached_property
    def saturates(self) -> bool:
        """Whether its potential at t = 0 outgrows the density, and so halts any collapse."""
        if self.is_linear:
            return False
        *_, before, last = (self._potentials() / _ALL_DENSITIES).T
        return bool(((last > 0) & (last > before * (1 + _NOISE))).any())

    @property
    def _unequal_shares(self) -> Real:
        shares = 1 / (1.0 + np.arange(self._setting.components))
        return shares / shares.sum()

    def _potentials(self) -> Real:
        """d(energy)/d(rho) near the origin, [mix, density]: for each component alone, and all."""
        x, y, z = (np.array(0.1 if axis in self._setting.axes else 0.0) for axis in "xyz")
        at = _PlainPoints(x, y, z, 0.0)
        alone = np.maximum(np.eye(self._setting.components), 1e-30)
        step = 1e-3 * _ALL_DENSITIES
        rows = []
        with np.errstate(all="ignore"):
            for shares in [*alone, self._unequal_shares]:
                above = self._energy(_ALL_DENSITIES + step, shares, at)
                below = self._energy(_ALL_DENSITIES - step, shares, at)
                rows.append((above - below) / (2 * step))
        return np.array(rows)

    def _energy(self, rho: Any, shares: Real, at: _PlainPoints) -> Real:
        if self._setting.frozen_at is not None:
            at = _PlainPoints(at.x, at.y, at.z, self._setting.frozen_at)
        densities: Sequence[Any] = [share * np.float64(1) * rho for share in shares]
        return np.asarray(self.term.energy_density(densities, at), float)


class _StandInProfile(Profile):
    """The energy per atom of a term that uses the place."""

    def __init__(self, probe: EnergyProbe) -> None:
        frozen_at = None if probe.uses_time else 0.0
        super().__init__(probe.energy_per_atom, "xyz", probe.term.label, frozen_at=frozen_at)
        self._probe = probe

    @property
    def watchable(self) -> Watchable:
        return self._probe.watched_energy_per_atom


class _StandInParameter(Parameter):
    """The energy per atom of a term that uses the time, but not the place."""

    def __init__(self, probe: EnergyProbe) -> None:
        zero = np.zeros(1)

        def energy_per_atom(t: float) -> float:
            return float(probe.energy_per_atom(zero, zero, zero, t).item())

        super().__init__(energy_per_atom, probe.term.label)
        self._probe = probe

    @property
    def watchable(self) -> Watchable:
        return self._probe.watched_energy_per_atom


def sampled_everywhere(probe: EnergyProbe, grid: Grid, t: float) -> float:
    """One number that depends on the term's values at points all over the grid."""
    # Strides that leave no gaps and share no symmetry.
    turns = np.outer((0.618034, 0.754878, 0.569840), np.arange(512)) % 1
    x, y, z = (
        grid.points(axis)[(turns[axis] * len(grid.points(axis))).astype(int)] for axis in range(3)
    )
    values = np.nan_to_num(probe.energy_per_atom(x, y, z, t))
    return float(np.mean(values * (1 + turns[0])))
