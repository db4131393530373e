"""A table of numbers from text, as programs and spreadsheets write it.

The table begins at the first line that has numbers alone, and that line shows the separator. What
stands above it is a title or a header. Every line below it is a row of the table, or a comment.
"""

import csv
import math
import re
from typing import Any, NamedTuple

import numpy as np

from parbec.errors import shorten
from parbec.formulas.formula import MINUS_SIGNS
from parbec.io.encodings import decoded
from parbec.io.foreign.cells import is_number, is_pair, is_word, number_in, with_pairs_joined
from parbec.io.foreign.names import coordinate_label
from parbec.io.foreign.request import FileRequest

_COMMENT_SIGNS = ("#", "%", "//", "!")
_SEPARATORS = (";", "\t", "|", ",", " ")  # a comma may mark decimals, so it is tried late
_UNBREAKABLE_SPACES = "\xa0\u202f"
_INVISIBLE = "\u200b\ufeff\x1a"
_PLAIN_CHARACTERS = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys(_UNBREAKABLE_SPACES, " ")
    | dict.fromkeys(_INVISIBLE, "")
)
_WIDEST_NUMBER = 30  # characters
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NAME_AND_UNIT = re.compile(r"[^\s,;]+(?:\s+[(\[][^)\]]*[)\]])?")  # psi, or x (um)


class Table(NamedTuple):
    """The `values` [row, column], and a name for each column if the file has a header."""

    values: Any
    header: list[str] | None


class _Line(NamedTuple):
    number: int  # as an editor counts
    text: str

    @property
    def is_comment(self) -> bool:
        return self.text.startswith(_COMMENT_SIGNS) and not _SPREADSHEET_ERROR.match(self.text)

    @property
    def is_ruled(self) -> bool:
        """Whether it is only a row of dashes or the like."""
        return not any(character.isalnum() for character in self.text)

    @property
    def uncommented(self) -> str:
        return self.text.lstrip("#%/! ")


def read_table(request: FileRequest) -> Table:
    """The table in the request's file."""
    lines = _filled_lines(request)
    first, separator = _start_of_table(request, lines)
    titles = lines[:first]
    body = [line for line in lines[first:] if not line.is_comment]

    rows = [_cells(line.text, separator) for line in body]
    width = len(rows[0])
    for line, row in zip(body, rows, strict=True):
        if len(row) != width:
            raise request.refusal(
                f"has {len(row)} value(s) in line {line.number}, but {width} in line "
                f"{body[0].number}."
            )
    _refuse_damaged_rows(request, titles, separator, width)
    if width == 1:
        _refuse_number_as_header(request, body)

    values = _values_of(request, body, rows)
    return Table(values, _header_among(request, titles, separator, width))


def _filled_lines(request: FileRequest) -> list[_Line]:
    """The lines that hold more than separators."""
    text = decoded(request.path.read_bytes())
    if "\0" in text:
        raise request.refusal(
            "is not an HDF5, netCDF, .npy, .npz, .mat or text file, nor a PNG, TIFF, BMP, GIF or "
            "JPEG picture."
        )
    lines = []
    for number, line in enumerate(text.translate(_PLAIN_CHARACTERS).split("\n"), start=1):
        if line.strip(' \t,;|"'):
            lines.append(_Line(number, with_pairs_joined(line.strip(" "))))
    return lines


def _start_of_table(request: FileRequest, lines: list[_Line]) -> tuple[int, str]:
    """The index of the first line that has numbers alone, and the separator between them."""
    for index, line in enumerate(lines):
        candidates = [separator for separator in _SEPARATORS if separator in line.text]
        for separator in candidates or [" "]:
            if all(is_number(cell) for cell in _cells(line.text, separator)):
                return index, separator
    raise request.refusal(
        "is text, but has no row of numbers alone.", "Remove any column of words."
    )


def _cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        return text.replace('"', "").split()
    text = text.rstrip(separator + " ")
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]


def _refuse_damaged_rows(
    request: FileRequest, titles: list[_Line], separator: str, width: int
) -> None:
    """A first row with a bad cell must not pass for a title, since all others would move up.

    Above a table of three columns:

        0.1  ****  0.3       refused, as half of its cells are numbers
        ***  ****  ***       refused, as it has the table's width and no word
        Density of run 7     a title, as it is mostly words
    """
    for line in titles:
        if line.is_comment:
            continue
        cells = _cells(line.text, separator)
        numbers = [cell for cell in cells if is_number(cell)]
        others = [cell for cell in cells if not is_number(cell)]
        # In a narrow table, a title such as "Run 7" is half numbers too.
        is_half_numbers = width > 2 and 2 * len(numbers) >= width
        may_be_a_row = len(cells) == width or bool(numbers)
        has_words = any(is_word(cell) for cell in cells)
        # A row of stars is an ornament if it is wider than Fortran's field for a number.
        is_ornament = line.is_ruled and len(line.text) > _WIDEST_NUMBER * width
        is_damaged_row = is_half_numbers or (may_be_a_row and not has_words)
        if others and is_damaged_row and not is_ornament:
            raise request.refusal(
                f"has {shorten(others[0])} in line {line.number}: no number.",
                "If that line is a title, put # before it.",
            )


def _refuse_number_as_header(request: FileRequest, body: list[_Line]) -> None:
    """A lone column may stand below its length, or below the 0 by which pandas names it."""
    first, *others = body
    if not first.text.isdecimal() or any(line.text.lstrip("-").isdecimal() for line in others):
        return
    is_length = int(first.text) == len(others)
    is_name = first.text == "0" and len(others) == math.prod(request.grid.shape)
    if is_length or is_name:
        raise request.refusal(
            f"begins with {first.text} in line {first.number}, which looks like a header.",
            f"If it is one, put # before it. If it is a value, write {first.text}.0.",
        )


def _values_of(request: FileRequest, body: list[_Line], rows: list[list[str]]) -> Any:
    try:
        return np.array(rows, dtype=np.float64)
    except ValueError:
        pass  # some cell is spelled in another way than Python's, so each is read by itself

    values = []
    for line, row in zip(body, rows, strict=True):
        for cell in row:
            try:
                values.append(number_in(cell))
            except ValueError:
                raise request.refusal(
                    f"has {shorten(cell)} in line {line.number}: no number."
                ) from None
    _refuse_unclear_commas(request, [cell for row in rows for cell in row])
    return np.reshape(values, (len(rows), -1))


def _refuse_unclear_commas(request: FileRequest, cells: list[str]) -> None:
    """A comma within a cell marks decimals, unless the file gives reason to doubt that."""
    with_comma = [cell for cell in cells if "," in cell]
    if not with_comma:
        return
    # A pair is a complex number as Fortran writes it, (re,im).
    has_other_notation = any("." in cell or is_pair(cell) for cell in cells)
    may_be_thousands = all(_THOUSANDS.fullmatch(cell) for cell in with_comma)
    if has_other_notation or may_be_thousands:
        raise request.refusal(
            f"has {shorten(with_comma[0])}, where the comma may mark decimals or thousands.",
            "Write decimals with a point, and nothing between thousands.",
        )


def _header_among(
    request: FileRequest, titles: list[_Line], separator: str, width: int
) -> list[str] | None:
    """The last line with a name for each column, unless an earlier one names the coordinates.

    Such a line may stand above a row of units.
    """
    headers = []
    for line in reversed(titles):
        names = _names_in(line, separator, width)
        if names:
            headers.append(names)
    for names in headers:
        if _names_a_place(names):
            return names
    if headers:
        return headers[0]

    if titles:
        names = _cells(titles[-1].uncommented, separator)
        are_plain_names = all(re.fullmatch(r"\w+", name) for name in names)
        if separator == " ":  # the words of any sentence would be plain names
            has_coordinate = "x" in [name.lower() for name in names]
        else:
            has_coordinate = _names_a_place(names)
        if are_plain_names and has_coordinate:
            raise request.refusal(
                f"names {len(names)} columns in line {titles[-1].number}, but its rows have "
                f"{width} values."
            )
    return None


def _names_in(line: _Line, separator: str, width: int) -> list[str] | None:
    """A name for each column, if the line has that many. Spaces may always separate them."""
    if line.is_ruled:
        return None
    by_separator = _cells(line.uncommented, separator)
    by_spaces = _NAME_AND_UNIT.findall(line.uncommented.replace('"', ""))
    for names in (by_separator, by_spaces):
        if len(names) == width:
            return names
    return None


def _names_a_place(names: list[str]) -> bool:
    labels = [coordinate_label(name) for name in names]
    return any(label.stem != "t" for label in labels if label)
