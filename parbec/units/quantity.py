"""What is known about a number with a unit, and about any part of a formula."""

import math
from typing import NamedTuple

from parbec.units.scales import ACTION, Dimension

# Planck's constant is recognised if it is written out with three digits, as 6.63e-34 J s.
_PLANCK_TOLERANCE = 1e-3


class PartUnits(NamedTuple):
    """The dimension of a part of a formula, and how Hz enters it.

    Attributes
    ----------
    dimension
        None for a plain 0, which fits any dimension.
    hertz
        Its power of values that were written in Hz: 1 in "50 Hz * t", and -2 in "x/(50 Hz)^2".
    is_angular
        Whether those values clearly count radians, as f does in mass * f^2, hbar * f and 2*pi/f.
    """

    dimension: Dimension | None
    hertz: float = 0
    is_angular: bool = False


class Factors(NamedTuple):
    """The factors of a product that decide what Hz means in it. factors.py finds them.

    Attributes
    ----------
    coefficient
        The product of its fixed pure numbers: 6 in "2 * x * 3".
    is_fixed
        Whether it has no other factor, so that the coefficient is its value.
    pi_power
        Its power of pi, in any spelling: 1 in "360 deg * t", and -1 in "x/6.28".
    has_pi
        Whether any factor has pi, even if the powers cancel.
    planck_power
        Its power of Planck's constant h.
    planck_names
        The names under which h stands in it.
    """

    coefficient: complex = 1.0
    is_fixed: bool = False
    pi_power: float = 0
    has_pi: bool = False
    planck_power: float = 0
    planck_names: frozenset[str] = frozenset()


class NumberWithUnit(NamedTuple):
    """A number with its unit, or a named constant.

    Attributes
    ----------
    value
        In the equation's own units. One Hz counts as 2 pi radians a second.
    part
        Its dimension, and how Hz enters it.
    factors
        Those that it brings into a product.
    has_unit
        False for a constant that was defined without any unit.
    may_hide_pi
        Whether it is written like the "6.28 Hz" in "50 * 6.28 Hz".
    """

    value: float
    part: PartUnits
    factors: Factors = Factors()
    has_unit: bool = True
    may_hide_pi: bool = False

    @property
    def is_planck(self) -> bool:
        """Whether it is Planck's constant, by name or written out. As hbar is 1, h is 2 pi."""
        if self.part.dimension != ACTION:
            return False
        return math.isclose(self.value, 2 * math.pi, rel_tol=_PLANCK_TOLERANCE)


def fits(found: Dimension | None, wanted: Dimension | None) -> bool:
    """Whether a value of one dimension will do where another is wanted. None fits any.

    An energy may be given as a frequency, and so may the energy in an energy density.
    """
    if found is None or wanted is None or found == wanted:
        return True
    return wanted.is_like_energy and found.times(ACTION) == wanted
