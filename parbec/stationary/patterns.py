r"""The patterns that a non-local term may give a cloud: stripes, lattices, rings and droplets.

A pattern is a factor between 0 and 1, by which a smooth cloud is multiplied. It only has to put
the right number of crests in about the right places. The minimiser does the rest.

     stripes      triangles     honeycomb       rings       necklace

    | | | | |      o   o   o     / \_/ \_/      .---.         o   o
    | | | | |        o   o       \_/ \_/ \     (  o  )      o       o
    | | | | |      o   o   o     / \_/ \_/      '---'         o   o
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbec.arrays import Real
from parbec.physics.grid import Axis, Grid

Vector = tuple[float, ...]

# The amplitude in a trough is exp(-_CONTRAST) times that on a crest.
_CONTRAST = 2.5
# A lattice in 3D must begin with sharper droplets, or it melts though it has the lower energy.
_CONTRAST_IN_3D = 6.0

# The width of a necklace's droplets, as a share of the distance between them.
_DROPLET_WIDTH = 0.25

# A cloud is oval if its widths differ by more than this share. Then orientations differ too.
_OVAL = 0.05

# The orientations of a lattice in a periodic box, in degrees. Each fits the box in another way.
_ANGLES_IN_A_BOX = (0, 10, 20, 30, 40, 50)

# Where the cloud's centre lies in a triangular lattice: on a crest, between three crests, and
# between two. These are the phases of the lattice's three waves there, in turns.
_LATTICE_CENTRES = ((0, 0, 0), (1 / 3, 1 / 3, 1 / 3), (1 / 2, 0, 1 / 2))

# Necklaces have from so many droplets fewer to so many more than the wavelength suggests.
_FEWER_DROPLETS = 3
_MORE_DROPLETS = 1

# A droplet in the middle pushes a necklace outwards by this factor. It needs so many about it.
_WIDENING_BY_A_CENTRE = 1.2
_FEWEST_ABOUT_A_CENTRE = 4

# In a periodic box, a cubic lattice is also tried at so many random tilts.
_TILTS = 5


class _CubicLattice(NamedTuple):
    """The strongest waves of a lattice. Each row of `sums` makes one from the basic waves."""

    family: str
    basic_waves: Real  # three rows of length 1
    sums: Real


_CUBIC_LATTICES = (
    _CubicLattice(
        "body-centred",
        np.array([(0, 1, 1), (1, 0, 1), (1, 1, 0)]) / math.sqrt(2),
        np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (0, 1, -1), (-1, 0, 1)]),
    ),
    _CubicLattice(
        "face-centred",
        np.array([(-1, 1, 1), (1, -1, 1), (1, 1, -1)]) / math.sqrt(3),
        np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (1, 1, 0), (0, 1, 1), (1, 0, 1)]),
    ),
)


def _tilts() -> list[Real]:
    """Rotation matrices, which are the same in every search and on every rank."""
    random = np.random.default_rng(0)
    return [np.linalg.qr(random.normal(size=(3, 3))).Q for _ in range(_TILTS)]


@dataclass(frozen=True)
class Waves:
    """A sum of cosines, which is stripes for one wavevector and a lattice for several.

    The `phases` are in turns. A `sign` of -1 swaps crests and troughs, so that a triangular
    lattice of droplets becomes a honeycomb.
    """

    wavevectors: tuple[Vector, ...]
    phases: Vector
    sign: int = 1
    contrast: float = _CONTRAST

    def factor(self, offsets: Sequence[Real]) -> Real:
        """The pattern at these offsets from the cloud's centre, one for each of its axes."""
        height = np.zeros(())
        for wavevector, phase in zip(self.wavevectors, self.phases, strict=True):
            angle = sum(k * offset for k, offset in zip(wavevector, offsets, strict=True))
            height = height + np.cos(angle + 2 * np.pi * phase)
        return _relief(self.sign * height / len(self.wavevectors), self.contrast)


@dataclass(frozen=True)
class Rings:
    """Rings about a crest, or for a `sign` of -1 about a hole. `stretch` makes them oval."""

    wavenumber: float
    stretch: float
    sign: int

    def factor(self, offsets: Sequence[Real]) -> Real:
        radius = np.hypot(offsets[0] / self.stretch, offsets[1] * self.stretch)
        return _relief(self.sign * np.cos(self.wavenumber * radius))


@dataclass(frozen=True)
class Necklace:
    """`count` droplets on a circle, and perhaps one in the middle. `stretch` makes it oval.

    The first droplet lies at `angle` to the first axis.
    """

    count: int
    radius: float
    angle: float
    stretch: float
    has_centre: bool

    def factor(self, offsets: Sequence[Real]) -> Real:
        x = offsets[0] / self.stretch
        y = offsets[1] * self.stretch
        distance = 2 * self.radius * math.sin(np.pi / self.count)
        width = _DROPLET_WIDTH * distance

        angles = self.angle + 2 * np.pi * np.arange(self.count) / self.count
        places = list(self.radius * np.exp(1j * angles))
        if self.has_centre:
            places.append(0j)
        droplets = np.zeros(())
        for place in places:
            square_distance = (x - place.real) ** 2 + (y - place.imag) ** 2
            droplets = droplets + np.exp(-square_distance / (2 * width**2))
        return _relief(2 * droplets - 1)


Shape = Waves | Rings | Necklace


def _relief(height: Real, contrast: float = _CONTRAST) -> Real:
    """A positive factor, for a height that runs from -1 in a trough to 1 on a crest."""
    return np.exp(contrast * (height - 1) / 2)


class Pattern(NamedTuple):
    """A shape, the wavenumber that it was made for, and the family to which it belongs."""

    family: str
    wavenumber: float
    shape: Shape


class PatternMaker:
    """The room that a cloud offers to patterns. It makes those that suit the cloud.

    Parameters
    ----------
    axes
        The axes along which patterns vary. Vectors here have an entry for each, in this order.
        The first two span the plane of the flat patterns.
    periodic
        The axes along which the gas runs on across the box, so that waves must fit the box.
    widths
        The cloud's root-mean-square width along each axis of the grid.
    """

    def __init__(
        self, grid: Grid, axes: Sequence[Axis], periodic: Sequence[Axis], widths: Real
    ) -> None:
        self._lengths = [grid.lengths[axis] for axis in axes]
        self._is_periodic = [axis in periodic for axis in axes]
        self._widths = [float(widths[axis]) for axis in axes]
        self._dimensions = len(axes)

    def patterns(self, k: float) -> list[Pattern]:
        """The patterns made of waves, or of rings, with about the wavenumber `k`."""
        patterns = self._stripes(k)
        if self._dimensions >= 2:
            patterns += self._triangular_lattices(k)
        if self._has_rim:
            for sign in (1, -1):
                patterns.append(Pattern("rings", k, Rings(k, self._stretch, sign)))
        if self._dimensions == 3:
            patterns += self._cubic_lattices(k)
        return patterns

    def necklaces(self, k: float) -> list[Pattern]:
        """Circles of different numbers of droplets, which are about a wavelength apart."""
        if not self._has_rim:
            return []
        half_wavelength = np.pi / k
        radius = max(math.sqrt(2 * self._widths[0] * self._widths[1]), half_wavelength)
        suggested = round(k * radius)

        patterns = []
        for count in range(max(2, suggested - _FEWER_DROPLETS), suggested + _MORE_DROPLETS + 1):
            for angle in self._necklace_angles(count):
                shape = Necklace(count, radius, angle, self._stretch, has_centre=False)
                patterns.append(Pattern("necklace", k, shape))
                if count >= _FEWEST_ABOUT_A_CENTRE:
                    wider = _WIDENING_BY_A_CENTRE * radius
                    shape = Necklace(count, wider, angle, self._stretch, has_centre=True)
                    patterns.append(Pattern("filled-necklace", k, shape))
        return patterns

    def _necklace_angles(self, count: int) -> list[float]:
        """A necklace can lie symmetrically in an oval cloud in two ways, and each is a minimum."""
        if self._is_round:
            return [0.0]
        if count % 2 == 1:
            return [0.0, np.pi / 2]  # a droplet on the one axis, or on the other
        return [0.0, np.pi / count]  # a droplet on the first axis, or a gap

    @property
    def _is_round(self) -> bool:
        return self._has_rim and abs(self._stretch**2 - 1) < _OVAL

    @property
    def _has_rim(self) -> bool:
        """Whether the cloud is a disc or a ring in the plane of the flat patterns."""
        return self._dimensions >= 2 and not any(self._is_periodic[:2])

    @property
    def _stretch(self) -> float:
        """Stretching the first axis by this, and squeezing the second, makes a circle oval."""
        return math.sqrt(self._widths[0] / self._widths[1])

    def _angles(self, quarter_turn: float) -> Sequence[float]:
        """The orientations that differ, for a pattern on which a right angle acts as given.

        A triangular lattice repeats every 60 degrees, so for it a right angle is a turn by 30.
        """
        if self._dimensions == 1:
            return [0]
        if all(self._is_periodic[:2]):
            return sorted({*_ANGLES_IN_A_BOX, quarter_turn})
        return [0] if self._is_round else [0, quarter_turn]

    def _stripes(self, k: float) -> list[Pattern]:
        """In one dimension, these are chains of odd and even numbers of droplets."""
        # In a periodic box it does not matter where the crests lie.
        phases = [0.0] if all(self._is_periodic) else [0.0, 0.5]
        patterns = []
        for angle in self._angles(quarter_turn=90):
            wavevector = self._in_plane(k, angle)
            if not any(wavevector):
                continue
            for phase in phases:
                patterns.append(Pattern("stripes", k, Waves((wavevector,), (phase,))))
        return patterns

    def _triangular_lattices(self, k: float) -> list[Pattern]:
        """Three waves at 120 degrees to each other, whose wavevectors sum to zero."""
        centres = _LATTICE_CENTRES[:1] if all(self._is_periodic[:2]) else _LATTICE_CENTRES
        patterns = []
        for angle in self._angles(quarter_turn=30):
            first = self._in_plane(k, angle)
            second = self._in_plane(k, angle + 120)
            third = tuple(-a - b for a, b in zip(first, second, strict=True))
            wavevectors = (first, second, third)
            if not all(any(wavevector) for wavevector in wavevectors):
                continue  # The box is too small for this lattice.
            for phases in centres:
                patterns.append(Pattern("triangles", k, Waves(wavevectors, phases)))
            for phases in centres[:2]:
                patterns.append(Pattern("honeycomb", k, Waves(wavevectors, phases, sign=-1)))
        return patterns

    def _cubic_lattices(self, k: float) -> list[Pattern]:
        """Three basic waves are fitted to the box, and the others are made from those.

        That strains the lattice, and in a small box a tilted one may be strained least.
        """
        orientations = [np.eye(3)]
        if all(self._is_periodic):
            orientations += _tilts()

        patterns = []
        for lattice in _CUBIC_LATTICES:
            for orientation in orientations:
                wanted = k * lattice.basic_waves @ orientation
                basic = np.array([self._fitted(wavevector) for wavevector in wanted])
                if np.linalg.matrix_rank(basic) < 3:
                    continue  # The box is too small for this lattice.
                wavevectors = tuple(tuple(row) for row in (lattice.sums @ basic).tolist())
                phases = (0.0,) * len(wavevectors)
                shape = Waves(wavevectors, phases, contrast=_CONTRAST_IN_3D)
                patterns.append(Pattern(lattice.family, k, shape))
        return patterns

    def _in_plane(self, k: float, degrees: float) -> Vector:
        """A wavevector of about the length `k`, at this angle to the first axis."""
        angle = math.radians(degrees)
        entries = [k * math.cos(angle), k * math.sin(angle), 0.0]
        return self._fitted(entries[: self._dimensions])

    def _fitted(self, wavevector: Sequence[float]) -> Vector:
        """The nearest wavevector that has whole waves along each periodic axis."""
        fitted = list(wavevector)
        for index, length in enumerate(self._lengths):
            if self._is_periodic[index]:
                fundamental = 2 * np.pi / length
                fitted[index] = round(wavevector[index] / fundamental) * fundamental
        return tuple(fitted)
