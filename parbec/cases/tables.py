"""A case as nested tables: dotted keys, and tables that come from Python."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn

import numpy as np

from parbec.cases.text import MAX_DEPTH
from parbec.errors import InputError, shorten
from parbec.physics.grid import Grid
from parbec.physics.model import Model

CALLABLE = "<Python callable>"  # what a case file holds in place of one


def find(table: Any, key: str) -> Any:
    for part in key.split("."):
        table = table.get(part) if isinstance(table, dict) else None
    return table


def put(table: dict[str, Any], key: str, value: Any) -> None:
    """A section that is no table stays as it is, for the schema to refuse."""
    *sections, name = key.split(".")
    for section in sections:
        if not isinstance(table := table.setdefault(section, {}), dict):
            return
    table[name] = value


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def mapped(value: Any, change: Callable[[Any, str], Any], key: str = "") -> Any:
    """A copy in which `change` has seen each leaf, with its dotted key."""
    if isinstance(value, list):
        return [mapped(item, change, key) for item in value]
    if isinstance(value, dict):
        return {n: mapped(item, change, f"{key}.{n}" if key else n) for n, item in value.items()}
    return change(value, key)


def flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def from_python(value: Any, key: str = "the case", depth: int = 0) -> Any:
    """A copy with TOML's types and with callables. A key whose value is None is left out."""
    if depth > MAX_DEPTH:
        raise InputError(f"{key}: lists and tables may be nested at most {MAX_DEPTH} deep.")
    if isinstance(value, Grid | Model):
        fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        value = {field.name: given for field, given in fields if given is not field.default}
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for name, item in value.items():
            if not isinstance(name, str) or name.lower() in table:
                raise InputError(f"{key} has the key {shorten(name)}; keys must be distinct texts.")
            if item is not None:
                inner = f"{key}.{name}" if depth else name
                table[name.lower()] = from_python(item, inner, depth + 1)
        return table
    if isinstance(value, np.ndarray) and value.size > 10_000:
        raise InputError(f"{key} is a large array. Save it as a file, and name that in the case.")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [from_python(item, key, depth + 1) for item in value]
    if isinstance(value, complex):  # which TOML lacks
        return repr(value) if value.imag else value.real
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not callable(value) and not isinstance(value, str | int | float):
        raise InputError(f"{key} cannot be a {type(value).__name__}.")
    return value


def as_text(value: Any, key: str) -> Any:
    return CALLABLE if callable(value) else value


def from_text(value: Any, key: str) -> Any:
    """A callable's place holder lets the case be read, but not run."""

    def missing(t: float) -> NoReturn:
        raise InputError(
            f"{key} was a Python callable, which a case file cannot hold. Use the script that "
            "made this run, or give the key a value with --set."
        )

    return missing if isinstance(value, str) and value == CALLABLE else value
