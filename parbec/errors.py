"""The errors that parbec raises on purpose. Under MPI every rank raises the same one.

Bad input is reported as data, and put into words in one place, `InputError.__str__`:

    raise InputError(
        "has a negative frequency.",
        key="model.trap",
        value=[1, -2],
        advice="For an inverted trap, use model.potential.",
    )

The user reads "model.trap = [1, -2] has a negative frequency. For an inverted trap, ...". Code
further out may know better: that the key stands in [initial.model], or that the user wrote
"-100 Hz" for that -2. It then raises `error.replace(key=...)`, and never edits the words.
"""

import copy
import difflib
import enum
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self


class Missing(enum.Enum):
    """Marks an error that quotes no value. None would not do, since a user may have written it."""

    VALUE = enum.auto()


class ParbecError(Exception):
    """A failure with a known cause; the command line exits with status 1."""


class InputError(ParbecError, ValueError):
    """Bad input; the command line exits with status 2.

    Parameters
    ----------
    reason
        What is wrong. With a `key` it continues the sentence that the key and the value begin.
    key
        The dotted key, the flag or the argument at fault, such as "model.trap".
    value
        What the user gave for it.
    advice
        The way out, in whole sentences.
    origin
        Where the input came from, such as the name of the case file.
    moment
        The time at which a value that depends on time was at fault, as the user should read it.
    """

    # What stands between "key = value" and the reason.
    joint = " "

    def __init__(
        self,
        reason: str = "",
        *,
        key: str | None = None,
        value: object = Missing.VALUE,
        advice: str | None = None,
        origin: str | None = None,
        moment: str | None = None,
    ) -> None:
        super().__init__(reason)
        self.reason = reason
        self.key = key
        self.value = value
        self.advice = advice
        self.origin = origin
        self.moment = moment

    @property
    def has_value(self) -> bool:
        return self.value is not Missing.VALUE

    def replace(self, **changes: Any) -> Self:
        """A copy in which some of the parameters above are changed."""
        changed = copy.copy(self)
        vars(changed).update(vars(self), **changes)
        return changed

    def __str__(self) -> str:
        subject = []
        if self.key:
            subject.append(self.key)
        if self.has_value:
            subject.append(shorten(self.value))

        text = str(self.reason)
        if subject:
            text = " = ".join(subject) + self.joint + text
        if self.moment:
            text = f"at t = {self.moment}, {text}"
        if self.advice:
            text = f"{text} {self.advice}"
        if self.origin:
            text = f"{self.origin}: {text}"
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        """An error travels between ranks as a pickle, which cannot hold a user's lambda."""
        fields = dict(vars(self))
        if not isinstance(self.value, Missing | str | int | float | complex):
            fields["value"] = _Quoted(shorten(self.value))
        return type(self), (self.reason,), fields


class _Quoted:
    """Stands in for a value that has stayed behind on another rank."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __repr__(self) -> str:
        return self._text


class FormulaError(InputError):
    """A fault inside a formula. Its reason is a clause of its own, so it follows a colon."""

    joint = ": "


class DamagedFileError(InputError):
    """A snapshot or checkpoint that is truncated or fails its checksum."""


class ParbecWarning(UserWarning):
    """A sign that a result is not to be trusted, or that input was overridden."""


def require_type(value: object, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"must be a parbec.{kind.__name__}, not a {type(value).__name__}.", key=name
        )


@contextmanager
def needs_plot_extra() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ParbecError(
            f"this needs the package {error.name}. Install parbec with its [plot] extra."
        ) from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them all."""
    choices = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return f"Choose from: {', '.join(choices)}."


def shorten(value: object, limit: int = 60) -> str:
    """A user's value as it is quoted in a message."""
    is_numpy_scalar = getattr(value, "shape", None) == ()  # whose repr names its type
    text = str(value) if is_numpy_scalar else repr(value)
    if len(text) <= limit:
        return text
    return text[: limit - 3] + "..."


def readable_size(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"
