"""Each splitting scheme as a sequence of substeps that can be solved exactly."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from parbec.errors import InputError, shorten, suggestion
from parbec.physics.functions import Parameter
from parbec.physics.grid import Axis


class Drift(NamedTuple):
    """exp(-i (kinetic k^2/2 + shear u k)) along `axis`, where u is y along x and x along y.

    A drift along z also carries the components' mixing: both commute with the other drifts.
    A scheme yields it ahead of them, so that the pass before them can take it in.
    """

    axis: Axis
    kinetic: complex
    shear: complex = 0.0
    extra_mixing: float = 0.0  # the time by which the mixing outlasts `kinetic`


class Kick(NamedTuple):
    """The potential, interaction and loss, frozen at time `t`, acting for `duration`."""

    t: float
    duration: float


class Scheme(Protocol):
    @property
    def flow_count(self) -> int:
        """In a step, once its halves have merged with its neighbours'."""

    def substeps(
        self, t: float, dt: float, omega: Parameter, rate: complex
    ) -> Iterator[Drift | Kick]:
        """One step from `t`. Damping multiplies the Hamiltonian by the complex `rate`."""


class BaoWang:
    """The paper's X(dt/2) Y(dt/2) N(dt) Y(dt/2) X(dt/2)."""

    flow_count = 1

    def substeps(
        self, t: float, dt: float, omega: Parameter, rate: complex
    ) -> Iterator[Drift | Kick]:
        half = rate * dt / 2
        first, second = (rate * omega.integral(start, dt / 2) for start in (t, t + dt / 2))
        yield from (Drift(Axis.Z, half), Drift(Axis.X, half, first), Drift(Axis.Y, half, -first))
        yield Kick(t + dt / 2, dt)
        yield from (Drift(Axis.Z, half), Drift(Axis.Y, half, -second), Drift(Axis.X, half, second))


@dataclass(frozen=True)
class Composition:
    """Kicks and exact kinetic-and-rotation flows in turn, with weights that each sum to 1."""

    kicks: tuple[float, ...]
    flows: tuple[float, ...]

    @property
    def flow_count(self) -> int:
        return len(self.flows)

    def substeps(
        self, t: float, dt: float, omega: Parameter, rate: complex
    ) -> Iterator[Drift | Kick]:
        first, last = just_inside(t, t + dt)
        yield Kick(first, self.kicks[0] * dt)
        for count, (flow, kick) in enumerate(zip(self.flows, self.kicks[1:], strict=True), 1):
            yield from exact_flow(rate * flow * dt, rate * omega.integral(t, flow * dt))
            t += flow * dt
            yield Kick(last if count == len(self.flows) else t, kick * dt)


def just_inside(start: float, end: float) -> tuple[float, float]:
    """A step's ends, seen from within: a parameter may jump there, or be undefined beyond."""
    margin = 2e-12 * abs(end - start) + 16 * math.ulp(max(abs(start), abs(end)))
    margin = math.copysign(min(margin, abs(end - start) / 2), end - start)
    return start + margin, end - margin


def exact_flow(duration: complex, angle: complex) -> Iterator[Drift]:
    """exp(-i (-duration laplace/2 - angle Lz)) as three shears, which diverge at an angle of pi."""
    if abs(angle) > cmath.pi / 2:
        raise InputError(
            f"time.dt is too long for model.omega: one substep turns by {abs(angle):.3g} rad, "
            "and the limit is pi/2."
        )
    outer = Drift(Axis.Y, duration / (1 + cmath.cos(angle)), -cmath.tan(angle / 2))
    middle = Drift(Axis.X, duration * cmath.cos(angle), cmath.sin(angle))
    yield from (Drift(Axis.Z, duration), outer, middle, outer)


def _palindrome(*half: float, middle: int) -> tuple[float, ...]:
    """`half`, then `middle` equal weights that bring the sum to 1, then `half` reversed."""
    return (*half, *[(1 - 2 * sum(half)) / middle] * middle, *reversed(half))


# S6 of Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002).
BLANES_MOAN = Composition(
    kicks=_palindrome(0.0792036964311957, 0.353172906049774, -0.0420650803577195, middle=1),
    flows=_palindrome(0.209515106613362, -0.143851773179818, middle=2),
)
SCHEMES: dict[str, Scheme] = {
    "bao-wang": BaoWang(),
    "strang": Composition(kicks=(0.5, 0.5), flows=(1.0,)),
    "blanes-moan": BLANES_MOAN,
}


def choose_scheme(name: str, dt: float, damping: float) -> Scheme:
    """The named scheme, if it can take steps of `dt` with this damping."""
    if name not in SCHEMES:
        raise InputError(f"time.scheme = {shorten(name)} is unknown. {suggestion(name, SCHEMES)}")
    scheme = SCHEMES[name]
    if dt == 0:
        raise InputError("time.dt must not be zero.")
    if damping and dt < 0:
        raise InputError("model.damping cannot run backwards: time.dt must be positive.")
    if damping and isinstance(scheme, Composition) and min(scheme.flows) < 0:
        raise InputError(
            f'time.scheme = "{name}" does not support model.damping: its negative substeps would '
            'amplify short waves without bound. Use "strang" or "bao-wang".'
        )
    return scheme
