"""The user's own potential, and the tables that serve it and the loss."""

import numpy as np

from parbec.arrays import Real
from parbec.errors import InputError
from parbec.physics.functions import Profile
from parbec.physics.lines import Lines
from parbec.physics.terms.term import Density, Term


class Sampled:
    """One profile a component: tabulated if it is constant, else evaluated block by block.

    A bad value may lie on one rank alone, in the middle of a sweep, where raising would strand
    the others. It is kept in `fault` until the ranks can agree on it.
    """

    def __init__(self, profiles: list[Profile], lines: Lines, *, signed: bool = True) -> None:
        self._profiles, self._lines, self._signed = profiles, lines, signed
        self.t = 0.0
        self.fault: InputError | None = None
        self.is_constant = all(profile.is_constant for profile in profiles)
        self._tables: dict[Profile, Real] = {}
        for profile in dict.fromkeys(profiles):
            if profile.is_constant:
                table = self._tables[profile] = np.empty(lines.shape)
                for block in lines.blocks:
                    table[block] = self._evaluate(profile, block)

    def __call__(self, component: int, block: slice) -> Real:
        profile = self._profiles[component]
        if profile in self._tables:
            return self._tables[profile][block]
        return self._evaluate(profile, block)

    def _evaluate(self, profile: Profile, block: slice) -> Real:
        try:
            return profile(self._lines.coordinates(block), self.t, signed=self._signed)
        except InputError as error:
            self.fault = self.fault or error
            return np.zeros((block.stop - block.start, len(self._lines.y)))


class External(Term):
    name = "potential"
    degree = 0

    def __init__(self, values: Sampled) -> None:
        self._values = values

    def set_time(self, t: float) -> None:
        self._values.t = t

    def add(self, out: Real, component: int, block: slice, density: Density) -> None:
        out += self._values(component, block)
