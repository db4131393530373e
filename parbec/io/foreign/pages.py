"""Decodes the pages of a picture file, with every bit that the file has.

Pillow reads the common pictures of up to 8 bits. It cuts deeper colours to 8 bits, and in its
16-bit modes it ignores what a TIFF says of its own levels. Those files go to other libraries. All
are slow to import, so each is imported where it is needed.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parbec.io.foreign.request import FileRequest

_ORIENTATION_TAG = 274  # in TIFF, and in the EXIF data of other formats
_PNG_BIT_DEPTH = 24  # the place of that byte in the file

# The values of TIFF's PhotometricInterpretation.
_WHITE_IS_ZERO = 0
_BLACK_IS_ZERO = 1
_RGB = 2
_PALETTE = 3

_ALPHA_SAMPLES = ((1,), (2,))  # the values of TIFF's ExtraSamples that mean transparency


class Page(NamedTuple):
    """One picture, as `levels` [row, column, channel], with the top row first.

    The channels are grey, or red, green and blue. Either may be followed by alpha.
    """

    levels: Any
    white: float
    doubt: str | None = None  # why the user may expect another white


def pillow_pages(request: FileRequest) -> list[Page]:
    """The pages of a picture that has no more than 8 bits in a channel."""
    from PIL import Image, ImageOps, ImageSequence

    pages = []
    try:
        with Image.open(request.path) as image:
            for frame in ImageSequence.Iterator(image):
                upright = ImageOps.exif_transpose(frame)
                pages.append(Page(np.asarray(upright.convert("RGBA")), white=255))
    except (Image.DecompressionBombError, SyntaxError) as error:
        raise ValueError(error) from None
    return pages


def png_pages(request: FileRequest) -> list[Page]:
    """The pages of a PNG file."""
    data = request.path.read_bytes()
    if data[_PNG_BIT_DEPTH : _PNG_BIT_DEPTH + 1] != bytes([16]):
        return pillow_pages(request)

    import imagecodecs
    from PIL import Image

    try:
        with Image.open(request.path) as image:
            is_animated = getattr(image, "is_animated", False)
            orientation = image.getexif().get(_ORIENTATION_TAG, 1)
        levels = np.atleast_3d(imagecodecs.png_decode(data))
    except (Image.DecompressionBombError, SyntaxError, RuntimeError) as error:
        raise ValueError(error) from None
    if is_animated:
        raise request.refusal("is an animation in 16 bits.", "Save its frames as a TIFF's pages.")
    return [Page(_upright(levels, orientation), white=2**16 - 1)]


def tiff_pages(request: FileRequest) -> list[Page]:
    """The pages of a TIFF file, without any thumbnails."""
    import tifffile

    try:
        with tifffile.TiffFile(request.path) as file:
            stored_pages = [page.aspage() for page in file.pages]
            stored_pages = [page for page in stored_pages if not page.is_reduced]
            if not stored_pages:
                raise ValueError("it has no page")
            if all(_needs_conversion(page) for page in stored_pages):
                return pillow_pages(request)
            pages = []
            for page in stored_pages:
                pages.extend(_decoded(request, page))
            _require_plain_stack(request, file.series[0], len(pages))
    except (RuntimeError, IndexError) as error:  # from a codec, or a damaged table of tags
        raise ValueError(error) from None
    return pages


def _needs_conversion(page: Any) -> bool:
    """Whether a page has colours of another kind than RGB, in few enough bits for Pillow."""
    is_plain = page.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE)
    return not is_plain and page.bitspersample == 8


def _require_plain_stack(request: FileRequest, series: Any, count: int) -> None:
    """Microscopes and ImageJ interleave channels, times and depths in one run of pages."""
    sizes = []
    for axis, size in zip(series.axes, series.shape, strict=True):
        if axis not in "YXS" and size > 1:
            sizes.append(size)
    if len(sizes) > 1 or math.prod(sizes) > count:
        raise request.refusal(
            f"is a stack of shape {series.shape}, not a plain run of pages.",
            "Save one channel at one time, with a page for each plane.",
        )


def _decoded(request: FileRequest, page: Any) -> list[Page]:
    """One stored page, which may be a volume of several planes."""
    # The channels come either first or last, and the other of those two axes has length 1.
    first, depth, rows, columns, last = page.shaped
    samples = np.moveaxis(page.asarray().reshape(page.shaped), 0, -1)
    samples = samples.reshape(depth, rows, columns, first * last)

    colours = 3 if page.photometric == _RGB else 1
    has_alpha = tuple(page.extrasamples) in _ALPHA_SAMPLES
    channels = colours + 1 if has_alpha else colours
    if page.photometric > _PALETTE or samples.shape[-1] != channels:
        raise request.refusal(
            "has channels other than grey, red, green, blue and alpha.", "Save it in grey."
        )

    white, doubt = _white_of(page, samples.dtype)
    if page.photometric == _PALETTE:
        samples, white = _looked_up(samples, page.colormap, white)
    elif page.photometric == _WHITE_IS_ZERO and samples.dtype.kind in "fc":
        doubt = "has floating-point values, which are kept as they are, though it shows 0 as white."
    elif page.photometric == _WHITE_IS_ZERO:
        samples = samples.astype(np.float64)
        samples[..., 0] = white - samples[..., 0]

    orientation = page.tags.valueof(_ORIENTATION_TAG, 1)
    return [Page(_upright(plane, orientation), white, doubt) for plane in samples]


def _white_of(page: Any, dtype: np.dtype) -> tuple[float, str | None]:
    """The highest level that a page can hold, and a doubt if writers seldom mean it as white."""
    if dtype.kind in "fc":
        return 1.0, None

    bits = page.bitspersample
    if isinstance(bits, Sequence):  # unequal channels, which tifffile stretches to fill their type
        bits = 8 * dtype.itemsize
    if dtype.kind == "i":
        white = 2 ** (bits - 1) - 1
        return white, f"has signed levels, so {white} is taken as white."
    white = 2**bits - 1
    if bits > 16:
        return white, f"has levels of {bits} bits, so {white} is taken as white."
    return white, None


def _looked_up(samples: Any, palette: Any, highest_index: float) -> tuple[Any, float]:
    """The colours that a page's indices stand for, with its alpha if it has any, and white."""
    # A palette has 16 bits, but some writers fill only the lower 8, and some only the upper.
    if palette.max() <= 255:
        white = 255
    elif not (palette % 256).any():
        white = 255 * 256
    else:
        white = 2**16 - 1
    colours = palette.T[samples[..., 0].astype(np.intp)]
    alpha = samples[..., 1:] / highest_index * white
    return np.concatenate([colours, alpha], axis=-1), white


def _upright(levels: Any, orientation: int) -> Any:
    """A page as a viewer shows it. The tag says at which sides its first row and column belong."""
    if orientation in (5, 6, 7, 8):
        levels = levels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        levels = levels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        levels = levels[::-1]
    return levels
