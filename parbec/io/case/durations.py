"""Wall-clock durations as batch queues write them."""

import re
from typing import Any

from parbec.errors import InputError, shorten

_AMOUNT = r"(\d+\.?\d*|\.\d+)"
_WITH_UNITS = re.compile("".join(rf"(?:{_AMOUNT}{unit})?" for unit in ("d", "h", "m(?:in)?", "s?")))
_CLOCK = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")


def seconds(value: Any, key: str) -> float:
    """From "2h30m", "02:30:00", "1-12:00:00" or a plain number of seconds."""
    text = "".join(str(value).lower().split())[:100]
    parts = _CLOCK.fullmatch(text) or _WITH_UNITS.fullmatch(text)
    # "2h30" could mean minutes or seconds, as "02:30" could.
    if not parts or not text or re.search(r"[a-z][\d.]+$", text):
        raise InputError(
            f'{key} = {shorten(value)} must be a duration such as "2h30m" or "02:30:00".'
        )
    amounts = zip(parts.groups("0"), (86400, 3600, 60, 1), strict=True)
    return sum(float(amount) * unit for amount, unit in amounts)
