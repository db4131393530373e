"""A case as nested tables: dotted keys, and tables that come from Python.

A table is a dict, as TOML gives it. Its values are tables, lists, or leaves: numbers, texts and,
in a case from Python, callables and the user's own terms. A dotted key such as "model.spin.q" is
the path to a value.
"""

import dataclasses
import os
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from parbec.cases.text import MAX_DEPTH
from parbec.errors import InputError, shorten
from parbec.physics.grid import Grid
from parbec.physics.model import Model
from parbec.physics.values import LostCode

# What a case file holds in place of a Python callable.
CALLABLE = "<Python callable>"

# The keys that list a user's own objects.
KEYS_OF_TERMS = ("model.terms", "initial.model.terms")

# An array in a case is written out as a list in every file of the run, so it must be small.
_MAX_ARRAY_SIZE = 10_000


def find(table: Any, key: str) -> Any:
    """The value of a dotted key, or None if there is none."""
    value = table
    for name in key.split("."):
        if not isinstance(value, dict):
            return None
        value = value.get(name)
    return value


def put(table: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, adding the sections that it needs.

    A section that is no table stays as it is, for the schema to refuse.
    """
    *sections, name = key.split(".")
    for section in sections:
        inner = table.setdefault(section, {})
        if not isinstance(inner, dict):
            return
        table = inner
    table[name] = value


def leaves(value: Any) -> Iterator[Any]:
    """Everything inside that is neither a list nor a table. A single value is its own leaf."""
    if isinstance(value, dict):
        for item in value.values():
            yield from leaves(item)
    elif isinstance(value, list):
        for item in value:
            yield from leaves(item)
    else:
        yield value


def mapped(value: Any, change: Callable[[Any, str], Any], key: str = "") -> Any:
    """A copy in which each leaf is replaced by `change(leaf, its dotted key)`.

    The entries of a list share the list's key.
    """
    if isinstance(value, list):
        return [mapped(item, change, key) for item in value]
    if isinstance(value, dict):
        return {name: mapped(item, change, _dotted(key, name)) for name, item in value.items()}
    return change(value, key)


def flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value. Lists are left whole."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def from_python(value: Any, key: str = "", depth: int = 0) -> Any:
    """A copy of a case from Python that has only TOML's types, callables and the user's terms.

    A `Grid` or a `Model` becomes a table, and a key whose value is None is left out. `key` and
    `depth` say where in the case `value` stands.
    """
    if depth > MAX_DEPTH:
        raise InputError(f"may have lists and tables nested at most {MAX_DEPTH} deep.", key=key)
    if isinstance(value, Grid | Model):
        value = _given_fields(value)
    if isinstance(value, Mapping):
        return _table_from_python(value, key, depth)

    if isinstance(value, np.ndarray) and value.size > _MAX_ARRAY_SIZE:
        raise InputError(
            "is a large array.", key=key, advice="Save it as a file, and name that in the case."
        )
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [from_python(item, key, depth + 1) for item in value]
    return _leaf_from_python(value, key)


def as_text(value: Any, key: str) -> Any:
    """A leaf as a case file can hold it. For use with `mapped`."""
    if isinstance(value, LostCode) and value.term_name:
        return f"<Python term {value.term_name}>"
    if key in KEYS_OF_TERMS and not isinstance(value, str):
        return f"<Python term {getattr(value, 'name', 'without_a_name')}>"
    if callable(value):
        return CALLABLE
    return value


def from_text(value: Any, key: str) -> Any:
    """The reverse of `as_text`, as far as there is one. Python code is lost."""
    if not isinstance(value, str):
        return value
    if value == CALLABLE:
        return LostCode(key)
    term = re.fullmatch(r"<Python term (\w+)>", value)
    if term and key in KEYS_OF_TERMS:
        return LostCode(key, term_name=term[1])
    return value


def _dotted(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def _given_fields(instance: Grid | Model) -> dict[str, Any]:
    """The fields that do not have their default."""
    given = {}
    for field in dataclasses.fields(instance):
        value = getattr(instance, field.name)
        if value is not field.default:
            given[field.name] = value
    return given


def _table_from_python(mapping: Mapping[Any, Any], key: str, depth: int) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for name, value in mapping.items():
        if not isinstance(name, str) or name.lower() in table:
            raise InputError(
                f"has the key {shorten(name)}; keys must be distinct texts.",
                key=key if key else "the case",
            )
        if value is None:
            continue
        inner_key = _dotted(key, name.lower())
        if inner_key not in KEYS_OF_TERMS:
            table[name.lower()] = from_python(value, inner_key, depth + 1)
        elif not isinstance(value, list | tuple):
            raise InputError("must be a list of terms.", key=inner_key, value=value)
        else:
            table[name.lower()] = list(value)
    return table


def _leaf_from_python(value: Any, key: str) -> Any:
    if isinstance(value, complex):
        # TOML has no complex numbers, but a formula can spell one.
        return repr(value) if value.imag else value.real
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if callable(value) or isinstance(value, str | int | float):
        return value
    raise InputError(f"cannot be a {type(value).__name__}.", key=key)
