"""Chooses how the length of a line is split into the radices of the FFT's stages."""

import functools
import itertools
from typing import NamedTuple

# A butterfly of prime length n takes n operations a point. Beyond this, chirp.py is quicker.
_LARGEST_PRIME = 61
_QUICK_PRIMES = (2, 3, 5)

# The innermost radix, from the best to the worst. It must be even for a `multiplying_stage`.
_INNERMOST_RADICES = (8, 10, 6, 12, 4, 2)


class _Split(NamedTuple):
    cost: float
    radices: list[int]


def radices_of(length: int, width: int) -> list[int]:
    """The radices from the outermost stage inwards. Their product is the length.

    There are none for a length of 1, nor for one that has a large prime factor.
    """
    # A butterfly should nearly fit into the registers. There are 32 with eight lanes, and else 16.
    largest_composite = 12 if width == 8 else 8
    innermost_radices = [radix for radix in _INNERMOST_RADICES if length % radix == 0]

    options = []
    for radix in innermost_radices:
        outer = _cheapest_split(length // radix, largest_composite)
        if outer is not None:
            options.append([*outer.radices, radix])
    if options:
        # The fewest stages, and if possible no 9, whose butterfly has twiddle factors within it.
        return min(options, key=lambda radices: (len(radices), 9 in radices))

    whole = _cheapest_split(length, largest_composite)
    return [] if whole is None else whole.radices


@functools.cache
def _cheapest_split(n: int, largest_composite: int) -> _Split | None:
    """The split into the fewest stages, and among those the one with the most equal radices."""
    if n == 1:
        return _Split(0.0, [])

    options = []
    for radix in range(2, _LARGEST_PRIME + 1):
        is_allowed = radix <= largest_composite or _is_prime(radix)
        if n % radix != 0 or not is_allowed:
            continue
        rest = _cheapest_split(n // radix, largest_composite)
        if rest is not None:
            # Each stage costs one pass over the tile. The small square only breaks ties.
            cost = rest.cost + 1 + radix**2 / 1000
            options.append(_Split(cost, [radix, *rest.radices]))
    return min(options, default=None)


def quick_length(least: int) -> int:
    """The smallest length from `least` up that has only small prime factors."""
    for length in itertools.count(least):
        rest = length
        for prime in _QUICK_PRIMES:
            while rest % prime == 0:
                rest //= prime
        if rest == 1:
            break
    return length


def _is_prime(n: int) -> bool:
    return all(n % factor != 0 for factor in range(2, n))
