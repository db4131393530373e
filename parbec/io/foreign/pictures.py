"""A PNG or TIFF picture as a field from 0 to 1: x to the right, y upwards, pages along z."""

from typing import Any

import numpy as np

from parbec.io.foreign.contents import Contents, Request, Stored

SIGNATURES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CHANNELS = ("red", "green", "blue", "alpha")


def picture_contents(request: Request) -> Contents:
    from PIL import Image, ImageOps, ImageSequence

    try:
        with Image.open(request.path) as image:
            pages = [
                _levels(ImageOps.exif_transpose(page)) for page in ImageSequence.Iterator(image)
            ]
    except (Image.DecompressionBombError, SyntaxError) as error:
        raise ValueError(error) from None
    values = np.stack(pages, axis=2)[::-1].swapaxes(0, 1)  # [x, y, page, channel]
    values = values if len(pages) > 1 else values[:, :, 0]
    channels = dict(zip(_CHANNELS, np.moveaxis(values, -1, 0), strict=False))
    is_grey = (values[..., :3] == values[..., :1]).all()
    is_opaque = np.all(channels.get("alpha", 1) == 1)

    def open_array(name: str) -> Stored:
        return Stored(channels[name or "red"], axes="xyz"[: values.ndim - 1], is_picture=True)

    if is_grey and is_opaque and request.dataset not in _CHANNELS[: len(channels)]:
        return Contents([], lambda _: open_array("red"))
    fault = "has colours" if is_opaque else "is partly transparent"
    return Contents(list(channels), open_array, hint=f"It {fault}, so its levels are unclear.")


def _levels(page: Any) -> Any:
    """[row, column, channel]. Floating-point values are kept as they are."""
    if page.mode == "F":
        return np.asarray(page, dtype=np.float64)[..., None]
    if page.mode.startswith("I"):
        if (levels := np.asarray(page)).max() > 2**16 - 1 or levels.min() < 0:
            raise ValueError("its levels do not fit 16 bits, so white is unknown")
        return levels[..., None] / (2**16 - 1)
    return np.asarray(page.convert("RGBA")) / 255
