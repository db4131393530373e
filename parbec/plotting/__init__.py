"""Pictures of snapshots and runs, drawn on Matplotlib axes."""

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
