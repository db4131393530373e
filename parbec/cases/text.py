"""From the bytes of a case file, as editors and word processors save them, to a table."""

import re
import tomllib
from typing import Any

from parbec.errors import InputError, shorten
from parbec.formulas.formula import MINUS_SIGNS
from parbec.io.encodings import decoded

MAX_FILE_BYTES = 2**20
MAX_DEPTH = 16

_CURLY = "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}"
_TOKENS = re.compile(
    r'(?P<string>"""(?s:\\.|.)*?"""|\'\'\'(?s:.)*?\'\'\'|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\')'
    rf"|(?P<curly>[{_CURLY}][^{_CURLY}\n]*[{_CURLY}])"
    r"|(?P<comment>#.*)"
    rf"|(?P<minus>[{MINUS_SIGNS}])"
    r"|(?P<space>[^\S\n\t ]|[\u200b\ufeff\x1a])"
    r"|(?P<key>[A-Za-z_][\w-]*)"
    r"|(?P<bracket>[\[\]{}])"
)


def read_table(data: bytes) -> dict[str, Any]:
    """The TOML table, with lower-case keys."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"a case file may be at most {MAX_FILE_BYTES // 2**20} MiB.")
    text = _tidy(decoded(data))
    try:
        return _lower_keys(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(_explain(error, text)) from None


def apply_setting(table: dict[str, Any], setting: str) -> None:
    """Apply `section.key=VALUE`, where `key[n]` picks from a list. What is not TOML is a string."""
    name, equals, text = setting.partition("=")
    parts = [part.strip().lower() for part in name.split(".")]
    if not equals or not all(parts) or not 1 < len(parts) <= MAX_DEPTH:
        raise InputError(f"--set {shorten(setting)} must look like section.key=VALUE.")
    try:
        (value,) = read_table(f"value = {text}".encode(errors="surrogateescape")).values()
    except ValueError:
        if text.lstrip()[:1] in "[{\"'":
            raise InputError(
                f"--set {shorten(setting)}: the value is not valid TOML. In a shell, put the whole "
                "setting in single quotes."
            ) from None
        value = text.strip()
    try:
        _assign(table, parts, value)
    except InputError as error:
        raise InputError(f"--set {shorten(setting)}: {error}") from None


def _assign(table: dict[str, Any], parts: list[str], value: Any) -> None:
    part, *inner = parts
    holder: Any = table
    place: Any = part
    if entry := re.fullmatch(r"(\w+)((?:\[\d+\])+)", part):
        items = table.get(entry[1])
        for place in map(int, re.findall(r"\d+", entry[2])):
            if not isinstance(items, list) or place >= len(items):
                raise InputError(f"the case lists no such entry of {entry[1]}.")
            holder, items = items, items[place]
    elif inner:
        table.setdefault(part, {})
    if not inner:
        holder[place] = value
    elif isinstance(holder[place], dict):
        _assign(holder[place], inner, value)
    else:
        raise InputError(f"{part} is a value, not a section.")


def _tidy(text: str) -> str:
    """Drop comments and mend typography outside strings, keeping every line in its place."""
    depth = 0

    def mend(token: re.Match[str]) -> str:
        nonlocal depth
        if token.lastgroup == "bracket":
            depth += 1 if token[0] in "[{" else -1
            if depth > MAX_DEPTH:
                raise InputError(f"lists and tables may be nested at most {MAX_DEPTH} deep.")
        mended = {"comment": "", "minus": "-", "space": " ", "curly": f'"{token[0][1:-1]}"'}
        return (
            token[0].lower()
            if token.lastgroup == "key"
            else mended.get(token.lastgroup or "", token[0])
        )

    text = _TOKENS.sub(mend, text)
    if foreign := re.search(r"[\udc80-\udcff\0]", text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(
            f"line {line} is not UTF-8 text, and its code page cannot be known. "
            "Save the file as UTF-8."
        )
    return text


def _explain(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    hint = ""
    if "overwrite" in str(error) or "twice" in str(error):
        hint = " It is given twice; letter case does not tell keys apart."
    elif "\\" in line:
        hint = " Write paths with /, or in single quotes."
    elif re.search(r"=\s*-?\d+,\d+$", line):
        hint = " Write decimals with a point."
    elif "=" in line:
        hint = ' Words and formulas need quotes, as in dt = "1/640".'
    return f"not valid TOML: {error}{': ' + shorten(line) if line else ''}.{hint}"


def _lower_keys(value: Any, depth: int = 0) -> Any:
    """Bare keys are lower case already; this serves the quoted ones."""
    if depth > MAX_DEPTH:
        raise ValueError(f"tables may be nested at most {MAX_DEPTH} deep")
    if isinstance(value, list):
        return [_lower_keys(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        if key.strip().lower() in lowered:
            raise ValueError(f"the key {shorten(key)} appears twice")
        lowered[key.strip().lower()] = _lower_keys(item, depth + 1)
    return lowered
