"""The files that a case names. One rank looks into each, and shares what it finds."""

import os
from pathlib import Path
from typing import Any

from parbec.arrays import Real
from parbec.cases.schema import ArraySection, FileSection
from parbec.errors import ParbecError
from parbec.io.foreign.contents import Request
from parbec.io.foreign.landscape import Landscape
from parbec.parallel.collective import Comm, on_root
from parbec.physics.grid import Grid
from parbec.physics.quantities import Profile
from parbec.units.scales import Scales


def resolved(path: str, folder: Path) -> str:
    return os.path.realpath(folder / os.path.expanduser(path))  # noqa: PTH111


def described_keys(spec: FileSection) -> dict[str, Any]:
    """What the case says of the file beside its path."""
    return spec.model_dump(include=FileSection.model_fields.keys() - {"path"}, exclude_none=True)


def request_for(spec: FileSection, section: str, grid: Grid, scales: Scales | None) -> Request:
    return Request(section, Path(spec.path or ""), grid, scales, **described_keys(spec))


class NamedArray:
    """An entry of [arrays]. Formulas can name its `profile` before its file has been opened."""

    def __init__(self, name: str, spec: ArraySection, grid: Grid, scales: Scales | None) -> None:
        self.request = request_for(spec, f"arrays.{name}", grid, scales)
        self.profile = Profile(self._values, "xyz", self.request.section)
        self.cautions: list[str] = []
        self._outside = spec.outside
        self._landscape: Landscape | None = None

    def open(self, comm: Comm) -> None:
        """Collective."""
        self._landscape = landscape = on_root(comm, lambda: Landscape(self.request, self._outside))
        self.cautions, self.profile.is_complex = landscape.cautions, landscape.is_complex

    def _values(self, x: Real, y: Real, z: Real) -> Any:
        if self._landscape is None:
            raise ParbecError(f"{self.request.section} has not been read.")
        return self._landscape(x, y, z)
