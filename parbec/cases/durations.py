"""Wall-clock durations as batch queues write them."""

import re
from typing import Any

from parbec.errors import InputError, shorten

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_SPELT = {"d": "d", "h": "h", "m": "m(?:in)?", "s": "s?"}
_FORMS = (
    # Slurm's [hours:]minutes:seconds and days-hours[:minutes[:seconds]].
    r"(?:(?P<h>\d+):(?=[0-5]\d:))?(?P<m>\d+):(?P<s>[0-5]\d)",
    r"(?P<d>\d+)-(?P<h>\d+)(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d))?)?",
    "".join(rf"(?:(?P<{unit}>\d+\.?\d*|\.\d+){spelt})?" for unit, spelt in _SPELT.items()),
)


def seconds(value: Any, key: str) -> float:
    """From "2h30m", any of Slurm's forms with : or -, or a plain number of seconds."""
    text = "".join(str(value).lower().split())[:100]
    parts = next(filter(None, (re.fullmatch(form, text) for form in _FORMS)), None)
    # "2h30" could mean minutes or seconds.
    if not parts or not text or re.search(r"[a-z][\d.]+$", text):
        raise InputError(
            f'{key} = {shorten(value)} must be a duration such as "2h30m" or "02:30:00".'
        )
    return sum(float(amount) * _UNITS[unit] for unit, amount in parts.groupdict("0").items())


def readable(duration: float) -> str:
    hours, rest = divmod(duration, 3600)
    parts = zip((hours, *divmod(rest, 60)), ("h", "min", "s"), strict=True)
    return " ".join(f"{amount:g} {unit}" for amount, unit in parts if amount) or "0 s"
