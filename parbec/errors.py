"""The errors that parbec raises on purpose. Under MPI every rank raises the same one."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ParbecError(Exception):
    """A failure with a known cause; the command line exits with status 1."""


class InputError(ParbecError, ValueError):
    """Bad input; the command line exits with status 2."""


class DamagedFileError(InputError):
    """A snapshot or checkpoint that is truncated or fails its checksum."""


class ParbecWarning(UserWarning):
    """A sign that a result is not to be trusted, or that input was overridden."""


def require_type(value: object, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a parbec.{kind.__name__}, not a {type(value).__name__}.")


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
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(choices)}."


def shorten(value: object, limit: int = 60) -> str:
    """A user's value as it is quoted in a message."""
    is_numpy_scalar = getattr(value, "shape", None) == ()  # whose repr names its type
    text = str(value) if is_numpy_scalar else repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def readable_size(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"
