"""What a term may provide. Each overrides the little that applies to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from parbec.arrays import Complex, Real
from parbec.expressions.recording import ComplexExpression, Expression, exprel
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Profile
from parbec.physics.terms.setting import Quantity, Setting, is_zero
from parbec.units.scales import Dimension

Psi = list[ComplexExpression]
Flow = Callable[[Psi, Any], Psi]  # the exact solution after a duration
Kernel = Callable[[Real, Real, Real], Real]  # of a row of kx and columns of ky and kz

TINY = 1e-300  # under a root that is divided by


class Points(Protocol):
    """Where and when terms are evaluated. A term is recorded once, so it must ask for `value`s."""

    x: Expression
    y: Expression
    z: Expression
    t: Expression
    convolved: Sequence[Expression]  # the non-local term's `densities`, through its kernel

    def value(self, quantity: Quantity) -> Any: ...


@dataclass
class Density:
    """Each component's density. During a substep it falls by exp(-`decay`)."""

    start: Sequence[Expression]
    decay: Sequence[Expression] = ()

    @classmethod
    def of(cls, psi: Psi) -> "Density":
        return cls([wave.density for wave in psi])

    def mean(self, component: int, power: float = 1) -> Expression:
        """density**power, averaged over the substep."""
        values = self.start[component] ** power
        return values * exprel(-power * self.decay[component]) if self.decay else values


class Term(ABC):
    """Adds to H psi a `potential` times psi, -i times a `decay`, any other `action` at each point,
    or `velocities` times the momentum.

    That is proportional to psi times density**`degree`, so its energy density is
    Re(conj(psi) H psi)/(degree + 1).
    """

    key: ClassVar[str]  # in Model and in a case's [model]
    column: ClassVar[str | None]  # of its energy; a term without one acts only in real time
    degree: ClassVar[float] = 0
    subkeys: ClassVar[Mapping[str, Any]] = {}  # with defaults, or ..., if its value is a table
    units: ClassVar[Mapping[str, Dimension]] = {}  # of its subkeys; "" is the value itself
    saturates: ClassVar[bool] = False  # whether it halts any collapse
    further_columns: ClassVar[Sequence[str]] = ()  # the integrals of its `integrands`

    sources: Sequence[Quantity] = ()  # whatever may depend on time, or needs a table
    landscape: Sequence[Profile] = ()  # by component, a potential that may pin the cloud
    velocities: Mapping[Axis, Complex] = {}  # matrices in the components
    joins: np.ndarray | None = None  # [j, k] is set if it moves atoms between those components
    keeps_magnetisation = False  # though it joins components
    is_blind = False  # whether its potential ignores which components the atoms are in
    needs_steady_density = False  # whether `Density.mean` cannot give its mean during a decay
    spinors: Sequence[Sequence[complex]] = ()  # the phases that may be its ground state
    fields = 0.0  # its memory beside its sources', in units of one component
    cost = 0.0  # roughly, in plain steps

    @abstractmethod
    def __init__(self, value: Any, setting: Setting) -> None:
        """Reads and checks its key."""

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None and not is_zero(value)

    @property
    def moves_atoms(self) -> bool:
        """From one component to another."""
        return self.joins is not None and bool(np.triu(self.joins, 1).any())

    @abstractmethod
    def value_at(self, t: float) -> Any:
        """Its key's value, frozen at `t`."""

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return 0

    def decay(self, at: Points, component: int) -> Any:
        """The rate at which the amplitude falls."""
        return 0

    def action(self, at: Points, psi: Psi) -> Psi | None:
        return None

    def flows(self, at: Points) -> Sequence[Flow]:
        """Those of the parts that make up its `action`. They need not commute."""
        return ()

    def mixing(self, t: float) -> Complex | None:
        """The matrix of an `action` that is linear and uniform. Its flow takes complex times."""
        return None

    def integrands(self, psi: Psi) -> Sequence[Expression]:
        return ()

    def attracts(self) -> bool:
        """Whether it may pull the cloud together at t = 0."""
        return False

    def collapse(self, populations: Real) -> str | None:
        """Why it alone rules out a ground state, where that needs no computation."""
        return None


class NonLocalTerm(Term):
    """A term that sees densities through a kernel, which reaches as far as its `cutoff`."""

    cutoff: Real | None  # a radius, or a length for each axis
    channels: int  # how many densities it convolves

    @abstractmethod
    def long_axis(self, t: float) -> Real:
        """Along which it draws a droplet out."""

    @abstractmethod
    def densities(self, own: Sequence[Any]) -> Sequence[Any]:
        """One for each channel, and linear in those of the components."""

    @abstractmethod
    def kernels(self, grid: Grid, stretch: Sequence[float] | None = None) -> Sequence[Kernel]:
        """The transforms that `weights` combine. In a stretched box they reach half way across."""

    @abstractmethod
    def weights(self, at: Points) -> Sequence[Any]: ...

    @abstractmethod
    def least_sides(self, widths: Real, cutoff: Real | None) -> Real:
        """Of a box in which a cloud of these widths does not feel its periodic images."""

    @abstractmethod
    def warning(self, widths: Real, grid: Grid, endless: list[Axis]) -> str | None:
        """Its guard."""


LongRangeTerm = NonLocalTerm
