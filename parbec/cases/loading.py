"""A case from a file, an example's name, Python's tables, or the text that a run has stored."""

import os
from collections.abc import Mapping, Sequence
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
    """Collective. Make a case, and open the files of its arrays.

    Parameters
    ----------
    source
        The path of a case file, the name of a built-in example, or the tables themselves.
    settings
        Changes to make, each as `section.key=VALUE`.
    comm
        The ranks that load it. Only rank 0 reads the case file.
    """
    if isinstance(source, Mapping):
        case = _from_tables(source, settings, comm)
    else:
        name = os.fspath(source)
        data, folder = on_root(comm, lambda: _read(name))
        case = parse_case(data, name, folder, settings)

    for array in case.arrays.values():
        array.open(comm)
    return case


def parse_case(data: bytes, name: str, folder: Path, settings: Sequence[str] = ()) -> Case:
    """The case in the bytes of a case file. This opens no file, and is not collective.

    Errors begin with `name`, and relative paths in the case start at `folder`.
    """
    try:
        table = read_table(data)
        _apply_settings(table, settings)
        return Case(table, name, folder)
    except InputError as error:
        origin = f"{name}: {error.origin}" if error.origin else name
        raise error.replace(origin=origin) from None


def _from_tables(tables: Mapping[str, Any], settings: Sequence[str], comm: Comm) -> Case:
    """Collective. Each rank has built its own tables, so they may differ by mistake."""
    with agreed(comm):
        table = from_python(tables)
        _apply_settings(table, settings)
        case = Case(table, "case", Path.cwd())

    different_texts = set(comm.allgather(case.text))
    if len(different_texts) > 1:
        raise InputError("the ranks have different cases; all must pass the same tables.")
    return case


def _apply_settings(table: dict[str, Any], settings: Sequence[str]) -> None:
    for setting in settings:
        apply_setting(table, setting)


def _read(name: str) -> tuple[bytes, Path]:
    """The bytes of a case file or an example, and the folder at which its relative paths start."""
    path = Path(name)
    if not path.is_file() and name.lower() in example_names():
        return example_text(name).encode(), Path.cwd()

    try:
        with path.open("rb") as file:
            # One byte more than is allowed shows that a file is too large, without reading it all.
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        advice = None if path.suffix else suggestion(name, example_names())
        raise InputError(
            f"{name} is neither a file nor a built-in example.", advice=advice
        ) from None
    except OSError as error:
        raise InputError(f"cannot read the case file {name}: {error.strerror}.") from None
    return data, path.absolute().parent
