"""The set of pictures that `parbec plot` draws for a run, a scan or a file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from parbec.io.folder import RunFolder
from parbec.io.modes import holds_modes
from parbec.physics.spinors import is_spinor
from parbec.plotting import gallery, histories, spectra
from parbec.plotting.scans import ScanPictures
from parbec.plotting.sheets import Framing, evenly_chosen
from parbec.plotting.views import View

MOST_PANELS = 10
MOST_CUTS = 5
MOST_FRAMES = 300

# The name of a picture's file, without its suffix, and the picture.
_Named = tuple[str, Figure]


class Report:
    """Draws the pictures of `source` into the folder `target`.

    `source` is the folder of a run or a scan, a snapshot, or a file from `expand` or `modes`.
    """

    def __init__(self, source: Path, target: Path, zoom: float | None) -> None:
        self._target = target
        self._framing = Framing(zoom)
        self._scan: ScanPictures | None = None
        self._run: RunFolder | None = None
        self._modes: Path | None = None

        folder = RunFolder(source)
        if source.is_file():
            paths = [source]
        elif folder.scan_table.is_file():
            self._scan = ScanPictures(folder)
            paths = self._scan.snapshots[-1:]
        else:
            self._run = folder
            paths = folder.require_snapshots()
        for path in (source, folder.modes):
            if holds_modes(path):
                self._modes = path

        self._views = [View(path, laboratory=True) for path in evenly_chosen(paths, MOST_FRAMES)]
        self._last = self._views[-1]
        self._dimensions = self._last.grid.dimensions
        self._components: Sequence[str | None] = self._last.snapshot.names() or [None]

    def draw(self) -> Iterator[Path]:
        """Write the pictures, and give the path of each as soon as it is there."""
        self._target.mkdir(parents=True, exist_ok=True)
        pictures = self._of_scan(self._scan) if self._scan else self._of_snapshots()
        for name, figure in pictures:
            path = self._target / f"{name}.png"
            figure.savefig(path, dpi=110)
            yield path
        if len(self._views) > 1 and self._dimensions > 1:
            yield self._film()

    def _of_scan(self, scan: ScanPictures) -> Iterator[_Named]:
        yield "scan", scan.curves()
        for component in self._components:
            figure = scan.densities(MOST_PANELS, component, self._framing)
            yield _file_name("density", component), figure

    def _of_snapshots(self) -> Iterator[_Named]:
        if self._modes:
            yield "spectrum", spectra.spectrum(self._modes)
            for index, component in enumerate(self._components):
                figure = spectra.density_changes(self._modes, index, self._framing)
                yield _file_name("modes", component), figure
        if self._run:
            first, *others = histories.observables(self._run, self._last)
            yield "observables", first
            for number, figure in enumerate(others, start=2):
                yield f"observables-{number}", figure
        if len(self._components) > 1:
            yield "components", gallery.components(self._last, self._framing)
        if self._last.has_phase and is_spinor(self._last.snapshot.names()):
            yield "spin", gallery.spins(evenly_chosen(self._views, MOST_PANELS), self._framing)
        for component in self._components:
            for subject, figure in self._of_component(component):
                yield _file_name(subject, component), figure

    def _of_component(self, component: str | None) -> Iterator[_Named]:
        framing = self._framing
        for_panels = evenly_chosen(self._views, MOST_PANELS)
        for_cuts = evenly_chosen(self._views, MOST_CUTS)

        if self._dimensions == 1:
            yield "density", histories.cuts(for_cuts, component, framing)
        else:
            yield "density", gallery.densities(for_panels, component, framing)
            yield "cuts", histories.cuts(for_cuts, component, framing)
        if self._dimensions == 3:
            yield "slices", gallery.slices(self._last.path, component, framing)
        if self._last.has_phase:
            yield "phase", gallery.phases(for_panels, component, framing)
        if self._last.has_phase and self._dimensions > 1:
            yield "vortices", gallery.vortices(self._last.path, component, framing)
        if len(self._views) > 2:
            yield "space-time", histories.space_time(self._views, component, framing)
        if self._run and len(self._views) > 1 and self._dimensions == 2:
            yield "tracks", histories.vortex_history(self._run, self._last, component, framing)

    def _film(self) -> Path:
        path = self._target / "density.gif"
        gallery.write_film(path, self._views, self._components, self._framing)
        return path


def _file_name(subject: str, component: str | None) -> str:
    return f"{subject}_{component}" if component else subject
