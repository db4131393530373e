"""modes.h5: a snapshot of a stationary state, with the u and v of its Bogoliubov modes.

It also holds the columns of modes.csv, so that it can be used without that table.
"""

from pathlib import Path

import h5py

from parbec.arrays import Complex, Real
from parbec.bogoliubov.spectrum import COLUMNS, ModeSpectrum
from parbec.errors import InputError
from parbec.io.hdf5 import open_file
from parbec.io.snapshot import Snapshot
from parbec.io.storing import Labels, write_snapshot
from parbec.operators.resample import resample
from parbec.parallel.field import Field, Reader


def write_modes(path: Path, psi: Field, labels: Labels, spectrum: ModeSpectrum) -> None:
    """Collective. Write the stationary state `psi` and its modes."""
    stacks = {"u": spectrum.u, "v": spectrum.v}
    write_snapshot(path, psi, labels, stacks=stacks, columns=spectrum.columns)


def holds_modes(path: Path) -> bool:
    """Whether `path` is a readable file with both u and v. A search's checkpoint has no v."""
    try:
        with open_file(path) as file:
            return "v" in file
    except OSError:
        return False


class StoredModes(Snapshot):
    """A file of modes. As a snapshot, it gives the stationary state.

    `count` is the number of modes, and `columns` has their frequencies and other properties.
    """

    def _read_kind(self, file: h5py.File) -> None:
        super()._read_kind(file)
        if "u" not in file:
            raise InputError(
                f"{self.path} holds no modes.", advice="Name the modes.h5 that `modes` writes."
            )
        self.count = len(file["u"])
        self.columns: dict[str, Real] = {}
        for name in COLUMNS:
            if name in file:
                self.columns[name] = file[name][...]

    def reader(self, part: str, mode: int) -> Reader:
        """A function like `read` for one part of a mode, which is "u" or "v"."""

        def read(component: int, region: tuple[slice, ...]) -> Complex:
            return self._read_from(part, (mode,), component, region)

        return read

    def load_part(self, part: str, mode: int, field: Field) -> None:
        """Collective. Fill a field with the "u" or the "v" of a mode."""
        resample(self.reader(part, mode), self.grid, field)
