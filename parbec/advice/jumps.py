"""Which jumps in a case's formulas matter to its cloud, and what to tell the user about them."""

from collections.abc import Iterable

import numpy as np

from parbec.advice.features import Jump, edge_jumps, inner_jumps, profiles_of
from parbec.advice.needs import Needs, NoAdviceError
from parbec.advice.pilot import Pilot, UnheldError
from parbec.advice.start import is_stated
from parbec.cases.case import Case
from parbec.physics.grid import Grid
from parbec.physics.quantities import Profile
from parbec.units.display import shown

# A jump by this share of the function's range is no blemish, but a mistake in the case.
_GROSS = 0.03

# A suggestion that is this many times finer than the case's own grid, across a jump of any size,
# is the jump's doing.
_CHASING = 4

# A cloud feels a wall that stands just beyond its last atoms.
_REACH = 1.1

# When, as a share of the run, the model is looked at. The middle is odd, to miss any node in time.
_MOMENTS = (0.0, 0.382, 1.0)


def refuse_broken_state(case: Case) -> None:
    """Raises `NoAdviceError` if the stated psi has a gross jump within the box."""
    _refuse_gross(case, inner_jumps(_state_profiles(case), Needs.of(case.grid), 0.0))


def refuse_broken_edges(case: Case, start: Pilot) -> None:
    """Raises `NoAdviceError` if the gas fills an axis along which the case is not periodic."""
    for axis in np.flatnonzero(start.endless).tolist():
        _refuse_gross(case, _jumps_across(case, axis))


def jumps_in_reach(case: Case, start: Pilot, needs: Needs) -> list[Jump]:
    """The jumps that a cloud with these needs meets, one for each key and axis."""
    region = needs.scaled(width=_REACH).with_box_from(needs, start.endless)
    jumps = list(inner_jumps(_state_profiles(case), region, 0.0))
    for profiles, t in _model_profiles(case):
        jumps.extend(inner_jumps(profiles, region, t))
    for axis in np.flatnonzero(start.endless).tolist():
        jumps.extend(_jumps_across(case, axis))

    distinct: dict[tuple[str, int], Jump] = {}
    for jump in jumps:
        distinct.setdefault((jump.key, jump.axis), jump)
    return list(distinct.values())


def refuse_chase(case: Case, jumps: Iterable[Jump], start: Pilot, suggested: Grid) -> None:
    """Raises `NoAdviceError` if it is due to a jump that the case falls short of the suggestion.

    A jump asks for ever more points. It asks for a wider box too: each trial grid puts a wall at a
    slightly different place, so a state that is moved between them is jolted, and sheds atoms.
    Smoothing the jump is then the better advice.
    """
    for jump in jumps:
        axis = jump.axis
        is_in_cloud = True
        if jump.place is not None:
            is_in_cloud = start.needs.lower[axis] < jump.place < start.needs.upper[axis]
        is_chased = case.grid.spacing[axis] > _CHASING * suggested.spacing[axis]
        if is_chased or (is_in_cloud and jump.share > _GROSS):
            raise _unresolvable(case, jump)


def explained(case: Case, error: UnheldError) -> NoAdviceError:
    """The true reason why a pilot reached the edge of every box."""
    reason = str(error)
    if is_stated(case):
        reason = f"the initial state does not fall off along {'xyz'[error.axis]}, in any box"
    elif error.is_confined:
        return error

    # The gas may have been meant to fill the box, and then a jump is what prevents that.
    jumps = _jumps_across(case, error.axis)
    if not jumps:
        return NoAdviceError(reason)
    return NoAdviceError(reason, warning=_warning(case, jumps[0]))


def _unresolvable(case: Case, jump: Jump) -> NoAdviceError:
    """Withholds the advice, which would only chase this jump with ever more points."""
    return NoAdviceError(f"no grid resolves the jump of {jump.key}", warning=_warning(case, jump))


def described(jump: Jump) -> str:
    """A clause such as "initial.psi jumps from 1 to -1 across the edge of the box along x"."""
    name = "xyz"[jump.axis]
    if jump.place is None:
        where = f"across the edge of the box along {name}"
    else:
        where = f"at {name} = {shown().length(jump.place, 4)}"

    # Laboratory units would need the dimension of each key, so there the values are left out.
    if shown().length.unit:
        return f"{jump.key} jumps {where}"
    size = abs(jump.after - jump.before)
    before = _number(jump.before, size)
    after = _number(jump.after, size)
    return f"{jump.key} jumps from {before} to {after} {where}"


def _refuse_gross(case: Case, jumps: Iterable[Jump]) -> None:
    for jump in jumps:
        if jump.share > _GROSS:
            raise _unresolvable(case, jump)


def _state_profiles(case: Case) -> list[Profile]:
    """The formulas of the initial state. Those of a mere guess may jump as they like."""
    if is_stated(case):
        return list(case.psi)
    return []


def _model_profiles(case: Case) -> list[tuple[list[Profile], float]]:
    """The functions of space that act on the cloud, each list with a time at which they do."""
    groups = []
    if case.spec.time is not None:
        moments = _MOMENTS if case.equation.drives else (0.0,)
        for share in moments:
            groups.append((profiles_of(case.equation), share * case.time.end))
    if not is_stated(case):
        groups.append((profiles_of(case.initial_equation), 0.0))
    return groups


def _jumps_across(case: Case, axis: int) -> list[Jump]:
    """Those across the edge of the case's own box, first of the state and then of the model."""
    box = Needs.of(case.grid)
    jumps = list(edge_jumps(_state_profiles(case), box, axis, 0.0))
    for profiles, t in _model_profiles(case):
        jumps.extend(edge_jumps(profiles, box, axis, t))
    return jumps


def _warning(case: Case, jump: Jump) -> str:
    """The jump, and the way to be rid of it."""
    is_of_state = any(profile.key == jump.key for profile in case.psi)
    if jump.place is not None and is_of_state:
        way_out = (
            "Smooth it over a healing length, as with tanh, and let psi vanish where its phase "
            "turns abruptly."
        )
    elif jump.place is not None:
        way_out = "Smooth it over a few points, as with tanh."
    elif is_of_state:
        way_out = (
            "The box is periodic, so make psi periodic too, as with a second soliton or a whole "
            "number of waves, or let it vanish at the edge."
        )
    else:
        way_out = (
            "The box is periodic, so make it periodic too, or keep the cloud from the edge with a "
            "trap or a wall."
        )
    return f"{described(jump)}, and no grid resolves a jump. {way_out}"


def _number(value: complex, size: float) -> str:
    """A value beside a jump of this size, without the parts that are negligible in comparison."""
    real = value.real if abs(value.real) > 1e-4 * size else 0.0
    imag = value.imag if abs(value.imag) > 1e-4 * size else 0.0
    if imag:
        return f"{complex(real, imag):.3g}"
    return f"{real:.3g}"
