"""Makes a complaint about a converted value quote what the user wrote."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from parbec.errors import InputError, shorten

# For each dotted key: what its entries were converted to, and how each was written.
Originals = Mapping[str, Mapping[Any, str]]

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = re.compile(
    rf"(?P<key>[a-z][\w.]*)(?: =| has|:)(?P<values>(?:[\[\], ]+{_NUMBER}\b(?!\.\d| ms| um))+)"
)


@contextlib.contextmanager
def quoting(originals: Originals) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_restored(str(error), originals)) from None


def _restored(message: str, originals: Originals) -> str:
    def restore(quote: re.Match[str]) -> str:
        entries = originals.get(quote["key"], {})
        values = re.sub(_NUMBER, lambda number: _original(number[0], entries), quote["values"])
        return quote[0].removesuffix(quote["values"]) + values

    message = _QUOTED.sub(restore, message)
    for key, entries in originals.items():
        for formula in (value for value in entries if isinstance(value, str) and key in message):
            message = message.replace(shorten(formula), shorten(entries[formula]))
    return message


def _original(number: str, entries: Mapping[Any, str]) -> str:
    for value, written in entries.items():
        # A message may have rounded it to six digits.
        if isinstance(value, float) and math.isclose(value, float(number), rel_tol=1e-5):
            return shorten(written)
    return number
