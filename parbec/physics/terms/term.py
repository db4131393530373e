"""What a term may provide. Each overrides the little that applies to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from parbec.arrays import Real
from parbec.kernels.lanes import Lanes, exprel
from parbec.physics.functions import Parameter, Profile
from parbec.physics.grid import Axis, Grid
from parbec.physics.terms.setting import Setting, is_zero
from parbec.physics.units import Dimension


class Points(Protocol):
    """Where and when terms are evaluated. A term is recorded once, so it must ask for `value`s."""

    x: Lanes
    y: Lanes
    z: Lanes
    convolved: Lanes  # the density, through the kernel of the non-local term

    def value(self, parameter: Parameter) -> Any: ...

    def sample(self, profile: Profile) -> Lanes: ...


@dataclass
class Density:
    """Each component's density. During a substep it falls by exp(-`decay`)."""

    start: Sequence[Lanes]
    decay: Sequence[Lanes] = ()

    def mean(self, component: int, power: float = 1) -> Lanes:
        """density**power, averaged over the substep."""
        values = self.start[component] ** power
        return values * exprel(-power * self.decay[component]) if self.decay else values


class Term(ABC):
    """Adds to H a `potential`, a constant `mixing` of the components, or -i times a `decay`.

    A potential is proportional to density**`degree`, so its energy density is density * potential
    / (degree + 1).
    """

    key: ClassVar[str]  # in Model and in a case's [model]
    column: ClassVar[str | None]  # of its energy; a term without one acts only in real time
    degree: ClassVar[float] = 0
    subkeys: ClassVar[Mapping[str, Any]] = {}  # with defaults, or ..., if its value is a table
    units: ClassVar[Mapping[str, Dimension]] = {}  # of its subkeys; "" is the value itself
    saturates: ClassVar[bool] = False  # whether it halts any collapse

    sources: Sequence[Parameter | Profile] = ()  # whatever may depend on time
    landscape: Sequence[Profile] = ()  # by component, a potential that may pin the cloud
    mixing: Real | None = None
    fields = 0.0  # its memory, in units of one component
    cost = 0.0  # roughly, in plain steps

    @abstractmethod
    def __init__(self, value: Any, setting: Setting) -> None:
        """Reads and checks its key."""

    @classmethod
    def is_given(cls, value: Any) -> bool:
        return value is not None and not is_zero(value)

    @abstractmethod
    def value_at(self, t: float) -> Any:
        """Its key's value, frozen at `t`."""

    def potential(self, at: Points, density: Density, component: int) -> Any:
        return 0

    def decay(self, at: Points, component: int) -> Any:
        """The rate at which the amplitude falls."""
        return 0

    def attracts(self) -> bool:
        """Whether it pulls the cloud together at t = 0."""
        return False

    def collapse(self, populations: Real) -> str | None:
        """Why it alone rules out a ground state, where that needs no computation."""
        return None


class NonLocalTerm(Term):
    """A term that sees the density through a kernel, which reaches as far as its `cutoff`."""

    cutoff: Real | None  # a radius, or a length for each axis
    long_axis: Real  # along which it draws a droplet out

    @abstractmethod
    def kernel(self, grid: Grid) -> Callable[[Real, Real, Real], Real]:
        """Its transform, as a function of a row of kx and columns of ky and kz."""

    @abstractmethod
    def stretched_kernel(
        self, grid: Grid, stretch: Sequence[float]
    ) -> Callable[[Real, Real, Real], Real]:
        """The same in a stretched box, reaching half way across it along each axis."""

    @abstractmethod
    def least_sides(self, widths: Real, cutoff: Real | None) -> Real:
        """Of a box in which a cloud of these widths does not feel its periodic images."""

    @abstractmethod
    def warning(self, widths: Real, grid: Grid, endless: list[Axis]) -> str | None:
        """Its guard."""
