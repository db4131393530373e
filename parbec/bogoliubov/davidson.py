"""Davidson's method, which finds the lowest modes without ever storing the Bogoliubov matrix.

That matrix has a row for each grid point, so all we can afford is to apply it to a field. The
method keeps a basis of a few hundred fields at most, and improves it in a loop:

    assess   1. Solve the Bogoliubov equations within the basis (ritz.py).
             2. Put each approximate mode into the full equations. What is left over is its
                residual. If all residuals are small enough, stop.
    expand   3. Multiply each residual by a rough inverse of the operator (chebyshev.py). The
                result estimates what the mode still lacks.
             4. Add these corrections to the basis (basis.py), and go back to 1.

When the basis is full, it restarts: it shrinks to the current modes and those of the iteration
before. One basis serves both u and conj(v), which keeps the symmetry between w and -conj(w).

Three sets of modes appear below. The "wanted" modes are those that the user asked for. A few more
above them are "watched", less exactly, so that no mode can slip in below the last wanted one
unnoticed. And a mode is "unusual" if it has a negative energy or a complex frequency. All of those
are followed, however high they lie, for two reasons. They decide whether the state is stable. And
only once the basis holds them do the other frequencies fall steadily towards their true values;
until then, a false mode can appear anywhere.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbec.arrays import Complex, Real
from parbec.bogoliubov.background import Background
from parbec.bogoliubov.basis import IMAGE_FIELDS, Basis
from parbec.bogoliubov.chebyshev import Polynomial
from parbec.bogoliubov.ritz import Ritz, ritz_modes, row_counts
from parbec.errors import InputError
from parbec.initial.noise import white_noise
from parbec.parallel.collective import on_root, total
from parbec.parallel.stack import Stack

# The basis has room for four pairs a mode: the current one, the last one and two corrections.
_FIELDS_PER_MODE = 8

# On a small grid memory is cheap, so the basis may always take 64 MiB. But beyond a few hundred
# fields the Ritz problem would become the main cost.
_CHEAP_POINTS = 2**22
_MOST_CHEAP_FIELDS = 400

# The residuals at which the modes beyond the wanted ones are good enough. An ordinary one may
# stop at a share of its distance from the wanted ones. An unusual one may not: a negative energy
# turns into a weak instability if another mode lies close by, and a large residual would hide that.
_LOOSE_RESIDUAL = 1e-3
_SHARE_OF_DISTANCE = 0.03
_FASTEST_RESIDUAL = 1e-4  # for the mode that grows fastest, since its rate is reported

# A mode that has not converged surely grows only if its rate is this many times its residual.
SURE_GROWTH = 3

# Modes whose moduli differ by less than this share may be degenerate.
_DEGENERATE = 1e-4

# The more modes there are, the dearer is a field of the basis, and the more work goes into each.
_HIGHEST_DEGREE = 10

# A direction among the Ritz vectors that is shorter than this is round-off.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class ModeRequest:
    """What the user asks for: the `count` lowest modes, each to a residual of `tolerance`."""

    count: int
    tolerance: float = 1e-5
    max_iterations: int = 300

    def require_valid(self, points: int) -> None:
        """Refuses what cannot be done on a grid with this many `points`, in all components."""
        if not 0 < self.count <= points // 2:
            raise InputError(
                f"the count of modes, {self.count}, must be from 1 to {points // 2} on this grid."
            )
        if not self.tolerance > 0:
            raise InputError("must be positive.", key="the modes' tolerance", value=self.tolerance)
        if self.max_iterations < 1:
            raise InputError(
                "must be positive.", key="the modes' max_iterations", value=self.max_iterations
            )

    @property
    def watched(self) -> int:
        """How many of the lowest modes are followed, the wanted ones included."""
        return self.count + max(4, self.count // 4)

    @property
    def stored_fields(self) -> int:
        """The most fields that the result and the checkpoints of the search take on the disk."""
        return 4 * (self.count + 2 * self.watched)

    def capacity(self, points: int) -> int:
        """How many fields the basis may hold."""
        cheap = min(_CHEAP_POINTS // points, _MOST_CHEAP_FIELDS)
        return max(_FIELDS_PER_MODE * self.watched, cheap)

    def most_start_fields(self, points: int) -> int:
        """How many fields of an earlier search can be used. Its followed modes always fit."""
        return self.capacity(points) // 2

    def fields(self, points: int) -> int:
        """The search's memory in fields, beside that of a ground state."""
        start_or_result = 4 * self.watched
        return self.capacity(points) + IMAGE_FIELDS + start_or_result


class Selection(NamedTuple):
    """The modes that are followed, by rising modulus."""

    ritz: Ritz
    wanted: int  # how many of them, from the first on, are wanted
    is_complete: bool  # whether there was room for every unusual mode


class Davidson:
    """One search for modes. Every method is collective.

    Call `assess`, and then `expand` and `assess` in turns until `is_done`.

    Parameters
    ----------
    start
        Fields that roughly span the modes. Noise takes the place of any that are missing.

    Attributes
    ----------
    ritz, wanted, is_complete
        The `Selection` that the last `assess` made.
    residuals
        The size of each followed mode's residual.
    polynomial
        That which turns residuals into corrections. A caller may choose another.
    """

    ritz: Ritz
    wanted: int
    residuals: Real

    def __init__(self, background: Background, request: ModeRequest, start: Stack | None) -> None:
        self.background = background
        self.request = request
        self.iterations = 0
        self.is_complete = True
        self.is_assessed = False  # whether the basis has stayed as it was at the last `assess`

        psi = background.psi
        points = psi.components * math.prod(psi.grid.shape)
        self.basis = Basis(background, request.capacity(points))
        self._comm = psi.comm
        self.polynomial = Polynomial.wide(min(_HIGHEST_DEGREE, 2 + request.count // 4))
        self._last_columns: Complex = np.zeros((0, 0), complex)  # `ritz.columns` an iteration ago

        given = 0
        if start is not None:
            given = min(len(start), request.most_start_fields(points))
            self.basis.spare.rows[:given] = start.rows[:given]
        # There is always some noise, or a mode of a symmetry that the start lacks would be missed.
        noisy = max(2, 2 * request.watched - given)
        self._fill_with_smooth_noise(self.basis.spare[given : given + noisy])
        self.basis.take_in(given + noisy)

    @property
    def is_done(self) -> bool:
        """Whether each followed mode is as exact as it needs to be."""
        return bool((self.residuals <= self._goals()).all())

    def assess(self) -> None:
        """Chooses the modes to follow, and leaves their residuals in the basis's spare fields."""
        self.ritz, self.wanted, self.is_complete = on_root(self._comm, self._select)

        pair_fields = 2 * len(self.ritz)
        useful_size = min(self.basis.capacity, _FIELDS_PER_MODE * len(self.ritz))
        if len(self.basis) + pair_fields > useful_size:
            self._restart(self.basis.capacity - pair_fields)

        pairs = self.basis.spare[:pair_fields]
        pairs.become(self.basis.fields, self.ritz.columns)
        for n, value in enumerate(self.ritz.values):
            self.background.set_residuals(_pair(pairs, n), value)

        # What lies along the phases is no error: it is made up for when the modes are reported.
        phases = self.background.phases
        pairs.add(phases, -phases.overlaps(pairs))

        squares = total(self._comm, [field.local_dots(field).sum() for field in pairs])
        self.residuals = np.sqrt(squares[0::2] + squares[1::2])
        self.is_assessed = True

    def expand(self) -> bool:
        """Adds corrections to the basis, and returns whether any of them was new."""
        self._last_columns = self.ritz.columns
        self.iterations += 1
        self.is_assessed = False

        # A mode that has only just met its goal goes on, or it would fall back and delay the end.
        unfinished = np.flatnonzero(self.residuals > self._goals() / 2)
        spare = self.basis.spare
        for place, n in enumerate(unfinished.tolist()):
            pair = _pair(spare, n)
            self.background.precondition(pair, self.polynomial)
            _pair(spare, place).rows[...] = pair.rows  # closes the gaps that finished modes leave
        return self.basis.take_in(2 * len(unfinished)) > 0

    def kept(self) -> Stack:
        """The fields from which another search can go on. Call between `assess` and `expand`."""
        pair_fields = 2 * len(self.ritz)
        residuals = self.basis.spare[:pair_fields]
        self._restart(len(self.basis))
        self.basis.spare.rows[:pair_fields] = residuals.rows  # where `expand` looks for them
        if self.is_done:
            return self.basis.fields[:pair_fields]
        return self.basis.fields

    def _fill_with_smooth_noise(self, fields: Stack) -> None:
        """White noise is mostly short waves. Two passes of the inverse bring out the low modes."""
        for seed, field in enumerate(fields):
            for plane, noise in white_noise(field, seed):
                plane[...] = noise
        for n in range(len(fields) // 2):
            self.background.precondition(_pair(fields, n), self.polynomial)
            self.background.precondition(_pair(fields, n), self.polynomial)

    def _select(self) -> Selection:
        """Solves the Ritz problem, and picks the wanted, the watched and the unusual modes."""
        request = self.request
        ritz = ritz_modes(self.basis.form)
        moduli = np.abs(ritz.values)
        rows = row_counts(ritz.values)
        rows_before = np.cumsum(rows) - rows

        # Degenerate modes are sorted out together, so what is as high as the last is wanted too.
        last = moduli[rows_before < request.count][-1]
        is_wanted = moduli <= last * (1 + _DEGENERATE) + 10 * request.tolerance
        is_watched = rows_before < request.watched
        is_unusual = _are_unusual(ritz.values)
        candidates = np.flatnonzero(is_wanted | is_watched | is_unusual)

        room = self.basis.capacity // 4  # each mode needs a pair, and a pair for its residual
        chosen = candidates[:room]
        left_out = candidates[room:]
        wanted = min(room, int(is_wanted.sum()))

        # The fastest instability is reported, so it takes the last place if it has none.
        fastest = ritz.values.imag.argmax()
        if ritz.values[fastest].imag > 0 and fastest in left_out and wanted < room:
            chosen[-1] = fastest
        return Selection(ritz.subset(chosen), wanted, not is_unusual[left_out].any())

    def _goals(self) -> Real:
        """The residual that each followed mode must reach."""
        values = self.ritz.values
        tolerance = self.request.tolerance
        distances = np.abs(values) - abs(values[self.wanted - 1])

        goals = np.maximum(_LOOSE_RESIDUAL, _SHARE_OF_DISTANCE * distances)
        goals[_are_unusual(values)] = _LOOSE_RESIDUAL
        fastest = values.imag.argmax()
        rate = values.imag[fastest]
        if rate > 0:
            # However slowly it grows, it is followed until that growth is beyond doubt.
            goals[fastest] = min(_FASTEST_RESIDUAL, rate / (2 * SURE_GROWTH))
        goals[: self.wanted] = tolerance
        return np.maximum(goals, tolerance)

    def _restart(self, room: int) -> None:
        """Shrinks the basis to at most `room` fields, which still span the followed modes."""
        weights = on_root(self._comm, lambda: self._fields_worth_keeping()[:, :room])
        self.basis.shrink(weights)

        # The modes stay what they are, but must be written in the new fields.
        adjoint = weights.conj().T
        self._last_columns = adjoint[:, : len(self._last_columns)] @ self._last_columns
        self.ritz = Ritz(self.ritz.values, np.tensordot(adjoint, self.ritz.weights, axes=1))

    def _fields_worth_keeping(self) -> Complex:
        """Orthonormal columns that span the current modes, and then those of an iteration ago.

        Together they hold the direction in which each mode has been moving. As in the method of
        conjugate gradients, that is most of what the whole history has to tell.
        """
        current = _orthonormal(self.ritz.columns)
        old_size, old_count = self._last_columns.shape
        earlier = np.zeros((len(current), old_count), complex)
        earlier[:old_size] = self._last_columns
        for _ in range(2):  # the second pass removes the round-off that the first has magnified
            shared = current @ (current.conj().T @ earlier)
            earlier = _orthonormal(earlier - shared)
        return np.hstack([current, earlier])


def _pair(fields: Stack, mode: int) -> Stack:
    """A view of the two fields that belong to a mode."""
    return fields[2 * mode : 2 * mode + 2]


def _are_unusual(values: Complex) -> NDArray[np.bool_]:
    return (values.real < 0) | (values.imag != 0)


def _orthonormal(columns: Complex) -> Complex:
    """Orthonormal columns that span the same space."""
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > _NEGLIGIBLE]
