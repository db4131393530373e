"""At which steps a run writes a row or a snapshot. Positions count steps from t = 0."""

from parbec.cases.case import Case
from parbec.stepping.stepper import steps_in, whole_steps


class Schedule:
    """The first and the last state always get both."""

    def __init__(self, case: Case) -> None:
        dt, output = case.time.dt, case.spec.output
        self.end = steps_in(case.time.end, dt)
        self._row_every = whole_steps(output.observables_every or dt, dt)
        self._snapshot_every = (
            whole_steps(output.snapshot_every, dt) if output.snapshot_every else None
        )
        listed = {t: steps_in(t, dt) for t in output.snapshot_times or ()}
        self.unreachable = [t for t, position in listed.items() if position > self.end]
        self._snapshots = {0.0, self.end} | {
            min(round(position), self.end) for position in listed.values() if position < self.end
        }

    def has_row(self, position: float) -> bool:
        return position == self.end or position % self._row_every == 0

    def has_snapshot(self, position: float) -> bool:
        every = self._snapshot_every
        return position in self._snapshots or (every is not None and position % every == 0)

    def row_count(self) -> int:
        return int(self.end // self._row_every) + 1 + bool(self.end % self._row_every)

    def snapshot_count(self) -> int:
        every = self._snapshot_every
        if every is None:
            return len(self._snapshots)
        return int(self.end // every) + 1 + sum(bool(at % every) for at in self._snapshots)
