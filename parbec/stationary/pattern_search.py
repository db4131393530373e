"""Seeks the pattern of least energy, for a gas with a non-local term.

Dipoles or a soft core can break a cloud into droplets, stripes, rings or a honeycomb. Each of
these, and each number of droplets, is a local minimum of its own. And the smooth cloud is often
stationary too, so a minimiser never leaves it. The search therefore works in rounds:

1. Blur the best state so far, until only the outline of the cloud is left.
2. Multiply that by each pattern, at a few wavelengths, and give each a short run.
3. Give a long run to the best few, and to the best of each family.
4. If one beats the best state so far, begin another round, at wavelengths near its own.

The first round takes its wavelength from the roton. All this is done for the envelope, so the
vortices of a rotating gas are added afterwards, to the pattern that has won.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from parbec.arrays import Real
from parbec.initial.states import multiply
from parbec.measurement.row import Measurement
from parbec.measurement.spread import fills
from parbec.operators.fourier import filter_in_place, wavenumber
from parbec.parallel.collective import total
from parbec.parallel.field import Field
from parbec.physics.equation import Equation
from parbec.physics.grid import Axis, Grid, axes_of
from parbec.stationary.cloud import Cloud
from parbec.stationary.existence import has_collapsed, is_spiky
from parbec.stationary.guesses import SLIGHT_DEFORMATION, deform
from parbec.stationary.patterns import Pattern, PatternMaker
from parbec.stationary.problem import Iterate, Problem
from parbec.stationary.roton import FEWEST_POINTS_A_WAVE, Roton, find_roton
from parbec.stationary.search import Search, TrialResult
from parbec.stationary.self_bound import untrapped_axes

# The iterations of a short run and of a long one.
_SHORT_RUN = 20
_LONG_RUN = 150

_MOST_ROUNDS = 6

# So many of the best scouts get a long run in any case.
_FINALISTS = 4

# The wavenumbers of the first round, as multiples of the roton's. Droplets lie further apart
# than the roton's crests. A box takes finer steps, as a pattern cannot stretch in it.
_FIRST_WAVENUMBERS = (0.64, 0.8, 1.0)
_FIRST_WAVENUMBERS_IN_A_BOX = (0.64, 0.72, 0.8, 0.87, 0.94, 1.0, 1.07)

# Those of later rounds: multiples of the winner's, or in a box so many whole waves more.
_LATER_WAVENUMBERS = (0.88, 1.14)
_LATER_WAVES_IN_A_BOX = (-1, -0.5, -0.25, 0.25, 0.5, 1)

# Sharp droplets need a grid that resolves so many harmonics of the roton.
_HARMONICS = 5

# The width of the blur, times the wavenumber. It leaves exp(-2) of a pattern's amplitude.
_BLUR = 2.0

# A relative gain of energy that may just come from a longer run of the same state.
_TIE = 1e-6


def roton_of(problem: Problem, envelope: Field, measured: Measurement) -> Roton | None:
    """Collective. The roton of the cloud whose envelope was `measured`, if it may have patterns."""
    if problem.equation.is_local:
        return None
    psi = envelope
    if open_axes := _open_axes(problem.equation):
        psi = _blurred(envelope, dict.fromkeys(open_axes, math.inf))
        problem.normalise(psi)
        measured = problem.measure(psi)
    return find_roton(problem, psi, Cloud.of(measured, psi.grid))


def wavenumbers_for_patterns(roton: Roton | None, grid: Grid) -> Real:
    """For each axis, the wavenumber that the grid of a search must resolve for their sake."""
    wavenumbers = np.zeros(grid.dimensions)
    if roton is not None and roton.is_deep:
        wavenumbers[roton.axes] = _HARMONICS * roton.wavenumber
    return wavenumbers


def best_pattern(search: Search, problem: Problem, envelope: Field, roton: Roton) -> Field:
    """Collective. The lowest state that any pattern leads to; `envelope`, if none beats it.

    `problem` is that of the envelope, and both are on the decomposition of `search`.
    """
    best = envelope
    k = roton.wavenumber
    for number in range(_MOST_ROUNDS):
        contest = _Round(search, problem, best, roton.axes, k, number)
        winner = contest.winner()
        if winner is None:
            break
        best = search.repeat(contest, winner, _LONG_RUN)
        k = winner.wavenumber
    return best


class _Round:
    """A `Contest` between the state `champion` and patterns near the wavenumber `k`.

    The guess None stands for the champion itself. Every method is collective.
    """

    short_run = _SHORT_RUN

    def __init__(
        self,
        search: Search,
        problem: Problem,
        champion: Field,
        axes: Sequence[Axis],
        k: float,
        number: int,
    ) -> None:
        self.problem = problem
        self._search = search
        self._champion = champion
        self._axes = axes
        self._k = k
        self._number = number

        grid = champion.grid
        measured = problem.measure(champion)
        open_axes = _open_axes(problem.equation)
        self._cloud = Cloud.of(measured, grid)
        self._periodic = [
            axis
            for axis in untrapped_axes(problem.equation)
            if axis in axes and (axis in open_axes or fills(measured, axis))
        ]
        self._layout = PatternMaker(grid, axes, self._periodic, _widths(measured, grid))

        blur = {axis: math.inf if axis in open_axes else _BLUR / k for axis in axes}
        self._outline = _blurred(champion, blur)
        self._outline.lines *= problem.outside_walls()

    def winner(self) -> Pattern | None:
        """Run the trials. Returns the best pattern, or None if the champion is as good."""
        to_beat = self._rank({"champion": None}, _LONG_RUN)[0].energy
        to_beat -= _TIE * abs(to_beat)

        patterns = self._patterns()
        scouts = self._rank(patterns, _SHORT_RUN)
        promising = _promising(scouts)
        finalists = {name: each for name, each in patterns.items() if each in promising}
        finals = self._rank(finalists, _LONG_RUN, to_beat)
        if finals and finals[0].energy < to_beat:
            return finals[0].guess
        return None

    def build(self, guess: Pattern | None) -> Field:
        if guess is None:
            psi = self._champion.copy()
        else:
            psi = self._outline.copy()
            multiply(psi, lambda x, y, z: guess.shape.factor(self._offsets(x, y, z)))

        # A pattern that is a saddle may lead on to something lower. But in a periodic box
        # a deformation would only stir up sound, which is slow to die down.
        if not self._periodic:
            random = np.random.default_rng(self._number)
            for component in range(psi.components):
                deform(psi, component, self._cloud, SLIGHT_DEFORMATION, random)
        return psi

    def judge(self, point: Iterate) -> tuple[float, int]:
        """A trial that collapses is out: the state that is sought is then the metastable one."""
        equation = self.problem.equation
        if equation.saturates:
            return point.energy, 0

        measured = self.problem.measure(point.psi)
        grid = point.psi.grid
        # Dipoles can collapse into a thread that holds too few atoms to bind the whole cloud.
        is_thread = equation.long_range is not None and is_spiky(measured, grid)
        if is_thread or has_collapsed(measured, grid):
            return math.inf, 0
        return point.energy, 0

    def _offsets(self, *coordinates: Real) -> list[Real]:
        return [coordinates[axis] - self._cloud.centre[axis] for axis in self._axes]

    def _wavenumbers(self) -> list[float]:
        """The wavenumbers of this round, without those that the grid cannot carry."""
        grid = self._champion.grid
        if self._number == 0:
            ratios = _FIRST_WAVENUMBERS_IN_A_BOX if self._periodic else _FIRST_WAVENUMBERS
            wavenumbers = [ratio * self._k for ratio in ratios]
        elif self._periodic:
            fundamental = 2 * np.pi / max(grid.lengths[axis] for axis in self._periodic)
            wavenumbers = [self._k + waves * fundamental for waves in _LATER_WAVES_IN_A_BOX]
        else:
            wavenumbers = [ratio * self._k for ratio in _LATER_WAVENUMBERS]

        highest = 2 * np.pi / (FEWEST_POINTS_A_WAVE * grid.spacing[self._axes[0]])
        return [k for k in wavenumbers if 0 < k <= highest]

    def _patterns(self) -> dict[str, Pattern | None]:
        """The patterns of this round, by name."""
        patterns = self._layout.necklaces(self._k)
        for k in self._wavenumbers():
            patterns += self._layout.patterns(k)

        # In a box, several wavenumbers may be rounded to the same shape.
        by_shape = {pattern.shape: pattern for pattern in patterns}
        return {f"{each.family}-{index}": each for index, each in enumerate(by_shape.values())}

    def _rank(
        self, guesses: Mapping[str, Pattern | None], iterations: int, to_beat: float = math.inf
    ) -> list[TrialResult[Pattern | None]]:
        labelled = {
            f"pattern/{self._number}/{name}/{iterations}": guess for name, guess in guesses.items()
        }
        return self._search.compare(self, labelled, iterations, to_beat)


def _promising(scouts: Sequence[TrialResult[Pattern | None]]) -> list[Pattern]:
    """The patterns that deserve a long run, from the outcomes of their short ones, lowest first.

    Some families relax more slowly than others, so the best of each is among them.
    """
    promising = []
    families = set()
    for place, scout in enumerate(scouts):
        if scout.guess is None or scout.energy == math.inf:
            continue
        if place < _FINALISTS or scout.guess.family not in families:
            promising.append(scout.guess)
        families.add(scout.guess.family)
    return promising


def _open_axes(equation: Equation) -> list[Axis]:
    """The axes along which nothing confines the gas, so that a crystal may fill the box."""
    if equation.has_landscape:
        return []
    return untrapped_axes(equation)


def _widths(measured: Measurement, grid: Grid) -> Real:
    """The root-mean-square width of a state along each axis, but at least half a spacing."""
    widths = []
    for axis in axes_of(grid):
        planes = measured.in_space[axis].sum(axis=0)
        points = grid.points(axis)
        mean = np.average(points, weights=planes)
        variance = np.average((points - mean) ** 2, weights=planes)
        widths.append(max(math.sqrt(variance), grid.spacing[axis] / 2))
    return np.array(widths)


def _blurred(psi: Field, widths: dict[Axis, float]) -> Field:
    """Collective. `psi` with its density blurred by a Gaussian of the given width on each axis.

    An infinite width spreads it evenly. Each component keeps its mean complex phase, so that
    coupled components stay in step.
    """
    blurred = psi.copy()
    blurred.values[...] = np.abs(psi.values) ** 2
    for axis, width in widths.items():
        finite_width = min(width, 2 * psi.grid.lengths[axis])  # which already leaves only k = 0
        k = wavenumber(psi.decomposition, axis)
        gaussian = np.exp(-((k * finite_width) ** 2) / 2)
        filter_in_place(blurred, axis, gaussian / psi.decomposition.shape[axis])

    local_sums = psi.lines.sum(axis=(1, 2))
    real, imag = total(psi.comm, [local_sums.real, local_sums.imag])
    phases = np.exp(1j * np.arctan2(imag, real))
    blurred.lines[...] = np.sqrt(np.abs(blurred.lines)) * phases[:, None, None]
    return blurred
