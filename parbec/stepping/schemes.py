"""Each splitting scheme as a sequence of substeps that can be solved exactly.

The Hamiltonian has two kinds of part. The kinetic energy and the rotation are diagonal after a
Fourier transform along one axis, and a substep under them is a `Drift`. All else acts point by
point, and a substep under that is a `Kick`. A scheme only says in which order these come and how
long each lasts. It never touches the wave function.

How to add a scheme
-------------------
Add one entry to `SCHEMES`, near the end of this file. `time.scheme`, `check`, `bench` and `verify`
all follow that table, so no other code changes. Papers give a scheme in one of two ways:

1. As the weights of the two parts in turn. That is a `Composition`, which begins and ends with a
   kick. If the paper's scheme begins and ends with the kinetic part, put kicks of 0 there.
   `palindrome` completes the weights of a symmetric scheme from their first half.

       "leapfrog": Composition(kicks=(0.0, 1.0, 0.0), flows=(0.5, 0.5), order=2),
       "omelyan": Composition(kicks=palindrome(0.1931833, middle=1), flows=(0.5, 0.5), order=2),

2. As the lengths of several Strang steps in a row:

       "triple-jump": strang_steps(palindrome(1 / (2 - 2 ** (1 / 3)), middle=1), order=4),

Weights that do not fit the stated order are refused at once, so copy all their digits. Then run
`parbec verify`, which measures each scheme's order, and add a row to the table of schemes in
docs/equations.md.

For anything else, write a class in this file with the five members of `Scheme`, as `BaoWang` does,
and put an instance of it in the table.
"""

import cmath
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError, suggestion
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis

# Weights are published with 15 digits or so. A mistyped one must not pass.
_WEIGHT_TOLERANCE = 1e-12

# How far inside a step its ends are evaluated: this share of the step, and some units of
# round-off in the time. That is too little to change a result, yet on one definite side of a jump.
_MARGIN_SHARE = 2e-12
_MARGIN_ROUND_OFFS = 16

_Times = TypeVar("_Times", float, Real)


class Drift(NamedTuple):
    """A substep under the kinetic energy and the rotation along one axis.

    It multiplies the spectrum along `axis` by

        exp(-i (kinetic (k^2/(2 m) + M k) + shear u k)),

    where M is the matrix of spin-orbit coupling, and u is y for a drift along x and x for a drift
    along y. So `kinetic` is a duration and `shear` an angle. Damping makes both complex.

    If a drift along z commutes with the others, a scheme yields it ahead of them, so that the
    pass before them can take it in.
    """

    axis: Axis
    kinetic: complex
    shear: complex = 0.0


class Kick(NamedTuple):
    """A substep of this `duration` under all that acts point by point, frozen at the time `t`.

    Some pointwise terms, such as a coupling, do not commute with the others. A kick applies the
    terms in one order for the time `lead`, and in the opposite order for the rest of its
    duration. `Composition.leads` explains why that keeps a scheme's order.
    """

    t: float
    duration: float
    lead: float


Substep = Drift | Kick


class Scheme(Protocol):
    """What an entry of `SCHEMES` must offer."""

    @property
    def order(self) -> int:
        """The error after a fixed time falls as dt to this power."""

    @property
    def flow_count(self) -> int:
        """The kinetic flows in a step, once its ends have merged with its neighbours'.

        There are about as many kicks, so this is roughly the cost of a step.
        """

    @property
    def has_backward_flows(self) -> bool:
        """Whether some kinetic flow runs backwards in time, which damping cannot do."""

    @property
    def overshoot(self) -> float:
        """How far a kick's time may lie before or after the step, as a share of the step.

        Beyond a jump, or an end of the run, a term has another value or none. So within this
        distance of those, the `Stepper` takes its steps with `BLANES_MOAN`, which has no overshoot.
        """

    def substeps(self, t: float, dt: float, equation: Equation, rate: complex) -> Iterator[Substep]:
        """One step from `t`.

        Damping multiplies the Hamiltonian by the complex `rate`, so multiply each drift by it, but
        no kick. A kick at the very start or end of the step must take its time from `just_inside`.
        """


class BaoWang:
    """The scheme of Bao and Wang's paper: X(dt/2) Y(dt/2) N(dt) Y(dt/2) X(dt/2).

    X and Y are drifts along those axes, and N is the kick.
    """

    order = 2
    flow_count = 1
    has_backward_flows = False
    overshoot = 0.0

    def substeps(self, t: float, dt: float, equation: Equation, rate: complex) -> Iterator[Substep]:
        half = dt / 2
        yield from _axis_by_axis(t, half, equation, rate, before_kick=True)
        yield Kick(t + half, duration=dt, lead=half)
        yield from _axis_by_axis(t + half, half, equation, rate, before_kick=False)


@dataclass(frozen=True)
class Composition:
    """Kicks and kinetic flows in turn, beginning and ending with a kick.

        kicks[0]  flows[0]  kicks[1]  flows[1]  ...  flows[-1]  kicks[-1]

    A flow is the exact motion under the kinetic energy and the rotation. The clock advances only
    with the flows, so each kick sees the terms as they are at its own moment.

    Parameters
    ----------
    kicks
        The duration of each kick, as a share of the step. For a scheme that begins and ends with
        a flow, put a 0 at both ends.
    flows
        The same for the flows, of which there is one fewer.
    order
        The error after a fixed time falls as dt to this power.
    """

    kicks: tuple[float, ...]
    flows: tuple[float, ...]
    order: int

    def __post_init__(self) -> None:
        if len(self.kicks) != len(self.flows) + 1:
            raise ValueError(
                f"a composition with {len(self.flows)} flows needs {len(self.flows) + 1} kicks, "
                f"not {len(self.kicks)}: it begins and ends with a kick."
            )
        for name, weights in (("kicks", self.kicks), ("flows", self.flows)):
            if abs(sum(weights) - 1) > _WEIGHT_TOLERANCE:
                raise ValueError(f"a composition's {name} must sum to 1, not {sum(weights)!r}.")

        flows_before_kicks = (0.0, *self.flows)
        kicks_before_flows = self.kicks[:-1]
        if not (
            _integrates_powers(self.kicks, flows_before_kicks, self.order)
            and _integrates_powers(self.flows, kicks_before_flows, self.order)
        ):
            raise ValueError(
                f"these weights do not give a composition of order {self.order}. Check their "
                "digits, and that the kicks and the flows have not changed places."
            )

    @property
    def flow_count(self) -> int:
        return len(self.flows)

    @property
    def has_backward_flows(self) -> bool:
        return min(self.flows) < 0

    @functools.cached_property
    def overshoot(self) -> float:
        inner_moments = list(itertools.accumulate(self.flows[:-1]))
        before_start = -min(inner_moments, default=0.0)
        after_end = max(inner_moments, default=1.0) - 1
        return max(0.0, before_start, after_end)

    @functools.cached_property
    def leads(self) -> list[float]:
        """The lead of each kick, as a share of the step.

        The weights are made for a Hamiltonian of two parts, but ours may have more that do not
        commute. Let S apply each part once, the kinetic ones first, and let S* apply them in the
        opposite order. Any composition can be cut into a chain of S* and S in turn:

            | kick 0 |      flow 0      |    kick 1     |      flow 1      | ...
            |  rest  |        :         | lead  :  rest |        :         |
            [       S*       ][        S       ][       S*      ][        S ...

        Written so, it keeps its order for any number of parts. Each link gives the same time to
        its piece of a kick and to its piece of a flow. So a flow lasts as long as the rest of the
        kick before it plus the lead of the kick after it, and that fixes the leads one by one.
        """
        leads = [0.0]
        for kick, flow in zip(self.kicks[:-1], self.flows, strict=True):
            rest_of_kick = kick - leads[-1]
            leads.append(flow - rest_of_kick)
        return leads

    def substeps(self, t: float, dt: float, equation: Equation, rate: complex) -> Iterator[Substep]:
        start, end = just_inside(t, t + dt)
        yield Kick(start, self.kicks[0] * dt, 0.0)

        last = len(self.flows)
        for number, flow in enumerate(self.flows, start=1):
            lead = self.leads[number]
            if equation.velocities:
                # Spin-orbit coupling has no exact flow, so the axes are parts of the chain too.
                rest = (flow - lead) * dt
                yield from _axis_by_axis(t, rest, equation, rate, before_kick=False)
                yield from _axis_by_axis(t + rest, lead * dt, equation, rate, before_kick=True)
            else:
                angle = equation.omega.integral(t, flow * dt)
                yield from exact_flow(rate * flow * dt, rate * angle)
            t += flow * dt
            moment = end if number == last else t
            yield Kick(moment, self.kicks[number] * dt, lead * dt)


def _integrates_powers(weights: Sequence[float], advances: Sequence[float], order: int) -> bool:
    """Whether substeps with these `weights` integrate 1, t, ... t^(order - 1) from 0 to 1 exactly.

    Before each substep, t grows by the matching entry of `advances`. Every scheme of this order
    passes. Up to the third order, and to the fourth for a symmetric scheme, nothing more is needed.
    """
    for power in range(order):
        t = 0.0
        integral = 0.0
        for weight, advance in zip(weights, advances, strict=True):
            t += advance
            integral += weight * t**power
        if abs(integral - 1 / (power + 1)) > _WEIGHT_TOLERANCE:
            return False
    return True


def _axis_by_axis(
    t: float, duration: float, equation: Equation, rate: complex, *, before_kick: bool
) -> tuple[Drift, Drift, Drift]:
    """The kinetic flow to first order, as one drift along each axis. Y is next to the kick."""
    kinetic = rate * duration
    angle = rate * equation.omega.integral(t, duration)
    x = Drift(Axis.X, kinetic, angle)
    y = Drift(Axis.Y, kinetic, -angle)
    z = Drift(Axis.Z, kinetic)
    if equation.z_commutes:
        return (z, x, y) if before_kick else (z, y, x)
    return (x, z, y) if before_kick else (y, z, x)


def exact_flow(duration: complex, angle: complex) -> tuple[Drift, Drift, Drift, Drift]:
    """Free motion for `duration` in a frame that turns by `angle`, with no error of splitting.

    This is exp(-i (-duration laplace/2 - angle Lz)). A rotation of the plane is three shears,
    along y, x and y, and the kinetic energy is shared out among them. The shears diverge at an
    angle of pi, so half of that is the most that is allowed.
    """
    if abs(angle) > cmath.pi / 2:
        raise InputError(
            f"is too long for model.omega: one substep turns by {abs(angle):.3g} rad, "
            "and the limit is pi/2.",
            key="time.dt",
        )
    cosine = cmath.cos(angle)
    outer = Drift(Axis.Y, duration / (1 + cosine), -cmath.tan(angle / 2))
    middle = Drift(Axis.X, duration * cosine, cmath.sin(angle))
    return Drift(Axis.Z, duration), outer, middle, outer


def just_inside(start: _Times, end: _Times) -> tuple[_Times, _Times]:
    """A step's ends, seen from within: a term may jump there, or be undefined beyond.

    It also takes arrays, for many steps at once.
    """
    length = abs(end - start)
    round_off = np.spacing(np.maximum(abs(start), abs(end)))
    margin = np.minimum(_MARGIN_SHARE * length + _MARGIN_ROUND_OFFS * round_off, length / 2)
    inwards = np.copysign(margin, end - start)
    return start + inwards, end - inwards


def palindrome(*half: float, middle: int) -> tuple[float, ...]:
    """The weights of a symmetric scheme, of which papers list only the first `half`.

    After those come `middle` equal weights that bring the sum to 1, and then `half` reversed.
    """
    middle_weight = (1 - 2 * sum(half)) / middle
    return half + (middle_weight,) * middle + half[::-1]


def strang_steps(lengths: Sequence[float], order: int) -> Composition:
    """Strang steps in a row, whose `lengths` are shares of the whole step.

    Each is half a kick, a flow and half a kick, and the halves of neighbours merge.
    """
    neighbours = itertools.pairwise((0.0, *lengths, 0.0))
    kicks = tuple((before + after) / 2 for before, after in neighbours)
    return Composition(kicks, tuple(lengths), order)


# S6 of Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002).
BLANES_MOAN = Composition(
    kicks=palindrome(0.0792036964311957, 0.353172906049774, -0.0420650803577195, middle=1),
    flows=palindrome(0.209515106613362, -0.143851773179818, middle=2),
    order=4,
)

# The choices for time.scheme.
SCHEMES: dict[str, Scheme] = {
    "bao-wang": BaoWang(),
    "strang": Composition(kicks=(0.5, 0.5), flows=(1.0,), order=2),
    "blanes-moan": BLANES_MOAN,
}


def choose_scheme(name: str, dt: float, damping: float) -> Scheme:
    """The named scheme, if it can take steps of `dt` with this damping."""
    if name not in SCHEMES:
        advice = suggestion(name, SCHEMES)
        raise InputError("is unknown.", key="time.scheme", value=name, advice=advice)
    if dt == 0:
        raise InputError("must not be zero.", key="time.dt")
    if damping and dt < 0:
        raise InputError("cannot run backwards: time.dt must be positive.", key="model.damping")

    scheme = SCHEMES[name]
    if damping and scheme.has_backward_flows:
        suitable = [f'"{other}"' for other in SCHEMES if not SCHEMES[other].has_backward_flows]
        raise InputError(
            "does not support model.damping: its negative substeps would amplify short waves "
            "without bound.",
            key="time.scheme",
            value=name,
            advice=f"Use {' or '.join(suitable)}.",
        )
    return scheme
