"""Each splitting scheme as a sequence of substeps that can be solved exactly."""

import cmath
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from parbec.errors import InputError, shorten, suggestion
from parbec.physics.grid import Axis
from parbec.physics.model import Equation


class Drift(NamedTuple):
    """exp(-i (kinetic (k^2/(2 m) + M k) + shear u k)) along `axis`; u is y along x and x along y.

    If one along z commutes with the others, a scheme yields it ahead of them, so that the pass
    before them can take it in.
    """

    axis: Axis
    kinetic: complex
    shear: complex = 0.0


class Kick(NamedTuple):
    """All that acts point by point, frozen at time `t`, for `duration`.

    Every scheme is also a chain of one first-order step and its mirror image, in turns. That keeps
    its order with any number of parts. A kick ends one such step, of length `lead`, and starts one.
    """

    t: float
    duration: float
    lead: float


class Scheme(Protocol):
    @property
    def flow_count(self) -> int:
        """In a step, once its halves have merged with its neighbours'."""

    def substeps(
        self, t: float, dt: float, equation: Equation, rate: complex
    ) -> Iterator[Drift | Kick]:
        """One step from `t`. Damping multiplies the Hamiltonian by the complex `rate`."""


class BaoWang:
    """The paper's X(dt/2) Y(dt/2) N(dt) Y(dt/2) X(dt/2)."""

    flow_count = 1

    def substeps(
        self, t: float, dt: float, equation: Equation, rate: complex
    ) -> Iterator[Drift | Kick]:
        yield from _by_axes(t, dt / 2, equation, rate, to_kick=True)
        yield Kick(t + dt / 2, dt, dt / 2)
        yield from _by_axes(t + dt / 2, dt / 2, equation, rate, to_kick=False)


@dataclass(frozen=True)
class Composition:
    """Kicks and kinetic-and-rotation flows in turn, with weights that each sum to 1.

    A flow is exact, or with spin-orbit coupling made of the paper's substeps.
    """

    kicks: tuple[float, ...]
    flows: tuple[float, ...]

    @property
    def flow_count(self) -> int:
        return len(self.flows)

    @functools.cached_property
    def leads(self) -> list[float]:
        leads = [0.0]
        for kick, flow in zip(self.kicks, self.flows, strict=False):
            leads.append(flow - (kick - leads[-1]))
        return leads

    def substeps(
        self, t: float, dt: float, equation: Equation, rate: complex
    ) -> Iterator[Drift | Kick]:
        first, last = just_inside(t, t + dt)
        yield Kick(first, self.kicks[0] * dt, 0.0)
        parts = zip(self.flows, self.kicks[1:], self.leads[1:], strict=True)
        for count, (flow, kick, lead) in enumerate(parts, 1):
            if equation.velocities:
                rest = (flow - lead) * dt
                yield from _by_axes(t, rest, equation, rate, to_kick=False)
                yield from _by_axes(t + rest, lead * dt, equation, rate, to_kick=True)
            else:
                yield from exact_flow(
                    rate * flow * dt, rate * equation.omega.integral(t, flow * dt)
                )
            t += flow * dt
            yield Kick(last if count == len(self.flows) else t, kick * dt, lead * dt)


def _by_axes(
    t: float, duration: float, equation: Equation, rate: complex, *, to_kick: bool
) -> tuple[Drift, ...]:
    """The paper's first-order flow, which has Y next to the kick."""
    time, angle = rate * duration, rate * equation.omega.integral(t, duration)
    x, y, z = Drift(Axis.X, time, angle), Drift(Axis.Y, time, -angle), Drift(Axis.Z, time)
    if equation.z_commutes:
        return (z, x, y) if to_kick else (z, y, x)
    return (x, z, y) if to_kick else (y, z, x)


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
