"""Pictures of snapshots and runs, drawn on Matplotlib axes.

Read `panels.py` first: it has the public functions, each of which draws one picture on the user's
axes. They take their numbers from a `View` of a snapshot, and their units from `Measures`. The
`Report` that `parbec plot` writes puts such panels on the sheets of `sheets.py`. Its figures of
snapshots are in `gallery.py`, those against time in `histories.py`, and those of modes and scans in
`spectra.py` and `scans.py`. Nothing here communicates, and nothing needs a display.
"""

from parbec.errors import needs_plot_extra

with needs_plot_extra():
    from parbec.plotting.panels import (
        plot_density,
        plot_observables,
        plot_phase,
        plot_spin,
        plot_tracks,
        plot_vortices,
    )

__all__ = [
    "plot_density",
    "plot_observables",
    "plot_phase",
    "plot_spin",
    "plot_tracks",
    "plot_vortices",
]
