"""Warns of a formula or callable that varies between the grid's points, where that matters.

`survey.py` finds the cells in which the points miss something. This file weighs them, and words
the warning.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from parbec.arrays import Integer, Real
from parbec.guards.survey import (
    Survey,
    is_random,
    jump_near,
    mean_magnitude,
    start_of_cell,
    surveys_of,
    time_of_highest_pulse,
)
from parbec.measurement.row import Measurement
from parbec.measurement.spread import extent
from parbec.parallel.collective import on_root, total
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid, axes_of
from parbec.physics.quantities import Profile
from parbec.units.display import shown

# The share of an initial state's norm that the points may miss.
STATE_MISFIT = 1e-5
# The energy that the points may miss, as a share of the cloud's kinetic and interaction energy.
ENERGY_MISFIT = 1e-3
# Likewise for a function that is no energy, as a share of its own size where the cloud is.
RELATIVE_MISFIT = 1e-3

# A profile that depends on time is surveyed again after half as many steps as have passed so far,
# but at most this many. So a short run is watched closely, and a long one cheaply.
_LONGEST_GAP = 400
_EMPTY_COMPONENT = 1e-6  # of the norm
_OUTSKIRTS = 0.01  # of the norm, on either side of where the cloud is


def unresolved_state_warnings(profiles: Sequence[Profile], grid: Grid) -> list[str]:
    """A warning for each key among the `profiles` of an initial state that the grid cannot hold.

    The profiles may be complex, and need not be normalised. This is not collective.
    """
    warnings: dict[str, str] = {}
    for profile in profiles:
        for found in surveys_of(profile, grid, t=0.0):
            if profile.key in warnings:
                continue
            missed = found.misfits**2 @ found.weights
            is_large = missed > STATE_MISFIT * found.sum_of_squares
            if is_large and not is_random(profile, grid, found.t):
                worst_cell = int(found.misfits.argmax())
                warnings[profile.key] = _describe(profile, grid, found, worst_cell)
    return list(warnings.values())


class ResolutionGuard:
    """Watches every function of space in an equation, and the weights of any `integrals`.

    A misfit matters by what it could add to the energy, or to the integral: the sum over the cells
    of the misfit times the share of the atoms in that cell. So a hard wall that no atom reaches
    passes, and is reported as soon as the cloud arrives. A constant profile is surveyed once, and
    weighed at each inspection. One that depends on time is surveyed now and then, and at the `end`.

    Rank 0 surveys and judges for all, so that round-off in a formula cannot part the ranks.
    """

    def __init__(self, equation: Equation, integrals: Sequence[Profile], end: float | None) -> None:
        self.equation = equation
        self._integrals = integrals
        self._end = end
        coefficients = [item for item in equation.quantities if isinstance(item, Profile)]
        self._profiles = [*coefficients, *integrals]
        self._constant_surveys: dict[Profile, list[Survey]] = {}
        self._first_step: int | None = None
        self._next_survey = 0.0  # the step at which the moving profiles are due
        self._last_survey_time: float | None = None

    def inspect(
        self, measured: Measurement, psi: Field, step: int, warned: Collection[str]
    ) -> dict[str, str]:
        """Collective. Warnings by name. It spares itself the work for the names in `warned`."""
        if self._first_step is None:
            self._first_step = step
        now = measured.observables.t
        is_last = self._end is not None and math.isclose(now, self._end)
        is_due = step >= self._next_survey or is_last

        warnings = {}
        for profile in self._profiles:
            name = f"between points {profile.key}"
            if name in warned or not (profile.is_constant or is_due):
                continue
            for found in self._surveys_up_to(now, profile, psi):
                if text := self._warning(profile, found, measured, psi):
                    warnings[name] = text
                    break

        if is_due:
            self._next_survey = step + min((step - self._first_step) / 2, _LONGEST_GAP)
            self._last_survey_time = now
        return warnings

    def _surveys_up_to(self, now: float, profile: Profile, psi: Field) -> list[Survey]:
        """Collective. The surveys of a profile that are to be weighed now."""
        if profile in self._constant_surveys:
            return self._constant_surveys[profile]
        surveys = on_root(psi.comm, lambda: self._new_surveys(now, profile, psi.grid))
        if profile.is_constant:
            self._constant_surveys[profile] = surveys
        return surveys

    def _new_surveys(self, now: float, profile: Profile, grid: Grid) -> list[Survey]:
        """Those surveys along the axes that find a misfit."""
        times = [now]
        if not profile.is_constant and self._last_survey_time is not None:
            # A pulse may have come and gone since the last survey.
            moment = time_of_highest_pulse(profile, grid, self._last_survey_time, now)
            if moment is not None:
                times.append(moment)

        surveys = []
        for t in times:
            for found in surveys_of(profile, grid, t):
                if len(found.misfits):
                    surveys.append(found)
        if surveys and is_random(profile, grid, now):
            return []
        return surveys

    def _warning(
        self, profile: Profile, found: Survey, measured: Measurement, psi: Field
    ) -> str | None:
        """Collective. The warning, if what a survey has found matters to this state."""
        norms = measured.by_component["norm"]
        if not norms.any():
            return None
        least_harm = 0.0
        if profile not in self._integrals:
            least_harm = ENERGY_MISFIT * _energy_scale(measured, psi.grid)
        if found.misfits.max() <= least_harm:
            return None

        atoms = _norms_in_cells(psi, found)
        shares = np.zeros(len(found.misfits))
        for component in self._components_under(profile):
            if norms[component] > _EMPTY_COMPONENT * norms.sum():
                shares = np.maximum(shares, atoms[component] / norms[component])

        return on_root(
            psi.comm, lambda: self._judged(profile, found, shares, least_harm, measured, psi.grid)
        )

    def _judged(
        self,
        profile: Profile,
        found: Survey,
        shares: Real,
        least_harm: float,
        measured: Measurement,
        grid: Grid,
    ) -> str | None:
        """The warning, if the misfits do more than `least_harm` to the `shares` of the atoms."""
        if found.misfits @ shares <= least_harm:
            return None

        limit = least_harm
        if profile not in self.equation.landscape:
            # We do not know the unit of this function, and it may multiply a small density. So the
            # harm must also be large beside the function's own values.
            cloud = [extent(measured, grid, axis, _OUTSKIRTS) for axis in axes_of(grid)]
            limit = max(limit, RELATIVE_MISFIT * mean_magnitude(profile, cloud, found.t))

        if profile in self._integrals:
            # A weight may be 0 all over the cloud, and jump where only the last few atoms are.
            harms = found.misfits * shares
            limit = max(limit, RELATIVE_MISFIT * found.misfits[harms.argmax()])
        else:
            # No wall acts more strongly than one that even the shortest wave cannot enter.
            largest_kinetic_energy = (math.pi / grid.spacing[found.axis]) ** 2 / 2
            highest_wall = max(largest_kinetic_energy, limit / ENERGY_MISFIT)
            harms = np.minimum(found.misfits, highest_wall) * shares

        if harms.sum() <= limit:
            return None
        return _describe(profile, grid, found, worst_cell=int(harms.argmax()))

    def _components_under(self, profile: Profile) -> list[int]:
        """The components that feel a profile: all, unless it is the potential of only some."""
        count = self.equation.components
        landscape = self.equation.landscape
        if profile not in landscape:
            return list(range(count))
        return [index % count for index, own in enumerate(landscape) if own is profile]


def _energy_scale(measured: Measurement, grid: Grid) -> float:
    """The kinetic and interaction energy of one atom, or at least that of the longest wave."""
    row = measured.observables
    of_cloud = (row["kinetic_energy"] + abs(measured.self_energy)) / row["norm"]
    of_longest_wave = (math.pi / max(grid.lengths)) ** 2 / 2
    return max(of_cloud, of_longest_wave)


def _norms_in_cells(psi: Field, found: Survey) -> Real:
    """Collective. The norm [component, cell] in all the cells that each surveyed one stands for."""
    first_points = np.rint(found.cells).astype(np.int64)
    next_points = first_points.copy()
    next_points[found.axis] += 1

    own_densities = _own_densities(psi, first_points) + _own_densities(psi, next_points)
    mean_densities = total(psi.comm, own_densities) / 2
    return mean_densities * psi.grid.cell_volume * found.weights


def _own_densities(psi: Field, points: Integer) -> Real:
    """The density [component, point] at `points` [axis, point]. It is 0 at other ranks' points."""
    ranges = psi.decomposition.ranges
    starts = np.array([[own.start] for own in ranges])
    stops = np.array([[own.stop] for own in ranges])
    is_own = ((starts <= points) & (points < stops)).all(axis=0)

    x, y, z = points[:, is_own] - starts
    densities = np.zeros((psi.components, points.shape[1]))
    densities[:, is_own] = np.abs(psi.natural[:, x, y, z]) ** 2
    return densities


def _describe(profile: Profile, grid: Grid, found: Survey, worst_cell: int) -> str:
    """The warning about a profile, which tells a jump from a variation that is too fine."""
    length = shown().length
    name = "xyz"[found.axis]
    spacing = grid.spacing[found.axis]

    jump = jump_near(profile, grid, found, worst_cell)
    if jump is not None:
        # Rounded to a thousandth of a cell, so that a jump at 0 is not shown at 1e-11.
        place = round(jump / spacing, 3) * spacing
        return (
            f"{profile.key} has a jump near {name} = {length(place, 3)}, which the grid can place "
            f"only to within its spacing of {length(spacing, 3)}. That limits the accuracy to "
            "first order in the spacing. Smooth the jump over a few points, as with tanh, or "
            "raise grid.shape until the result stays."
        )
    place = start_of_cell(grid, found, worst_cell)
    return (
        f"{profile.key} varies between the grid's points near {name} = {length(place, 3)}, so "
        f"the grid, with its spacing of {length(spacing, 3)}, sees another function than the one "
        f"you gave. Raise grid.shape along {name}."
    )
