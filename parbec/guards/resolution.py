"""Warns of a formula or callable that varies between the grid's points, where that matters.

`survey.py` finds the cells in which the points miss something. This file weighs them, and words
the warning. Nothing here is collective, and every rank finds the same.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from parbec.arrays import Real
from parbec.guards.survey import Survey, is_random, jump_near, most_different_time, survey
from parbec.measurement.observables import Measurement
from parbec.measurement.spread import is_spread
from parbec.physics.equation import Equation
from parbec.physics.grid import Grid, axes_of
from parbec.physics.quantities import Profile
from parbec.units.display import shown

# The share of an initial state's norm that the points may miss.
STATE_MISFIT = 1e-5
# The energy that the points may miss, as a share of the cloud's kinetic and interaction energy.
ENERGY_MISFIT = 1e-3

# A profile that depends on time is surveyed at the inspections 1, 2, 4, 8 and so on, until the
# gaps are this long. So surveys cost a long run next to nothing.
_LONGEST_GAP = 64
_EMPTY_COMPONENT = 1e-6  # of the norm
_OUTSKIRTS = 1e-5  # of a marginal's peak; a cloud ends where it falls below this


def unresolved_state_warnings(profiles: Sequence[Profile], grid: Grid) -> list[str]:
    """A warning for each key among the `profiles` of an initial state that the grid cannot hold.

    The profiles may be complex, and need not be normalised.
    """
    warnings: dict[str, str] = {}
    for profile in profiles:
        for axis in axes_of(grid):
            found = survey(profile, grid, axis, t=0.0)
            if found is None or profile.key in warnings:
                continue
            is_large = (found.misfits**2).sum() > STATE_MISFIT * found.sum_of_squares
            if is_large and not is_random(profile, grid, found.t):
                worst_cell = int(found.misfits.argmax())
                warnings[profile.key] = _describe(profile, grid, found, worst_cell)
    return list(warnings.values())


class ResolutionGuard:
    """Watches every function of space in an equation, whichever term it belongs to.

    A misfit matters by the energy that it could add: the sum over the cells of the misfit times
    the share of the atoms in that cell. So a hard wall that no atom reaches passes, and is reported
    as soon as the cloud arrives. A constant profile is surveyed once, and weighed at each
    inspection. One that depends on time is surveyed now and then.
    """

    def __init__(self, equation: Equation, grid: Grid) -> None:
        self.equation = equation
        self._grid = grid
        self._profiles = [item for item in equation.quantities if isinstance(item, Profile)]
        self._constant_surveys: dict[Profile, list[Survey]] = {}
        self._inspections = 0
        self._next_survey = 1  # the inspection at which the moving profiles are due
        self._at_last_survey: Measurement | None = None

    def inspect(self, measured: Measurement, warned: Collection[str]) -> dict[str, str]:
        """Warnings by name. It spares itself the work for the names that are in `warned`."""
        self._inspections += 1
        is_due = self._inspections == self._next_survey

        warnings = {}
        for profile in self._profiles:
            name = f"between points {profile.key}"
            if name in warned or name in warnings:
                continue
            text = None
            if profile.is_constant:
                text = self._inspect_constant(profile, measured)
            elif is_due:
                text = self._inspect_moving(profile, measured)
            if text:
                warnings[name] = text

        if is_due:
            self._next_survey += min(self._inspections, _LONGEST_GAP)
            self._at_last_survey = measured
        return warnings

    def _inspect_constant(self, profile: Profile, measured: Measurement) -> str | None:
        if profile not in self._constant_surveys:
            self._constant_surveys[profile] = self._surveys(profile, measured.observables.t)
        return self._verdict(profile, self._constant_surveys[profile], [measured])

    def _inspect_moving(self, profile: Profile, measured: Measurement) -> str | None:
        now = measured.observables.t
        text = self._verdict(profile, self._surveys(profile, now), [measured])
        before = self._at_last_survey
        if text or before is None:
            return text

        # A pulse may have come and gone since the last survey. We do not know where the atoms were
        # at that moment, so it counts only if it matters to the cloud both before and after.
        moment = most_different_time(profile, self._grid, before.observables.t, now)
        if moment is None:
            return None
        return self._verdict(profile, self._surveys(profile, moment), [before, measured])

    def _surveys(self, profile: Profile, t: float) -> list[Survey]:
        """The surveys that found a misfit."""
        surveys = []
        for axis in axes_of(self._grid):
            found = survey(profile, self._grid, axis, t)
            if found is not None and len(found.misfits):
                surveys.append(found)
        return surveys

    def _verdict(
        self, profile: Profile, surveys: list[Survey], clouds: list[Measurement]
    ) -> str | None:
        """The warning, if one of the surveys matters to each of the `clouds`."""
        for found in surveys:
            cells = [self._worst_cell(profile, found, measured) for measured in clouds]
            worst_cell = cells[-1]
            if worst_cell is None or None in cells:
                continue
            if is_random(profile, self._grid, found.t):
                self._constant_surveys[profile] = []
                return None
            return _describe(profile, self._grid, found, worst_cell)
        return None

    def _worst_cell(self, profile: Profile, found: Survey, measured: Measurement) -> int | None:
        """The cell that does most harm, or None if all of them together do little."""
        grid = self._grid
        norms = measured.by_component["norm"]
        if not norms.any():
            return None
        limit = ENERGY_MISFIT * _energy_scale(measured, grid)
        components = self._components_under(profile)
        if not components:
            # This is no potential, but a coefficient whose unit we do not know. It may multiply
            # a small density, so its misfit must also be large beside its own values.
            components = list(range(self.equation.components))
            limit = max(limit, ENERGY_MISFIT * found.largest_value)
        if found.misfits.max() <= limit:
            return None

        # No wall acts more strongly than an infinite one, which the shortest wave just fits into.
        largest_kinetic_energy = (math.pi / grid.spacing[found.axis]) ** 2 / 2
        misfits = np.minimum(found.misfits, max(largest_kinetic_energy, limit / ENERGY_MISFIT))

        for component in components:
            if norms[component] <= _EMPTY_COMPONENT * norms.sum():
                continue
            marginals = [planes[component] / norms[component] for planes in measured.in_space]
            shares = _shares_of_atoms(found, marginals)
            if (misfits * shares).sum() <= limit:
                continue
            energies = misfits * np.minimum(shares, _shares_if_round(found, marginals))
            if energies.sum() > limit:
                return int(energies.argmax())
        return None

    def _components_under(self, profile: Profile) -> list[int]:
        """The components of which this profile is the external potential."""
        count = self.equation.components
        landscape = self.equation.landscape
        return [index % count for index, own in enumerate(landscape) if own is profile]


def _energy_scale(measured: Measurement, grid: Grid) -> float:
    """The kinetic and interaction energy of one atom, or at least that of the longest wave."""
    row = measured.observables
    of_cloud = (row["kinetic_energy"] + abs(measured.self_energy)) / row["norm"]
    of_longest_wave = (math.pi / max(grid.lengths)) ** 2 / 2
    return max(of_cloud, of_longest_wave)


def _shares_of_atoms(found: Survey, marginals: list[Real]) -> Real:
    """Roughly the share of the atoms that each of a survey's cells stands for.

    No rank knows the whole density, so we take the product of its marginals.
    """
    shares = np.full(len(found.misfits), found.lines_per_sample)
    for axis, planes in enumerate(marginals):
        indices = found.cells[axis]
        if axis == found.axis:
            shares *= (planes[indices] + planes[indices + 1]) / 2
        else:
            shares *= planes[indices]
    return shares


def _shares_if_round(found: Survey, marginals: list[Real]) -> Real:
    """The most that each cell's share of the atoms can be, if the cloud is an ellipse.

    The product of the marginals fills a rectangle. A round cloud has no atoms in its corners, and
    a round wall that passes through those must not be blamed. So we slide each cell along its
    ellipse onto the survey's axis, and read off the marginal there.
    """
    shares = np.full(len(found.misfits), found.lines_per_sample)
    radii_squared = np.zeros(len(found.misfits))
    for axis, planes in enumerate(marginals):
        if axis != found.axis:
            shares *= planes.max()
        is_endless = is_spread(planes) and planes.min() > _OUTSKIRTS * planes.max()
        if not is_endless:
            centre, half_width = _centre_and_half_width(planes)
            radii_squared += ((found.cells[axis] - centre) / half_width) ** 2

    # How dense the cloud gets at each distance from its centre or beyond, counted in cells.
    planes = marginals[found.axis]
    centre, half_width = _centre_and_half_width(planes)
    distances = np.abs(np.arange(len(planes)) - centre)
    outermost_first = np.argsort(-distances)
    densest_beyond = np.maximum.accumulate(planes[outermost_first])

    # A cell reaches one spacing beyond its first point, which may be towards the centre.
    slid_distances = half_width * np.sqrt(radii_squared) - 1
    return shares * np.interp(-slid_distances, -distances[outermost_first], densest_beyond)


def _centre_and_half_width(planes: Real) -> tuple[float, float]:
    """Where a marginal is occupied, counted in points."""
    occupied = np.flatnonzero(planes > _OUTSKIRTS * planes.max())
    first, last = occupied[0], occupied[-1]
    return (first + last) / 2, (last - first + 1) / 2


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
    place = grid.points(found.axis)[found.cells[found.axis][worst_cell]]
    return (
        f"{profile.key} varies between the grid's points near {name} = {length(place, 3)}, so "
        f"the grid, with its spacing of {length(spacing, 3)}, sees another function than the one "
        f"you gave. Raise grid.shape along {name}."
    )
