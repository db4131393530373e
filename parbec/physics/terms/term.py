"""The kinds of term. A new term picks its kind, and writes the one or two methods that it lacks.

    Kind            Is for                                     States
    LocalTerm       an energy of the densities at one point    energy_density
    NonLocalTerm    a two-body potential of finite range       kernel
    MixingTerm      what moves atoms between components        energy_density and flows
    MomentumTerm    a matrix times the momentum                velocities
    LinearLoss      a loss or gain at a given rate             decay_rate
    NonlinearLoss   a loss that grows with the density         flow

Everything else follows from those: the term's part of H psi, its chemical potential, its
linearisation for the modes, and its columns. operators/contributions.py works that out.

The methods are not called with arrays, and not at every step. They are called with recorded
expressions when a solver is set up, and what they do to those is compiled. So they may use
arithmetic and NumPy's functions, but `np.where` and `np.maximum` in place of `if` and `max`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from parbec.arrays import Complex, Real
from parbec.expressions.recording import ComplexExpression, Expression
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Parameter, Profile, Quantity
from parbec.physics.terms.atoms import AtomKey, Atoms
from parbec.physics.terms.matrices import Matrix
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.units import GasUnit
from parbec.physics.values import is_zero
from parbec.units.scales import Dimension

# The wave function at a point: one complex expression for each component.
Psi = list[ComplexExpression]

# A flow solves one part of the equation exactly. It takes psi and a duration, and gives psi after
# that time.
Flow = Callable[[Psi, Any], Psi]

# A Fourier transform, as a function of arrays kx, ky and kz that broadcast together.
Kernel = Callable[[Real, Real, Real], Real]

# Added under a root that is divided by, so that the root is never 0.
TINY = 1e-300


class Coefficients(Protocol):
    """Gives a term the values of its coefficients."""

    def value(self, quantity: Quantity | Matrix) -> Any:
        """The value here and now of what the term has read from its key."""


class Points(Coefficients, Protocol):
    """Where and when a local term is evaluated. An axis that the grid lacks is 0."""

    @property
    def x(self) -> Any: ...
    @property
    def y(self) -> Any: ...
    @property
    def z(self) -> Any: ...
    @property
    def t(self) -> Any: ...


class Term(ABC):
    """What all kinds share: a name, a key, and how that key is read.

    A listed term is made as `TheTerm(value, setting)`, where `value` is what the user gave for its
    key. It reads that with the methods of `setting`, and keeps the results as attributes.
    """

    # Its energy is the column NAME_energy.
    name: str
    # In a case's [model], and the argument of `Model`. By default it is the name.
    key: str

    # The rest is optional.

    # If its value is a table: the keys, with their defaults.
    subkeys: ClassVar[Mapping[str, Any]] = {}
    # The unit of its value, under "", or of its subkeys; see units.py. Others are pure numbers.
    units: ClassVar[Mapping[str, Dimension | GasUnit]] = {}
    # The keys that it adds to [atoms], for `from_atoms`.
    atom_keys: ClassVar[Mapping[str, AtomKey]] = {}
    # For the estimates of `check`: its time in plain steps, and its work arrays in fields.
    cost = 0.0
    fields = 0.0
    # Entry [j, k] is True if it moves atoms between the components j and k.
    joins: np.ndarray | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls) and not hasattr(cls, "key"):
            cls.key = cls.name

    @classmethod
    def read(cls, value: Any, setting: Setting) -> "Sequence[Term]":
        """The terms that its key stands for: one, or none if the value is missing or 0."""
        if value is None or is_zero(value):
            return []
        make: Callable[..., Term] = cls
        return [make(value, setting)]

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> dict[str, Any]:
        """The keys of [model] that follow from [atoms], with their dimensionless values."""
        return {}

    @classmethod
    def cautions(cls, atoms: Atoms) -> list[str]:
        """Warnings that these atoms lie outside the range in which the term holds."""
        return []

    @classmethod
    def variables(cls, components: Sequence[str] | None) -> Mapping[str, GasUnit]:
        """If its value is a formula with variables of its own, such as rho: their units."""
        return {}

    @property
    def label(self) -> str:
        """What a message calls it."""
        return f"model.{self.key}"

    @property
    def quantities(self) -> list[Quantity]:
        """Its coefficients: all that it has read with its setting, and kept as attributes."""
        return list(dict.fromkeys(_quantities_in(vars(self).values())))

    @property
    def moves_atoms(self) -> bool:
        """Whether it moves atoms from one component to another."""
        if self.joins is None:
            return False
        return bool(np.triu(self.joins, 1).any())

    def fingerprint(self, grid: Grid, t: float) -> float | None:
        """A sample of the user's Python code in it, by which a resumed run notices a change.

        Its `quantities` are sampled anyway, so most terms need none.
        """
        return None


def _quantities_in(values: Iterable[Any]) -> Iterator[Quantity]:
    for value in values:
        if isinstance(value, Parameter | Profile):
            yield value
        elif isinstance(value, Matrix):
            yield from value.quantities
        elif isinstance(value, Mapping):
            yield from _quantities_in(value.values())
        elif isinstance(value, list | tuple):
            yield from _quantities_in(value)


class LocalTerm(Term):
    """A term whose energy at each point depends on the densities at that point.

    Give it a `name`, write its `energy_density`, and pass an instance in `Model(terms=[...])`.
    parbec adds the derivative to H, and reports the energy as the column NAME_energy.

        class Saturable(parbec.LocalTerm):
            name = "saturable"

            def energy_density(self, densities, at):
                return 3 * np.log(1 + densities[0]) * np.cos(at.x)

        model = parbec.Model(beta=10, terms=[Saturable()])
    """

    @abstractmethod
    def energy_density(self, densities: Sequence[Expression], at: Points) -> Any:
        """The energy for each unit of volume, written with arithmetic and NumPy's functions.

        Parameters
        ----------
        densities
            |psi|^2 for each component. Their sum has the integral 1.
        at
            The place `at.x`, `at.y` and `at.z`, and the time `at.t`.
        """


@dataclass(frozen=True, eq=False)
class Channel:
    """One part of a non-local energy, which is (strength/2) times the integral of n (U * n).

    U * n is the convolution with the `kernel`, and n is the sum of the components' densities, each
    with its weight in `mix`.
    """

    mix: tuple[float, ...]
    kernel: Kernel
    strength: Callable[[float], float]  # of the time


class NonLocalTerm(Term):
    """A two-body potential between all atoms, given by its Fourier transform U.

    It adds Phi = ifft(U fft(rho)) to H and rho Phi/2 to the energy, where rho is the total density.
    """

    # A factor of U. For one that depends on time, set this to a `setting.parameter`.
    strength = Parameter(1.0, "strength")
    cost = 0.7
    fields = 0.9

    def kernel(self, kx: Real, ky: Real, kz: Real) -> Real:
        """U, of plain arrays that broadcast together. It must be real and even, and finite at 0."""
        raise NotImplementedError(f"{type(self).__name__} must define kernel(self, kx, ky, kz).")

    def channels(self, grid: Grid, components: int, stretch: Real | None = None) -> list[Channel]:
        """Its parts. Only a term that tells the components apart needs to write this itself.

        In a time of flight the box has grown by the factor `stretch` along each of its axes.
        """
        factors = np.ones(3)
        if stretch is not None:
            factors[: grid.dimensions] = stretch[: grid.dimensions]

        def kernel(kx: Real, ky: Real, kz: Real) -> Real:
            return self.kernel(kx / factors[0], ky / factors[1], kz / factors[2])

        return [Channel((1.0,) * components, kernel, self.strength)]

    def attracts(self) -> bool:
        """Whether it may pull the cloud together at t = 0: whether U is negative anywhere."""
        k = np.geomspace(1e-2, 1e2, 400)
        zero = np.zeros(1)
        with np.errstate(all="ignore"):
            along_axes = [
                self.kernel(k, zero, zero),
                self.kernel(zero, k, zero),
                self.kernel(zero, zero, k),
            ]
        return any(np.any(self.strength(0) * np.real(values) < 0) for values in along_axes)


class LongRangeTerm(NonLocalTerm):
    """A non-local term that reaches so far that the box must keep the periodic images away."""

    # Where its potential is cut off: a radius, a length for each axis, or None for the default.
    cutoff: Real | None

    @abstractmethod
    def long_axis(self, t: float) -> Real:
        """The direction along which it draws a droplet out."""

    @abstractmethod
    def flattens(self) -> bool:
        """Whether at t = 0 it does the opposite, and presses droplets into a stack of discs."""

    @abstractmethod
    def least_sides(self, widths: Real, cutoff: Real | None) -> Real:
        """The smallest box in which a cloud of these widths does not feel its images."""

    @abstractmethod
    def warning(self, widths: Real, grid: Grid, endless: list[Axis]) -> str | None:
        """What to tell the user if this box is too small for a cloud of these widths."""


class MixingTerm(Term):
    """A term at each point that depends on the phases of the components, not just their densities.

    Set `joins` if it moves atoms between them.
    """

    # Whether it conserves the integral of Fz, though it moves atoms.
    keeps_magnetisation = False
    # Spinors that may be its ground state, for the search to try.
    phases: Sequence[Sequence[complex]] = ()

    @abstractmethod
    def energy_density(self, psi: Psi, at: Coefficients) -> Any:
        """The energy for each unit of volume."""

    @abstractmethod
    def flows(self, at: Coefficients) -> Sequence[Flow]:
        """The exact solutions under each of its parts alone. They need not commute."""

    def uniform_matrix(self, t: float) -> Complex | None:
        """M, if it adds M psi to H psi with the same M everywhere.

        Its flows must then take complex durations too.
        """
        return None


class MomentumTerm(Term):
    """Adds (Mx px + My py + Mz pz) psi to H psi, with constant matrices in the components."""

    velocities: Mapping[Axis, Complex]


class DissipativeTerm(Term):
    """A term that changes the norm. It has no energy, and acts only in real time."""

    # Whether it adds atoms.
    is_pump = False


class LinearLoss(DissipativeTerm):
    """Adds -i W to H, with a rate W that does not depend on the density."""

    @abstractmethod
    def decay_rate(self, at: Coefficients, component: int) -> Any:
        """W: the rate at which the amplitude falls. It is negative for a gain."""


class NonlinearLoss(DissipativeTerm):
    """A loss whose rate depends on the density."""

    cost = 0.3

    @abstractmethod
    def flow(self, psi: Psi, duration: Any, at: Coefficients) -> Psi:
        """psi after this loss alone has acted for `duration`, exactly."""
