"""At which steps a run writes a row of observables or a snapshot."""

import math

from parbec.cases.case import Case
from parbec.stepping.stepper import steps_in, whole_steps


class Schedule:
    """When the output of a case is due. The first and the last state always get both kinds.

    A position counts steps of time.dt from t = 0. It is a whole number, except at the end of a run
    whose last step is a short one. Every time that the case asks for is rounded to a position.

    Attributes
    ----------
    end
        The position of time.end.
    unreachable
        Those of output.snapshot_times that lie beyond the end.
    """

    def __init__(self, case: Case) -> None:
        dt = case.time.dt
        output = case.spec.output
        self.end = steps_in(case.time.end, dt)

        self._steps_between_rows = 1
        if output.observables_every:
            self._steps_between_rows = whole_steps(output.observables_every, dt)

        self._steps_between_snapshots: int | None = None
        if output.snapshot_every:
            self._steps_between_snapshots = whole_steps(output.snapshot_every, dt)

        self.unreachable: list[float] = []
        self._listed_snapshots = {0.0, self.end}
        for t in output.snapshot_times or []:
            position = steps_in(t, dt)
            if position < self.end:
                self._listed_snapshots.add(min(round(position), self.end))
            elif position > self.end and t not in self.unreachable:
                self.unreachable.append(t)

    def has_row(self, position: float) -> bool:
        """Whether a row is due at this position."""
        return position == self.end or position % self._steps_between_rows == 0

    def has_snapshot(self, position: float) -> bool:
        """Whether a snapshot is due at this position."""
        return position in self._listed_snapshots or self._has_regular_snapshot(position)

    def steps_to_row(self, position: float) -> float:
        """How far the next row lies beyond this position, unless the end comes first."""
        return self._steps_between_rows - position % self._steps_between_rows

    def steps_to_snapshot(self, position: float) -> float:
        """Likewise for the next snapshot."""
        distances = [listed - position for listed in self._listed_snapshots if listed > position]
        if self._steps_between_snapshots is not None:
            distances.append(
                self._steps_between_snapshots - position % self._steps_between_snapshots
            )
        return min(distances, default=math.inf)

    def row_count(self) -> int:
        """How many rows the whole run writes."""
        count = self._multiples_of(self._steps_between_rows)
        if self.end % self._steps_between_rows != 0:
            count += 1
        return count

    def snapshot_count(self) -> int:
        """How many snapshots the whole run writes."""
        count = 0
        if self._steps_between_snapshots is not None:
            count = self._multiples_of(self._steps_between_snapshots)
        for position in self._listed_snapshots:
            if not self._has_regular_snapshot(position):
                count += 1
        return count

    def _has_regular_snapshot(self, position: float) -> bool:
        if self._steps_between_snapshots is None:
            return False
        return position % self._steps_between_snapshots == 0

    def _multiples_of(self, steps: int) -> int:
        """How many multiples of `steps` there are from 0 to the end, both included."""
        return int(self.end // steps) + 1
