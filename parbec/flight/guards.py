"""Signs that a flight's numbers are not to be trusted. Nothing here is collective."""

from parbec.flight.flight import Flight
from parbec.flight.release import Release
from parbec.guards.guards import ENERGY_DRIFT, Guards
from parbec.measurement.row import Measurement
from parbec.measurement.spread import bulk
from parbec.physics.grid import Grid
from parbec.physics.terms.term import LongRangeTerm

_WAY_OUT = (
    "Here, --set can change grid.box and grid.shape, and the snapshot is then interpolated. With "
    "more points the box can also grow further."
)


class FlightGuards:
    """A run's guards of the box and the grid, and a flight's own. Each speaks once."""

    def __init__(self, release: Release, grid: Grid, flight: Flight) -> None:
        endless = flight.box.endless
        self._grows = flight.grows
        self._equation = release.equation
        self._grid = grid
        self._endless = endless
        terms = [probe.term for probe in release.probes]
        self._long_range = [term for term in terms if isinstance(term, LongRangeTerm)]

        # With no trap left, a run's guards would take any wide cloud for an endless gas.
        fills = {f"fills_{'xyz'[axis]}": float(value) for axis, value in enumerate(endless)}
        # The terms' own warnings speak of cut-offs, which a flight does not use.
        silenced = [term.key for term in self._equation.terms]
        self._guards = Guards(grid, warned=silenced, first=fills)

    def inspect(self, measured: Measurement) -> list[str]:
        """The new warnings about phi."""
        of_a_run = self._guards.inspect(measured, self._equation, drift=False)
        warnings = [f"{text} {_WAY_OUT}" for text in of_a_run]
        return warnings + self._guards.unsaid(self._warnings_of_reach(measured))

    def inspect_drift(self, drift: float) -> list[str]:
        if abs(drift) <= ENERGY_DRIFT:
            return []
        return ["the energy has drifted in flight. Widen grid.box or raise grid.shape, with --set."]

    def _warnings_of_reach(self, measured: Measurement) -> dict[str, str]:
        """In flight a long-range term reaches half way across the box."""
        if not self._long_range or not self._grows:
            return {}
        label = self._long_range[0].label
        warnings = {}
        is_wide = (2 * bulk(measured, self._grid) > self._grid.lengths) & ~self._endless
        if is_wide.any():
            warnings["reach"] = (
                f"the cloud takes more than half of the box along {'xyz'[is_wide.argmax()]}, which "
                f"{label} needs to be free. Widen grid.box, with --set."
            )
        if self._endless.any():
            warnings["endless reach"] = (
                f"the gas is endless along {'xyz'[self._endless.argmax()]}, but in flight {label} "
                "acts only half way across the box. See that the result stays when the run has a "
                "longer box."
            )
        return warnings
