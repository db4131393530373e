"""The interaction of polarised dipoles."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.grid import Axis, Grid
from parbec.physics.quantities import Parameter
from parbec.physics.terms.atoms import AtomKey, Atoms, at_start
from parbec.physics.terms.dipolar_kernels import BoxedKernel, sheet_kernel, spherical_kernel
from parbec.physics.terms.matrices import Matrix
from parbec.physics.terms.setting import Setting
from parbec.physics.terms.term import Channel, Kernel, LongRangeTerm, Term
from parbec.physics.values import REQUIRED, entries, is_list, positive, table_of
from parbec.units import species
from parbec.units.display import shown
from parbec.units.scales import BOHR_RADIUS, LENGTH

OfTime = Callable[[float], float]

# An eigenvalue of the strengths that is this small beside the largest is round-off.
_ROUND_OFF = 1e-14


class Dipolar(LongRangeTerm):
    """The two-body potential g (1 - 3 cos^2 theta)/r^3, with theta measured from the dipoles' axis.

    In a mixture g is a matrix, and the axis may turn. Both are handled by writing the term as a
    sum of channels: see `_mixes` and `_directions`.
    """

    name = "dipolar"
    subkeys: ClassVar = {"strength": REQUIRED, "axis": [0, 0, 1], "cutoff": None, "thickness": None}
    units: ClassVar = {"cutoff": LENGTH, "thickness": LENGTH}
    atom_keys: ClassVar = {"dipolar_length": AtomKey(LENGTH, "131 a0")}

    def __init__(self, value: Any, setting: Setting) -> None:
        table = table_of(value, "model.dipolar", self.subkeys, "{strength = 10}")
        self._components = setting.components
        self._thickness = _read_thickness(table["thickness"], setting.dimensions)
        self.cutoff = _read_cutoff(table["cutoff"], setting.dimensions)
        self._strength = _read_strength(table["strength"], setting)
        direction = entries(table["axis"], 3, "model.dipolar.axis", "x, y, z")
        self._axis = [setting.parameter(entry, "model.dipolar.axis") for entry in direction]

        # Each mix needs half a spectrum, and each direction a real table of that size.
        self.fields = 0.6 * len(self._mixes()) + 0.3 * len(self._directions())
        self.cost = 0.7 * len(self._mixes()) / setting.components

    @classmethod
    def read(cls, value: Any, setting: Setting) -> Sequence[Term]:
        if value is None:
            return []
        return [cls(value, setting)]

    def channels(self, grid: Grid, components: int, stretch: Real | None = None) -> list[Channel]:
        channels = []
        for axis, weight in self._directions():
            kernel = self._kernel_along(axis, grid, stretch)
            for mix, strength in self._mixes():
                channels.append(Channel(mix, kernel, functools.partial(_product, weight, strength)))
        return channels

    def _mixes(self) -> list[tuple[tuple[float, ...], OfTime]]:
        """The matrix g as a sum of parts s v v^T. Gives each vector v with its strength s."""
        g = self._strength
        if isinstance(g, Parameter):
            return [((1.0,) * self._components, g)]
        if g.is_constant:
            # Products of magnetic moments have one eigenvalue only, and so need one convolution.
            sizes, vectors = np.linalg.eigh(g(0).real)
            kept = np.flatnonzero(np.abs(sizes) >= _ROUND_OFF * np.abs(sizes).max())
            return [(tuple(vectors[:, n].tolist()), Parameter(sizes[n], self.label)) for n in kept]

        mixes: list[tuple[tuple[float, ...], OfTime]] = []
        for j, k in itertools.combinations_with_replacement(range(self._components), 2):
            mix = tuple(float(n in (j, k)) for n in range(self._components))
            mixes.append((mix, functools.partial(_share, lambda t: g(t).real, j, k)))
        return mixes

    def _directions(self) -> list[tuple[Real, OfTime]]:
        """Fixed axes whose kernels add up to that of the true axis n. Gives each with its weight.

        The kernel is a quadratic form of n. So for an axis that turns, the matrix n n^T is split
        in the same way as g, and at most six kernels have to be tabulated.
        """
        if all(part.is_constant for part in self._axis):
            return [(self.long_axis(0), lambda t: 1.0)]

        def square(t: float) -> Real:
            n = self.long_axis(t)
            return np.outer(n, n)

        def weight(a: int, b: int, t: float) -> float:
            # The vector between two axes has the squared length 2, and a kernel needs a unit one.
            return len({a, b}) * _share(square, a, b, t)

        directions: list[tuple[Real, OfTime]] = []
        used = [a for a, part in enumerate(self._axis) if not part.is_zero]
        for a, b in itertools.combinations_with_replacement(used, 2):
            between = np.eye(3)[a] + np.eye(3)[b]
            directions.append((between / np.linalg.norm(between), functools.partial(weight, a, b)))
        return directions

    def _kernel_along(self, axis: Real, grid: Grid, stretch: Real | None) -> Kernel:
        if stretch is not None:
            # In flight the dipoles reach half way across the grown box. A flat gas whose missing
            # axis is released has a third factor, by which it thickens.
            thickness = self._thickness * float(np.prod(stretch[grid.dimensions :]))
            half_sides = np.divide(grid.lengths, 2)
            return BoxedKernel(grid, axis, half_sides, stretch[: grid.dimensions], thickness)
        if self._is_periodic:
            return sheet_kernel(axis, self._thickness)
        reach = self._reach(grid)
        if len(reach) == 1:
            return spherical_kernel(axis, reach[0])
        return BoxedKernel(grid, axis, reach, np.ones(len(reach)), self._thickness)

    @property
    def _is_periodic(self) -> bool:
        """By default nothing is cut off in 2D."""
        return self._thickness > 0 and self.cutoff is None

    def _reach(self, grid: Grid) -> Real:
        if self.cutoff is None:
            return np.array([min(grid.lengths) / 2])
        return self.cutoff

    def long_axis(self, t: float) -> Real:
        axis = np.array([part(t) for part in self._axis])
        if not axis.any():
            reason = f"must not be zero, but is at t = {shown().time(t)}."
            raise InputError(reason, key="model.dipolar.axis")
        return axis / np.linalg.norm(axis)

    def attracts(self) -> bool:
        """Dipoles of either sign attract in some direction."""
        return bool(np.any(self._strength(0)))

    def flattens(self) -> bool:
        """With a negative strength, dipoles attract side by side and repel head to tail."""
        return bool(np.any(self._strength(0) < 0))

    def least_sides(self, widths: Real, cutoff: Real | None) -> Real:
        if cutoff is None:
            return np.full(len(widths), 2 * widths.max())
        return widths + cutoff

    def warning(self, widths: Real, grid: Grid, endless: list[Axis]) -> str | None:
        is_switched_off = self._strength.is_constant and not self.attracts()
        if is_switched_off or len(endless) == 3:
            return None
        gaps = grid.lengths - widths  # between the cloud and its image
        if self._is_periodic:
            return _warning_of_images(widths, gaps, endless)
        reach = np.broadcast_to(self._reach(grid), widths.shape)
        length = shown().length
        if endless:
            return (
                f"the gas is endless along {'xyz'[endless[0]]}, but its dipoles act only up to "
                f"their cut-off ({length(reach[endless[0]], 3)}). See that the result stays when "
                "the box grows."
            )
        if (widths <= reach).all() and (reach <= gaps).all():
            return None

        widest = (widths - reach).argmax()
        nearest = (reach - gaps).argmax()
        if len(self._reach(grid)) > 1:
            # Each axis has a cut-off of its own, so the message speaks of one axis that is wrong.
            if widths[widest] > reach[widest]:
                nearest = widest
            else:
                widest = nearest
        return (
            f"the box is too small for the dipolar interaction: its cut-off "
            f"({length(reach[widest], 3)}) must exceed the cloud's diameter along {'xyz'[widest]} "
            f"({length(widths[widest], 3)}) but not the gap to the cloud's periodic image along "
            f"{'xyz'[nearest]} ({length(gaps[nearest], 3)}). Widen grid.box, or change "
            "model.dipolar.cutoff, which may give a length for each axis."
        )

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> dict[str, Any]:
        """g_jk = 3 N sqrt(a_dd,j a_dd,k/(m_j m_k)), with the sign that the lengths share."""
        lengths = atoms.given("dipolar_length")
        if lengths is None:
            return {}
        widths = atoms.widths
        if atoms.dimensions == 1 or np.ptp(widths) > 1e-9 * widths[0]:
            raise InputError(
                "needs a 3D grid, or a 2D one on which all components are equally thick.",
                key=f"{atoms.section}.dipolar_length",
            )
        if isinstance(lengths, list) or np.ptp(atoms.masses):
            strength = _matrix_from_atoms(atoms)
        else:
            strength = atoms.scaled(3 * atoms.number / atoms.masses[0], lengths)
        if atoms.dimensions == 2:
            return {"dipolar.strength": strength, "dipolar.thickness": float(widths[0])}
        return {"dipolar.strength": strength}

    @classmethod
    def cautions(cls, atoms: Atoms) -> list[str]:
        if atoms.given("dipolar_length") is not None:
            return []
        table = atoms.model.get("dipolar")
        if isinstance(table, Mapping):
            return _cautions_of_thickness(atoms, table.get("thickness"))
        magnetic = [name for name in atoms.species if species.dipolar_length(name)]
        return [_caution_of_species(atoms, name) for name in magnetic]


def _product(first: OfTime, second: OfTime, t: float) -> float:
    return first(t) * second(t)


def _share(matrix_at: Callable[[float], Real], j: int, k: int, t: float) -> float:
    """The factor of v v^T in a symmetric matrix, where v is 1 at the places j and k, and else 0.

    A part with j != k gives the entry [j, k], but also adds as much to [j, j] and [k, k]. The
    parts with j == k make up the rest of the diagonal.
    """
    matrix = matrix_at(t)
    if j != k:
        return float(matrix[j, k])
    off_diagonal = matrix[j].sum() - matrix[j, j]
    return float(matrix[j, j] - off_diagonal)


def _warning_of_images(widths: Real, gaps: Real, endless: list[Axis]) -> str | None:
    for axis in (Axis.X, Axis.Y):
        if axis not in endless and widths[axis] > gaps[axis]:
            return (
                f"the cloud takes more than half of the box along {'xyz'[axis]}, and its dipoles "
                "feel its periodic images. Widen grid.box, and set model.dipolar.cutoff to be rid "
                "of them."
            )
    return None


def _read_strength(value: Any, setting: Setting) -> Parameter | Matrix:
    key = "model.dipolar.strength"
    if not is_list(value):
        return setting.parameter(value, key)
    matrix = Matrix(value, key, setting, is_real=True)
    if not matrix.is_uniform:
        raise InputError("must not vary in space.", key=key)
    return matrix


def _read_thickness(value: Any, dimensions: int) -> float:
    """0 stands for a 3D gas."""
    key = "model.dipolar.thickness"
    if dimensions == 1:
        raise InputError("needs a 2D or 3D grid.", key="model.dipolar")
    is_needed = dimensions == 2
    if is_needed != (value is not None):
        raise InputError(
            "is needed on a 2D grid, as the l of the axial density exp(-z^2/l^2).",
            key=key,
            advice="On a 3D grid leave it out.",
        )
    if value is None:
        return 0.0
    return positive(value, key)


def _read_cutoff(value: Any, dimensions: int) -> Real | None:
    """One number is a radius in 3D, and the half side of a square in 2D."""
    key = "model.dipolar.cutoff"
    if value is None:
        return None
    if is_list(value):
        listed = entries(value, dimensions, key, "one for each axis")
        return np.array([positive(length, key) for length in listed])
    if dimensions == 2:
        return np.full(2, positive(value, key))
    return np.array([positive(value, key)])


def _matrix_from_atoms(atoms: Atoms) -> list[list[Any]]:
    lengths = atoms.for_each("dipolar_length")
    first_values = [at_start(length) for length in lengths if isinstance(length, str)]
    if min(first_values, default=0) < 0 < max(first_values, default=0):
        raise atoms.refusal(
            "dipolar_length",
            "mixes signs, though one rotating field reverses all dipoles alike.",
            "Give the matrix model.dipolar.strength instead.",
        )

    def entry(j: int, k: int) -> Any:
        a = lengths[j]
        b = lengths[k]
        factor = 3 * atoms.number / math.sqrt(atoms.masses[j] * atoms.masses[k])
        if a == b:
            return atoms.scaled(factor, a)
        return atoms.scaled(factor, f"sign(({a}) + ({b})) * sqrt(({a}) * ({b}))")

    count = len(lengths)
    return [[entry(j, k) for k in range(count)] for j in range(count)]


def _cautions_of_thickness(atoms: Atoms, thickness: Any) -> list[str]:
    """The contact interaction takes its thickness from [atoms], and the dipoles from [model]."""
    if atoms.dimensions != 2 or not isinstance(thickness, int | float):
        return []
    if np.allclose(atoms.widths, thickness, rtol=0.01):
        return []
    length = shown().length
    return [
        f"model.dipolar.thickness is {length(thickness, 4)}, but atoms.axial_frequency makes the "
        f"gas {length(atoms.widths[0], 4)} thick, and beta is worked out for that. Give "
        "atoms.dipolar_length in place of the strength and the thickness."
    ]


def _caution_of_species(atoms: Atoms, name: str) -> str:
    in_metres = species.dipolar_length(name)
    in_bohr_radii = in_metres / BOHR_RADIUS
    caution = (
        f"{name} is magnetic (a_dd = {in_bohr_radii:.0f} a0), but atoms.species sets only the "
        "mass: the model has no dipolar term."
    )
    if atoms.dimensions == 1:
        return f"{caution} Dipoles need a 2D or 3D grid."
    strength = "3 N a_dd/l"
    if atoms.number and len(atoms.masses) == 1:
        strength += f" = {3 * atoms.number * in_metres / atoms.scales.length:.5g}"
    droplets = ", and atoms.lhy = true for droplets" if atoms.dimensions == 3 else ""
    return (
        f'{caution} Set atoms.dipolar_length = "{in_bohr_radii:.1f} a0", for a '
        f"model.dipolar.strength of {strength}{droplets}; a length of 0 leaves the dipoles out on "
        "purpose."
    )
