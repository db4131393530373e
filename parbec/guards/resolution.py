"""Warns of a formula or callable that varies between the grid's points, where that matters.

`survey.py` finds the cells in which the points miss something. This file weighs them, and words
the warning. Nothing here is collective, and every rank finds the same.
"""

from collections.abc import Sequence

from parbec.guards.survey import Survey, is_random, jump_near, survey
from parbec.physics.grid import Grid, axes_of
from parbec.physics.quantities import Profile
from parbec.units.display import shown

# The share of an initial state's norm that the points may miss.
STATE_MISFIT = 1e-5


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
