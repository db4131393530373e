"""The rules for what a value in Hz means. dimensions.py applies them to a formula.

Physicists write "50 Hz" for two things: 50 cycles a second, and the angular frequency of
2 pi x 50 radians a second. The equation needs the second, so that is what a value in Hz is worth,
unless the product in which it stands shows that it counts cycles:

    sin(50 Hz * t)            Hz brings the 2 pi.
    sin(2*pi * 50 Hz * t)     The user has written the 2 pi, so Hz counts cycles.
    h * 50 Hz                 Planck's constant has the 2 pi, so Hz counts cycles.
    mass * (50 Hz)^2 * x^2    Beside a mass or hbar, a frequency is angular.
    2*pi / (50 Hz)            The period, so it is angular too.
    2*pi * 50 Hz              Refused, as the 2 pi would be doubled.
    exp(-50 Hz * t)           Refused, as it could mean either.
"""

from enum import Enum, auto

from parbec.units.quantity import PartUnits
from parbec.units.scales import ENERGY, FREQUENCY, NUMBER, TIME, Dimension


class Context(Enum):
    """Where in a formula something stands, which decides how Hz is read there."""

    ORDINARY = auto()  # Hz is an angular frequency.
    PHASE = auto()  # As in sin(50 Hz * t), where Hz is an angular frequency too.
    TURNS = auto()  # As in sin(2*pi * 50 Hz * t), where Hz counts cycles.
    PLANCK = auto()  # As in h * 50 Hz, where Hz counts cycles too.

    @property
    def counts_cycles(self) -> bool:
        return self in (Context.TURNS, Context.PLANCK)

    @property
    def is_phase(self) -> bool:
        return self in (Context.PHASE, Context.TURNS)

    @property
    def of_argument(self) -> "Context":
        """The context inside a function. The h in "h * f * exp(...)" has no say in there."""
        if self is Context.PLANCK:
            return Context.ORDINARY
        return self


def times(left: PartUnits, right: PartUnits, power: int, has_pi: bool) -> PartUnits:
    """The part of left * right^power. `has_pi` says whether pi is a factor of that product."""
    if left.dimension is None or right.dimension is None:
        return PartUnits(None)
    hertz = left.hertz + power * right.hertz
    is_period = has_pi and hertz < 0
    is_angular = is_period or _is_angular_beside(left, right) or _is_angular_beside(right, left)
    return PartUnits(left.dimension.times(right.dimension, power), hertz, is_angular)


def _is_angular_beside(factor: PartUnits, other: PartUnits) -> bool:
    """Whether the Hz in `factor` counts radians: by itself, or as `other` has a mass or hbar."""
    if factor.is_angular:
        return True
    if not factor.hertz or factor.dimension is None or other.dimension is None:
        return False

    own = _without_field(factor.dimension)
    beside = _without_field(other.dimension)
    # An energy has a mass in its dimension too, but "1 nK * 10 Hz * t" is no oscillator.
    is_energy = beside == ENERGY or (beside.is_like_energy and own == FREQUENCY)
    return own != NUMBER and beside.action != 0 and not is_energy


def is_ambiguous(part: PartUnits, context: Context) -> bool:
    """Whether a physicist could mean either of two values that differ by a power of 2 pi."""
    if part.dimension is None or not part.hertz:
        return False
    dimension = _without_field(part.dimension)
    if context is Context.TURNS:
        # A length such as the sag g/f^2 was made from an angular frequency, and not from cycles.
        return dimension.length > 0
    if dimension == NUMBER:
        return context is not Context.PHASE
    if context is Context.PLANCK:
        return part.hertz < 0
    if dimension == TIME or dimension.is_like_energy:
        return True
    # As in 30 Hz * 10 Hz * t. A speed such as x * f^2 * t comes from an oscillator, and is clear.
    return dimension.is_like_frequency and dimension.length <= 0 and part.hertz > 1


def is_energy_over_planck(part: PartUnits, planck_power: float) -> bool:
    """Whether a product with h is like E/h, and so counts cycles as a value in Hz does."""
    if part.dimension is None or part.hertz:
        return False
    return planck_power == -1 and _without_field(part.dimension) == FREQUENCY


def is_ambiguous_with_planck(part: PartUnits, planck_power: float, context: Context) -> bool:
    """Whether a product with h and without pi could be meant as cycles or as radians."""
    if part.dimension is None:
        return False
    # Each Hz needs an h of its own on the same side of the line. In h * f * f * t one has none.
    is_same_side = part.hertz * planck_power > 0
    if part.hertz and not (is_same_side and abs(part.hertz) <= abs(planck_power)):
        return True
    if part.dimension == NUMBER:
        return context is Context.PHASE and planck_power < 0  # As in sin(E * t/h).
    # h/(2 * mass * wavelength^2) is a recoil frequency in cycles, but a vortex lattice of density n
    # rotates at the angular frequency n * h/(2 * mass). A speed h/(mass * wavelength) is clear.
    return part.dimension.is_like_frequency and (part.dimension.length <= 0 or planck_power < 0)


def _without_field(dimension: Dimension) -> Dimension:
    """A magnetic field has no bearing on Hz: MHz/G is read like MHz, and mu_B like an energy."""
    return dimension._replace(field=0)
