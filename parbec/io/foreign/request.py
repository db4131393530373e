"""What a case says of a file."""

from dataclasses import dataclass
from pathlib import Path

from parbec.errors import InputError
from parbec.physics.grid import Grid
from parbec.units.scales import Scales


@dataclass(frozen=True)
class FileRequest:
    """The keys that describe a file, as docs/files.md lists them, and the case's grid and scales.

    `section` is where those keys stand: "initial", or "arrays.NAME".
    """

    section: str
    path: Path
    grid: Grid
    scales: Scales | None = None
    dataset: str | list[str] | None = None
    imaginary: str | list[str] | None = None
    axes: str | None = None
    columns: list[str] | None = None
    index: int | None = None
    box: list[list[float]] | None = None
    points: str | None = None
    length_unit: float | None = None

    @property
    def datasets(self) -> list[str]:
        """The names in `dataset`, however many there are."""
        return _as_list(self.dataset)

    @property
    def imaginary_parts(self) -> list[str]:
        """The names in `imaginary`, however many there are."""
        return _as_list(self.imaginary)

    @property
    def axis_letters(self) -> str:
        """`axes` in its plain form: "Y, X" gives "yx". It is empty if the key is not set."""
        text = self.axes or ""
        return "".join(letter for letter in text.lower() if letter.isalpha())

    @property
    def states_its_place(self) -> bool:
        """Whether the case says where the array lies, which overrides the file's coordinates."""
        return bool(self.box or self.points)

    def key(self, name: str) -> str:
        """The full name of one of the keys, such as "initial.box"."""
        return f"{self.section}.{name}"

    def refusal(self, fault: str, advice: str | None = None) -> InputError:
        """The error for a file that cannot be used. `fault` continues "the file ..."."""
        return InputError(f"names {self.path}, which {fault}", key=self.key("path"), advice=advice)

    def caution(self, doubt: str, advice: str) -> str:
        """The warning for a file that may be misread. `doubt` continues "the file ..."."""
        return str(self.refusal(doubt, advice))


def _as_list(names: str | list[str] | None) -> list[str]:
    if names is None:
        return []
    if isinstance(names, str):
        return [names]
    return names
