"""The environment variables with which generated code can be seen and debugged.

Neither changes what the ranks say to each other, so the ranks need not agree on them. For the same
reason no value is refused: an error on some hosts alone would leave the others waiting.
"""

import os

_OFF = ("", "0", "no", "off", "false")


def _setting(variable: str) -> str:
    return os.environ.get(variable, "").strip().lower()


def shows_code() -> bool:
    """Whether each pointwise loop is to be printed as a listing."""
    return _setting("PARBEC_SHOW_CODE") not in _OFF


def shows_llvm() -> bool:
    """Whether the LLVM IR is to follow each listing."""
    return _setting("PARBEC_SHOW_CODE") == "llvm"


def interprets() -> bool:
    """Whether NumPy is to work out the recorded expressions, in place of compiled loops."""
    return _setting("PARBEC_INTERPRET") not in _OFF
