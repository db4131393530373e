"""One cell of a table in text: the ways in which programs spell a number."""

import re

_REAL = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[edq]?[-+]\d+|[edq]\d+)?|nan|inf|infinity)"
# A complex number as Fortran, C++ and Octave write it: (1.5, -2.0).
_PAIR = re.compile(rf"\(\s*({_REAL})\s*,\s*({_REAL})\s*\)", re.IGNORECASE)
# Fortran makes room for an exponent's third digit by leaving out the E: 4.2-137.
_BARE_EXPONENT = re.compile(r"(\.\d*)([-+]\d{3})(?![\d.eij])")
_EXPONENT_MARKS = re.compile(r"[dq]|\*\^")  # Fortran's, and Mathematica's

# What programs write where they have no number.
_NO_VALUE = re.compile(r"n/?a|null|none|missing|#.*|.*\.#[a-z]+\d*", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d+([-/.:])\d+\1\d+.*|\d+:\d+")


def with_pairs_joined(line: str) -> str:
    """A line with each (re, im) written as one word, so that its comma separates no cells."""
    return _PAIR.sub(r"(\1&\2)", line)


def is_pair(cell: str) -> bool:
    """Whether a cell is one that `with_pairs_joined` has made."""
    return cell.startswith("(") and cell.endswith(")") and "&" in cell


def number_in(cell: str) -> float | complex:
    """The value of a cell. Raises a ValueError if it has none."""
    if is_pair(cell):
        real, imaginary = cell[1:-1].split("&")
        return complex(number_in(real), number_in(imaginary))

    text = cell.lower().replace(",", ".")
    text = _EXPONENT_MARKS.sub("e", text)
    is_complex = text.rstrip(")").endswith(("i", "j")) and any(map(str.isdigit, text))
    if is_complex:
        return complex(text.replace("i", "j").replace("+-", "-").replace(" ", ""))
    return float(_BARE_EXPONENT.sub(r"\1e\2", text))


def is_number(cell: str) -> bool:
    """Whether `number_in` can read a cell."""
    try:
        number_in(cell)
    except ValueError:
        return False
    return True


def is_word(cell: str) -> bool:
    """Whether a cell belongs in a title or a header, and is no number, whole or damaged."""
    if not cell or is_number(cell) or _NO_VALUE.fullmatch(cell):
        return False
    if _DATE_OR_TIME.fullmatch(cell):
        return True
    if re.search(r"(^|\s)\W?\d+\.\d+$", cell) and not re.search("[=:]", cell):
        return False  # a number with something before it, but not a setting such as t = 0.5
    letters = {character for character in cell.lower() if character.isalpha()}
    starts_as_number = re.match(r"[-+(.]*\d", cell) is not None
    if starts_as_number:
        return not letters <= set("edqij")
    is_overflow = set(cell) == {"*"}  # Fortran's sign of a number that did not fit
    return not is_overflow
