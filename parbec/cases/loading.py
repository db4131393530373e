"""A case from a file, an example's name, Python's tables, or the text that a run has stored."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from parbec.cases.case import Case
from parbec.cases.tables import from_python
from parbec.cases.text import MAX_FILE_BYTES, apply_setting, read_table
from parbec.errors import InputError, suggestion
from parbec.examples import example_names, example_text
from parbec.parallel.collective import Comm, agreed, on_root

Source = str | os.PathLike[str] | Mapping[str, Any]


def load_case(source: Source, settings: Sequence[str], comm: Comm) -> Case:
    """Collective. Rank 0 reads a file for all. The case's arrays are opened too."""
    if isinstance(source, Mapping):
        with agreed(comm):
            case = _made(from_python(source), "case", Path.cwd(), settings)
        if len(set(comm.allgather(case.text))) > 1:
            raise InputError("the ranks have different cases; all must pass the same tables.")
    else:
        data, folder = on_root(comm, lambda: _read(os.fspath(source)))
        case = parse_case(data, os.fspath(source), folder, settings)
    for array in case.arrays.values():
        array.open(comm)
    return case


def parse_case(data: bytes, name: str, folder: Path, settings: Sequence[str] = ()) -> Case:
    with _about(name):
        return _made(read_table(data), name, folder, settings)


def _made(table: dict[str, Any], name: str, folder: Path, settings: Sequence[str]) -> Case:
    for setting in settings:
        apply_setting(table, setting)
    return Case(table, name, folder)


@contextlib.contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _read(name: str) -> tuple[bytes, Path]:
    path = Path(name)
    if not path.is_file() and name.lower() in example_names():
        return example_text(name).encode(), Path.cwd()
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1), path.absolute().parent
    except FileNotFoundError:
        hint = suggestion(name, example_names()) if path.suffix == "" else ""
        raise InputError(
            f"{name} is neither a file nor a built-in example. {hint}".strip()
        ) from None
    except OSError as error:
        raise InputError(f"cannot read the case file {name}: {error.strerror}.") from None
