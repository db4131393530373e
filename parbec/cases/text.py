"""From the text of a case file, or of a --set, to a table.

Case files pass through editors and word processors, which change quotes, minus signs and spaces.
So the text is tidied before TOML's parser sees it, and that parser's complaints are explained.
"""

import re
import tomllib
from typing import Any

from parbec.errors import InputError, shorten
from parbec.formulas.formula import MINUS_SIGNS
from parbec.io.encodings import decoded

MAX_FILE_BYTES = 2**20
MAX_DEPTH = 16

_CURLY_QUOTES = "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}"
_STRINGS = (
    r'"""(?s:\\.|.)*?"""',
    r"'''(?s:.)*?'''",
    r'"(?:\\.|[^"\\\n])*"',
    r"'[^'\n]*'",
)
# What `_tidy` looks for. Strings come first, so that nothing inside them is touched.
_TOKEN_PATTERNS = {
    "string": "|".join(_STRINGS),
    "curly_string": rf"[{_CURLY_QUOTES}][^{_CURLY_QUOTES}\n]*[{_CURLY_QUOTES}]",
    "comment": r"#.*",
    "minus": f"[{MINUS_SIGNS}]",
    # Any unusual space, a zero-width space, a byte-order mark, or the end-of-file mark of DOS.
    "space": r"[^\S\n\t ]|[\u200b\ufeff\x1a]",
    "word": r"[A-Za-z_][\w-]*",
    "opening": r"[\[{]",
    "closing": r"[\]}]",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{text})" for kind, text in _TOKEN_PATTERNS.items()))

# A null, or a byte that is not UTF-8, which `decoded` has kept as a lone surrogate.
_NOT_TEXT = re.compile(r"[\udc80-\udcff\0]")

# A part of a --set's key that picks from a list, such as box[1][0].
_LIST_ENTRY = re.compile(r"(?P<name>\w+)(?P<indices>(?:\[\d+\])+)")


def read_table(data: bytes) -> dict[str, Any]:
    """The TOML table in the bytes of a case file, with its keys in lower case."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"a case file may be at most {MAX_FILE_BYTES // 2**20} MiB.")
    text = _tidy(decoded(data))
    _require_utf8(text)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _explained(error, text) from None
    return _with_lower_keys(table)


def apply_setting(table: dict[str, Any], setting: str) -> None:
    """Change the table by one `section.key=VALUE`, in which `key[n]` picks from a list."""
    key, equals_sign, text = setting.partition("=")
    path = [part.strip().lower() for part in key.split(".")]
    if not equals_sign or "" in path or not 2 <= len(path) <= MAX_DEPTH:
        raise InputError("must look like section.key=VALUE.", key="--set", value=setting)
    try:
        _assign(table, path, _value_of(text))
    except InputError as error:
        raise error.replace(key="--set", value=setting) from None


def _value_of(text: str) -> Any:
    """The value in a --set. What is not TOML is a string, so that a formula needs no quotes."""
    # A command line's bytes that are not UTF-8 arrive as lone surrogates.
    line = f"value = {text}".encode(errors="surrogateescape")
    try:
        table = read_table(line)
    except InputError:
        table = {}
    if list(table) == ["value"]:
        return table["value"]

    text = text.strip()
    if not text or text.startswith(("[", "{", '"', "'")):
        raise InputError(
            "has a value that is not valid TOML.",
            advice="In a shell, put the whole setting in single quotes.",
        )
    return text


def _assign(table: dict[str, Any], path: list[str], value: Any) -> None:
    """Put the value at the end of a path such as ["initial", "vortices[0]", "x"]."""
    *sections, last = path
    for section in sections:
        container, place = _locate(table, section)
        if isinstance(container, dict):
            container.setdefault(place, {})
        table = container[place]
        if not isinstance(table, dict):
            raise InputError(f"cannot be applied: {section} is a value, not a section.")
    container, place = _locate(table, last)
    container[place] = value


def _locate(table: dict[str, Any], part: str) -> tuple[Any, Any]:
    """The table or list that holds one part of a path, and the name or the index within that."""
    entry = _LIST_ENTRY.fullmatch(part)
    if entry is None:
        return table, part

    indices = [int(index) for index in re.findall(r"\d+", entry["indices"])]
    container = None
    item = table.get(entry["name"])
    for index in indices:
        if not isinstance(item, list) or index >= len(item):
            raise InputError(f"cannot be applied: the case lists no such entry of {entry['name']}.")
        container = item
        item = container[index]
    return container, indices[-1]


def _tidy(text: str) -> str:
    """Drop comments and mend the typography outside strings, keeping every line in its place."""
    pieces = []
    position = 0
    depth = 0
    for token in _TOKEN.finditer(text):
        # TOML's parser calls itself for each bracket, so the depth is checked before it runs.
        if token.lastgroup == "opening":
            depth += 1
        elif token.lastgroup == "closing":
            depth -= 1
        if depth > MAX_DEPTH:
            raise _too_deep()

        pieces.append(text[position : token.start()])
        pieces.append(_mended(token))
        position = token.end()
    pieces.append(text[position:])
    return "".join(pieces)


def _mended(token: re.Match[str]) -> str:
    match token.lastgroup:
        case "comment":
            return ""
        case "minus":
            return "-"
        case "space":
            return " "
        case "word":
            return token[0].lower()
        case "curly_string":
            return '"' + token[0][1:-1] + '"'
        case _:
            return token[0]


def _require_utf8(text: str) -> None:
    """The comments have been dropped by now, so they may be in any code page."""
    if foreign := _NOT_TEXT.search(text):
        line_number = text.count("\n", 0, foreign.start()) + 1
        raise InputError(
            f"line {line_number} is not UTF-8 text, and its code page cannot be known.",
            advice="Save the file as UTF-8.",
        )


def _explained(error: Exception, text: str) -> InputError:
    """The complaint of TOML's parser, with the line that it concerns and a likely cure."""
    # The parser's errors have no code, and no line number before Python 3.14: only their words.
    complaint = str(error)
    reason = f"not valid TOML: {complaint}"
    line = ""
    if place := re.search(r"at line (\d+)", complaint):
        line = text.split("\n")[int(place[1]) - 1].strip()
    if line:
        reason += f": {shorten(line)}"

    advice = None
    if "overwrite" in complaint or "twice" in complaint:
        advice = "It is given twice; letter case does not tell keys apart."
    elif "\\" in line:
        advice = "Write paths with /, or in single quotes."
    elif re.search(r"=\s*-?\d+,\d+$", line):
        advice = "Write decimals with a point."
    elif "=" in line:
        advice = 'Words and formulas need quotes, as in dt = "1/640".'
    return InputError(reason + ".", advice=advice)


def _with_lower_keys(value: Any, depth: int = 0) -> Any:
    """A copy with all keys in lower case. `_tidy` has seen to all but those in quotes."""
    if depth > MAX_DEPTH:
        # A dotted key nests tables without any bracket.
        raise _too_deep()
    if isinstance(value, list):
        return [_with_lower_keys(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value

    table: dict[str, Any] = {}
    for written, item in value.items():
        key = written.strip().lower()
        if key in table:
            raise InputError(
                f"the key {shorten(written)} is given twice; letter case does not tell keys apart."
            )
        table[key] = _with_lower_keys(item, depth + 1)
    return table


def _too_deep() -> InputError:
    return InputError(f"lists and tables may be nested at most {MAX_DEPTH} deep.")
