"""The files that a case names. One rank looks into each, and shares what it finds."""

import os
from pathlib import Path
from typing import Any

from parbec.arrays import Real
from parbec.cases.schema import ArraySection, FileSection
from parbec.errors import ParbecError
from parbec.io.foreign.array import ForeignArray
from parbec.io.foreign.landscape import Landscape
from parbec.io.foreign.request import FileRequest
from parbec.parallel.collective import Comm, on_root
from parbec.physics.grid import Grid
from parbec.physics.quantities import Profile
from parbec.units.scales import Scales


def resolved(path: str, folder: Path) -> str:
    """The absolute form of a path from a case file that lies in `folder`."""
    try:
        expanded = Path(path).expanduser()
    except RuntimeError:  # it begins with ~, but with no user's name
        expanded = Path(path)
    return os.path.realpath(folder / expanded)


def described_keys(spec: FileSection) -> dict[str, Any]:
    """What the case says of the file beside its path."""
    keys = FileSection.model_fields.keys() - {"path"}
    return spec.model_dump(include=keys, exclude_none=True)


def request_for(spec: FileSection, section: str, grid: Grid, scales: Scales | None) -> FileRequest:
    """The request to read the file that a `section` of the case describes."""
    return FileRequest(section, Path(spec.path or ""), grid, scales, **described_keys(spec))


class NamedArray:
    """An entry of [arrays]. Formulas can name its `profile` before its file has been opened."""

    def __init__(self, name: str, spec: ArraySection, grid: Grid, scales: Scales | None) -> None:
        self.request = request_for(spec, f"arrays.{name}", grid, scales)
        self.profile = Profile(self._values, "xyz", self.request.section)
        self.profile.is_from_file = True
        self.cautions: list[str] = []
        self._outside = spec.outside
        self._landscape: Landscape | None = None

    def open(self, comm: Comm) -> None:
        """Collective. Find the array in its file, and check it. The file does not stay open."""
        landscape = on_root(comm, self._find)
        self._landscape = landscape
        self.cautions = landscape.cautions
        self.profile.is_complex = landscape.is_complex

    def _find(self) -> Landscape:
        return Landscape(ForeignArray(self.request, may_omit_axes=True), self._outside)

    def _values(self, x: Real, y: Real, z: Real) -> Any:
        if self._landscape is None:
            raise ParbecError(f"{self.request.section} has not been read.")
        return self._landscape(x, y, z)
