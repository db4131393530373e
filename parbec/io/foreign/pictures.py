"""A picture as a field from 0 to 1: x to the right, y upwards, and pages along z."""

from typing import Any

import numpy as np

from parbec.io.foreign.contents import NAMELESS, Contents, Stored
from parbec.io.foreign.pages import Page, pillow_pages, png_pages, tiff_pages
from parbec.io.foreign.request import FileRequest

_PNG = b"\x89PNG"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GIF_OR_JPEG = (b"GIF87a", b"GIF89a", b"\xff\xd8\xff")

_CHANNELS = ["red", "green", "blue", "alpha"]


def is_picture(start: bytes) -> bool:
    """Whether a file that starts with these bytes is a PNG, TIFF, BMP, GIF or JPEG picture."""
    is_bmp = start.startswith(b"BM") and b"\0" in start  # text may start with those letters too
    return is_bmp or start.startswith((_PNG, *_TIFF, *_GIF_OR_JPEG))


def picture_contents(request: FileRequest) -> Contents:
    """One nameless array if the picture is grey and opaque, and otherwise its four channels."""
    pages = _pages_of(request)
    if len({page.levels.shape[:2] for page in pages}) > 1:
        raise request.refusal("has pages of unequal sizes.", "Save the page that you mean alone.")

    def open_array(name: str) -> Stored:
        channel = "red" if name == NAMELESS else name
        # A picture's rows run downwards, and its first index is the vertical one.
        planes = [_channel(page, channel)[::-1].T for page in pages]
        if len(planes) == 1:
            return Stored(planes[0], axes="xy", is_picture=True)
        return Stored(np.stack(planes, axis=2), axes="xyz", is_picture=True)

    cautions = []
    if pages[0].doubt:
        advice = "To give the values themselves, save a TIFF in floating point, with 0 as black."
        cautions.append(request.caution(pages[0].doubt, advice))

    names = _CHANNELS
    hint = ""
    if not all(_is_opaque(page) for page in pages):
        hint = "It is partly transparent, so its levels are unclear."
    elif not all(_is_grey(page) for page in pages):
        hint = "It has colours, so its levels are unclear."
    elif request.dataset not in _CHANNELS:
        names = []
    return Contents(names, open_array, is_in_memory=True, hint=hint, cautions=cautions)


def _pages_of(request: FileRequest) -> list[Page]:
    with request.path.open("rb") as file:
        start = file.read(4)
    if start == _PNG:
        return png_pages(request)
    if start in _TIFF:
        return tiff_pages(request)
    return pillow_pages(request)


def _has_colours(page: Page) -> bool:
    return page.levels.shape[-1] >= 3


def _has_alpha(page: Page) -> bool:
    return page.levels.shape[-1] in (2, 4)


def _is_grey(page: Page) -> bool:
    if not _has_colours(page):
        return True
    return bool(np.all(page.levels[..., :3] == page.levels[..., :1]))


def _is_opaque(page: Page) -> bool:
    if not _has_alpha(page):
        return True
    return bool(np.all(page.levels[..., -1] == page.white))


def _channel(page: Page, name: str) -> Any:
    """One channel [row, column], as a share of white."""
    if name != "alpha":
        index = _CHANNELS.index(name) if _has_colours(page) else 0
        return page.levels[..., index] / page.white
    if _has_alpha(page):
        return page.levels[..., -1] / page.white
    return np.ones(page.levels.shape[:2])
