"""Wall-clock durations, as batch queues and people write them."""

import re
from typing import Any

from parbec.errors import InputError

_SECONDS_IN = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}

_SIXTY = r"[0-5]\d"  # Two digits, from 00 to 59.
_AMOUNT = r"\d+\.?\d*|\.\d+"
_FORMS = (
    # Slurm's hours:minutes:seconds, minutes:seconds, and days-hours[:minutes[:seconds]].
    rf"(?P<hours>\d+):(?P<minutes>{_SIXTY}):(?P<seconds>{_SIXTY})",
    rf"(?P<minutes>\d+):(?P<seconds>{_SIXTY})",
    rf"(?P<days>\d+)-(?P<hours>\d+)(?::(?P<minutes>{_SIXTY})(?::(?P<seconds>{_SIXTY}))?)?",
    # A number alone. After a letter it would be unclear: "2h30" could mean minutes or seconds.
    rf"(?P<seconds>{_AMOUNT})",
    # Amounts with letters, such as 2h30m. Any of them may be left out.
    rf"(?:(?P<days>{_AMOUNT})d)?"
    rf"(?:(?P<hours>{_AMOUNT})h)?"
    rf"(?:(?P<minutes>{_AMOUNT})m(?:in)?)?"
    rf"(?:(?P<seconds>{_AMOUNT})s)?",
)

# No duration is longer, and the patterns would be slow on a very long text.
_MAX_CHARACTERS = 100


def seconds(value: Any, key: str) -> float:
    """The seconds in "2h30m", in any of Slurm's forms with : or -, or in a plain number."""
    text = "".join(str(value).lower().split())
    if 0 < len(text) <= _MAX_CHARACTERS:
        for form in _FORMS:
            if match := re.fullmatch(form, text):
                amounts = match.groupdict(default="0")
                return sum(float(amounts[unit]) * _SECONDS_IN[unit] for unit in amounts)
    raise InputError('must be a duration such as "2h30m" or "02:30:00".', key=key, value=value)


def readable(duration: float) -> str:
    """A number of seconds in words, such as "2 h 30 min"."""
    hours, within_hour = divmod(duration, _SECONDS_IN["hours"])
    minutes, within_minute = divmod(within_hour, _SECONDS_IN["minutes"])
    words = []
    if hours:
        words.append(f"{hours:g} h")
    if minutes:
        words.append(f"{minutes:g} min")
    if within_minute or not words:
        words.append(f"{within_minute:g} s")
    return " ".join(words)
