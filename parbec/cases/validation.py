"""Checks a table against the schema, and turns pydantic's findings into parbec's errors."""

import re
from typing import Any

from pydantic import ValidationError

from parbec.cases.schema import Section, all_keys
from parbec.errors import InputError, suggestion

# By the type of pydantic's error.
_REASONS = {
    "list_type": "must be a list in square brackets.",
    "model_type": "must be a section or a table in braces.",
    "dict_type": "must be a section or a table in braces.",
    "bool_type": "must be true or false, without quotes.",
    "string_type": "must be text in quotes.",
}

# No more than this many letters of an unknown key are quoted.
_LONGEST_KEY = 80


def validate(section: type[Section], table: Any, prefix: str = "") -> Any:
    """The checked section. `prefix` is its own dotted key, such as "atoms."."""
    try:
        return section.model_validate(table)
    except ValidationError as failure:
        findings = failure.errors()
    # A misspelt key is reported first, since it explains a missing one.
    unknown = [finding for finding in findings if finding["type"] == "extra_forbidden"]
    raise _as_error((unknown or findings)[0], prefix)


def _as_error(finding: Any, prefix: str) -> InputError:
    key = _key_of(finding["loc"], prefix)
    kind = finding["type"]
    if kind == "extra_forbidden":
        return _unknown(key)
    if kind == "missing":
        return InputError("is missing.", key=key)

    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.replace(key=key)  # from one of the schema's own readers
    reason = _REASONS.get(kind, f"is not valid: {finding['msg']}.")
    return InputError(reason, key=key, value=finding["input"])


def _key_of(location: tuple[int | str, ...], prefix: str) -> str:
    """pydantic's location also has places in lists, and the types of a union, such as list[str]."""
    names = []
    for part in location:
        if isinstance(part, str) and part != "str" and "[" not in part:
            names.append(part)
    return (prefix + ".".join(names)).rstrip(".")


def _unknown(key: str) -> InputError:
    section, _, name = key.rpartition(".")
    section = re.sub(r"^arrays\..+", "arrays.*", section)

    sections_with_name = []
    siblings = []
    for known in all_keys():
        known_section, _, known_name = known.rpartition(".")
        if known_name == name and known_section:
            sections_with_name.append(known_section)
        if known_section == section:
            siblings.append(known_name)

    if sections_with_name:
        outermost = min(sections_with_name, key=lambda dotted: dotted.count("."))
        advice = f"Did you mean {outermost}.{name}?"
        return InputError("is not a known key there.", key=key, advice=advice)
    advice = suggestion(name[:_LONGEST_KEY], siblings)
    return InputError("is not a known key.", key=key[:_LONGEST_KEY], advice=advice)
