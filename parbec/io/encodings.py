"""Text from bytes, as editors and spreadsheets save it."""

import codecs
import re

from parbec.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_LINE_ENDS = re.compile(r"\r+\n|\r")


def decoded(data: bytes) -> str:
    """The text of a file, with plain line ends.

    A legacy code page does not say which one it is. Its bytes beyond ASCII are therefore kept as
    Python's "lone surrogates", which do no harm in a comment or a title.
    """
    encoding = _wide_encoding(data)
    if encoding is None:
        text = data.decode("utf-8-sig", "surrogateescape")
    else:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(
                f"the file is not valid {encoding}.", advice="Save it as UTF-8."
            ) from None
    return _OTHER_LINE_ENDS.sub("\n", text)


def _wide_encoding(data: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that the first bytes show, if they show any."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding

    # UTF-16 without its mark gives itself away by the zero byte in a first ASCII character.
    if data[:2].count(0) != 1:
        return None
    if data[0] == 0:
        return "utf-16-be"
    return "utf-16-le"
