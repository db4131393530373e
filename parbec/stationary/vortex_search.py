"""Seeks the phase, the number of vortices and the arrangement of them that have least energy.

1. If phases compete, each is tried with a likely number of vortices. The best one is kept.
2. Scouts cover the possible numbers of vortices, each with a short run. Two get a long one.
3. Numbers near the best so far are tried in every variant, until no neighbour is left untried.

Without rotation the only number is 0, and the variants are different deformations of the cloud.
"""

import math

import numpy as np

from parbec.parallel.field import Field
from parbec.stationary.cloud import Cloud
from parbec.stationary.guesses import Guess, Guesses
from parbec.stationary.problem import Iterate, Problem
from parbec.stationary.search import Search, TrialResult

# A long run has the iterations of so many short ones.
_LONG_RUN = 5

# How many numbers are scouted, and how many of the scouts get a long run. Scouts take turns at
# the three ways of centring a lattice.
_SCOUTS = 10
_FINALISTS = 2
_SCOUT_VARIANTS = 3

# Trials are dear in 3D, so fewer variants are tried there. One vortex or none has few variants.
_VARIANTS = 7
_VARIANTS_IN_3D = 4
_VARIANTS_WITHOUT_A_LATTICE = 2

# In an oval cloud, each variant is also tried with so many numbers that are too large.
_OVERFULL_NUMBERS = 3

# A relative difference of energies that is too small to prefer a later guess.
_TIE = 1e-7


class VortexSearch:
    """Collective. A `Contest` among guesses that are built on `envelope`.

    The `problem` and the envelope are on the decomposition of `search`.
    """

    def __init__(self, search: Search, problem: Problem, envelope: Field, cloud: Cloud) -> None:
        self.problem = problem
        self._search = search
        self._guesses = Guesses(problem.equation, envelope, cloud, problem.shares)
        self._most = cloud.rigid_body_count(problem.equation)
        # Large lattices relax slowly, in proportion to the number of vortices across them.
        self.short_run = round(15 + 3 * math.sqrt(self._most))
        self._long_run = _LONG_RUN * self.short_run

    def build(self, guess: Guess) -> Field:
        return self._guesses.build(guess)

    def judge(self, point: Iterate) -> tuple[float, int]:
        return point.energy, self._guesses.count(point.psi)

    def best_guess(self) -> Guess:
        """Run the trials, and return the guess that led to the lowest energy."""
        numbers = self._numbers_to_scout()
        phase = self._best_phase(numbers[len(numbers) // 2])

        scouts = [
            Guess(number, index % _SCOUT_VARIANTS, phase) for index, number in enumerate(numbers)
        ]
        scouted = self._rank(scouts, self.short_run)
        finalists = [outcome.guess for outcome in scouted[:_FINALISTS]]
        best = self._rank(finalists, self._long_run)[0]
        return self._best_of_neighbours(best).guess

    def _numbers_to_scout(self) -> list[int]:
        """From the rigid body's number of vortices, down to that without its outer rings."""
        # The outermost ring of a lattice of n vortices has about 3.5 sqrt(n) of them.
        fewest = max(0.0, self._most - 3.5 * math.sqrt(self._most) - 2)
        return sorted({round(number) for number in np.linspace(fewest, self._most, _SCOUTS)})

    def _best_phase(self, vortices: int) -> int:
        if self._guesses.phases == 1:
            return 0
        guesses = [Guess(vortices, 0, phase) for phase in range(self._guesses.phases)]
        return self._rank(guesses, self._long_run)[0].guess.phase

    def _best_of_neighbours(self, best: TrialResult[Guess]) -> TrialResult[Guess]:
        """Try the numbers near that of `best`, and go on from any that beats it.

        Vortices leave and enter on the way down, so this goes by how many a state has kept.
        """
        phase = best.guess.phase
        # A larger lattice has more numbers that are nearly as good as each other.
        reach = 1 + int(math.sqrt(self._most) / 6) if self._most > 0 else 0
        guesses = self._overfull_guesses(best.vortices + reach, phase)
        tried: set[int] = set()
        while True:
            nearby = range(max(0, best.vortices - reach), best.vortices + reach + 1)
            untried = [number for number in nearby if number not in tried]
            if not untried:
                return best
            tried.update(untried)
            for number in untried:
                for variant in range(self._variants_of(number)):
                    guesses.append(Guess(number, variant, phase))

            rival = self._rank(guesses, self._long_run, best.energy)[0]
            if rival.energy < best.energy - _TIE * abs(best.energy):
                best = rival
            guesses = []

    def _overfull_guesses(self, fewest: int, phase: int) -> list[Guess]:
        """In an oval cloud the best state often has stragglers, which too many vortices supply."""
        if self._guesses.is_round:
            return []
        numbers = np.linspace(fewest, self._most, _OVERFULL_NUMBERS * self._variants)
        return [
            Guess(round(number), index % self._variants, phase)
            for index, number in enumerate(numbers)
        ]

    @property
    def _variants(self) -> int:
        is_3d = self.problem.equation.dimensions == 3
        return _VARIANTS_IN_3D if is_3d else _VARIANTS

    def _variants_of(self, number: int) -> int:
        is_rotating = self._most > 0
        if is_rotating and number < 2:
            return _VARIANTS_WITHOUT_A_LATTICE
        return self._variants

    def _rank(
        self, guesses: list[Guess], iterations: int, to_beat: float = math.inf
    ) -> list[TrialResult[Guess]]:
        labelled = {_label(guess, iterations): guess for guess in guesses}
        return self._search.compare(self, labelled, iterations, to_beat)


def _label(guess: Guess, iterations: int) -> str:
    """The name of a trial. Checkpoints hold these, so their form must not change."""
    label = f"{guess.vortices}/{guess.variant}/{iterations}"
    if guess.phase > 0:
        label += f"/{guess.phase}"
    return label
