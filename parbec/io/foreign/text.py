"""A table of numbers from text, as programs and spreadsheets write it."""

import csv
import re
from typing import Any, NamedTuple

import numpy as np

from parbec.errors import shorten
from parbec.formulas.formula import MINUS_SIGNS
from parbec.io.encodings import decoded
from parbec.io.foreign.contents import Request

_COMMENTS = ("#", "%", "//", "!")
_SEPARATORS = (";", "\t", "|", ",", " ")
_SPELLINGS = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("\xa0\u202f", " ")
    | dict.fromkeys("\u200b\ufeff\x1a")
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Table(NamedTuple):
    values: Any  # [row, column]
    header: list[str] | None


def read_numbers(request: Request) -> Table:
    text = decoded(request.path.read_bytes())
    if "\0" in text:
        raise request.refusal("is not an HDF5, .npy, .npz, .mat, PNG, TIFF or text file.")
    lines = [
        (number, line.strip(" "))
        for number, line in enumerate(text.translate(_SPELLINGS).split("\n"), 1)
        if line.strip(' \t,;|"')
    ]
    starts = (
        (at, separator) for at, (_, line) in enumerate(lines) if (separator := _separator(line))
    )
    first, separator = next(starts, (0, ""))
    if not separator:
        raise request.refusal(
            "is text, but has no row of numbers alone. Remove any column of words."
        )
    body = [(number, line) for number, line in lines[first:] if not _is_comment(line)]
    rows = [_cells(line, separator) for _, line in body]
    for (number, _), row in zip(body, rows, strict=True):
        if len(row) != len(rows[0]):
            raise request.refusal(
                f"has {len(row)} value(s) in line {number}, but {len(rows[0])} in line "
                f"{body[0][0]}."
            )
    for number, line in lines[:first]:
        cells = _cells(line, separator)
        if not _is_comment(line) and 2 * sum(map(_is_number, cells)) >= len(rows[0]) > 2:
            raise request.refusal(f"has both numbers and other cells in line {number}.")
    cells = [cell for row in rows for cell in row]
    _refuse_unclear_commas(request, cells)
    try:
        values = np.array(cells, dtype=np.float64)
    except ValueError:
        for (number, _), row in zip(body, rows, strict=True):
            for cell in (cell for cell in row if not _is_number(cell)):
                raise request.refusal(f"has {shorten(cell)} in line {number}: no number.") from None
        values = np.array([_number(cell) for cell in cells])
    header = _header_among(request, lines[:first], separator, len(rows[0]))
    return Table(values.reshape(len(rows), -1), header)


def _is_comment(line: str) -> bool:
    return line.startswith(_COMMENTS) and not _SPREADSHEET_ERROR.match(line)


def _separator(line: str) -> str:
    """That by which the line is a row of numbers, if it is one."""
    present = [separator for separator in _SEPARATORS if separator in line] or [" "]
    return next((s for s in present if all(map(_is_number, _cells(line, s)))), "")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.replace('"', "").split()
    line = line.rstrip(separator + " ")
    quoted = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in (next(quoted) if '"' in line else line.split(separator))]


def _number(cell: str) -> float | complex:
    """Also with a decimal comma, Fortran's D or MATLAB's i."""
    cell = cell.lower().replace(",", ".").replace("d", "e")
    if cell.rstrip(")").endswith(("i", "j")) and re.search(r"\d", cell):
        return complex(cell.replace("i", "j").replace("+-", "-").replace(" ", ""))
    return float(cell)


def _is_number(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True


def _refuse_unclear_commas(request: Request, cells: list[str]) -> None:
    commas = [cell for cell in cells if "," in cell]
    if commas and (any("." in cell for cell in cells) or all(map(_THOUSANDS.fullmatch, commas))):
        raise request.refusal(
            f"has {shorten(commas[0])}, where the comma may mark decimals or thousands. "
            "Write decimals with a point, and nothing between thousands."
        )


def _header_among(
    request: Request, lines: list[tuple[int, str]], separator: str, count: int
) -> list[str] | None:
    """The last that fits, unless an earlier one names the coordinates, above a row of units."""
    headers = [names for _, line in lines if (names := _header(line, separator, count))][::-1]
    for number, line in lines[-1:] if not headers else ():
        names = _cells(line.lstrip("#%/! "), separator)
        if "x" in map(str.lower, names) and all(re.fullmatch(r"\w+", name) for name in names):
            raise request.refusal(
                f"names {len(names)} columns in line {number}, but its rows have {count} values."
            )
    return max(headers, key=lambda names: "x" in map(str.lower, names), default=None)


def _header(line: str, separator: str, count: int) -> list[str] | None:
    line = line.lstrip("#%/! ")
    spaced = re.findall(r"[^\s,;]+(?:\s+[(\[][^)\]]*[)\]])?", line.replace('"', ""))
    return next((names for names in (_cells(line, separator), spaced) if len(names) == count), None)
