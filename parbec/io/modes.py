"""modes.h5: a snapshot of the stationary state, with u, v and the columns of modes.csv."""

import contextlib
import functools
from pathlib import Path

import h5py

from parbec.arrays import Real
from parbec.bogoliubov.spectrum import COLUMNS, Spectrum
from parbec.errors import InputError
from parbec.io.hdf5 import open_file
from parbec.io.snapshot import Snapshot
from parbec.io.storing import Labels, write_snapshot
from parbec.operators.resample import resample
from parbec.parallel.field import Field, Reader


def write_modes(path: Path, psi: Field, labels: Labels, spectrum: Spectrum) -> None:
    """Collective."""
    stacks = {"u": spectrum.u, "v": spectrum.v}
    write_snapshot(path, psi, labels, stacks=stacks, columns=spectrum.columns)


def holds_modes(path: Path) -> bool:
    with contextlib.suppress(OSError), open_file(path) as file:
        return "v" in file
    return False


class StoredModes(Snapshot):
    def _read_version(self, file: h5py.File) -> None:
        super()._read_version(file)
        if "u" not in file:
            raise InputError(f"{self.path} holds no modes. Name the modes.h5 that `modes` writes.")
        self.count = len(file["u"])
        self.columns: dict[str, Real] = {name: file[name][...] for name in COLUMNS if name in file}

    def reader(self, part: str, mode: int) -> Reader:
        """Of "u" or "v"."""
        return functools.partial(self._read, part, (mode,))

    def load_part(self, part: str, mode: int, field: Field) -> None:
        """Collective."""
        resample(self.reader(part, mode), self.grid, field)
