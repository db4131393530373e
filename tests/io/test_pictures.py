"""A picture's levels and sides are those that its format defines."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import parbec
from tests.io.reading import sampled

pytestmark = pytest.mark.usefixtures("here")

GRID = parbec.Grid((8, 6), ((-3, 5), (-2, 4)))
SHARES = np.random.default_rng(1).random((6, 8))  # [row, column]


def as_field(rows):
    return rows[::-1].T


def levels_up_to(white, dtype):
    return np.rint(SHARES * white).astype(dtype)


def write_png(name, samples, colour_type, extra=()):
    """In 16 bits, byte by byte as the standard has it."""
    height, width = samples.shape[:2]
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples)
    header = struct.pack(">IIBBBBB", width, height, 16, colour_type, 0, 0, 0)
    data = b"\x89PNG\r\n\x1a\n"
    for kind, body in [(b"IHDR", header), *extra, (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]:
        data += struct.pack(">I", len(body)) + kind + body
        data += struct.pack(">I", zlib.crc32(kind + body))
    Path(name).write_bytes(data)


@pytest.mark.parametrize("white_is_zero", [False, True])
@pytest.mark.parametrize("bits", [1, 4, 8, 10, 12, 14, 16])
def test_a_tiff_of_any_depth(bits, white_is_zero):
    white = 2**bits - 1
    levels = levels_up_to(white, np.uint16)
    digits = "".join(f"{level:0{bits}b}" for level in levels.ravel())
    data = int(digits, 2).to_bytes(len(digits) // 8, "big")
    tags = {256: 8, 257: 6, 258: bits, 259: 1, 262: int(not white_is_zero), 273: 8, 278: 6}
    tags[279] = len(data)
    table = b"".join(struct.pack(">HHII", tag, 4, 1, value) for tag, value in tags.items())
    start = b"MM\0*" + struct.pack(">I", 8 + len(data))
    Path("v.tif").write_bytes(start + data + struct.pack(">H", len(tags)) + table + bytes(4))

    values, cautions = sampled(GRID, path="v.tif")
    expected = 1 - levels / white if white_is_zero else levels / white
    assert np.abs(values - as_field(expected)).max() < 1e-15
    assert not cautions


@pytest.mark.parametrize(("dtype", "white"), [(np.int16, 2**15 - 1), (np.uint32, 2**32 - 1)])
def test_an_unusual_white_is_named(dtype, white):
    levels = levels_up_to(white, dtype)
    tifffile.imwrite("v.tif", levels)
    values, cautions = sampled(GRID, path="v.tif")
    assert np.array_equal(values, as_field(levels / white))
    assert f"{white} is taken as white" in cautions[0]


def test_doubles_are_kept_and_a_thumbnail_is_no_page():
    with tifffile.TiffWriter("v.tif") as file:
        file.write(7 * SHARES - 2, compression="zlib")
        file.write(np.zeros((3, 5), np.uint8), subfiletype=1)
    assert np.array_equal(sampled(GRID, path="v.tif")[0], as_field(7 * SHARES - 2))


@pytest.mark.parametrize("storage", ["png", "contig", "separate", "palette"])
def test_colours_keep_all_sixteen_bits(storage):
    green = levels_up_to(2**16 - 1, np.uint16)
    colours = np.stack([green // 2, green, green // 3], axis=-1)
    if storage == "png":
        gamma = (b"gAMA", struct.pack(">I", 45455))
        write_png("v", colours, colour_type=2, extra=[gamma])
    elif storage == "contig":
        tifffile.imwrite("v", colours, photometric="rgb", compression="lzw")
    elif storage == "separate":
        planes = np.moveaxis(colours, -1, 0)
        tifffile.imwrite("v", planes, photometric="rgb", planarconfig="separate")
    else:
        palette = np.zeros((3, 256), np.uint16)
        palette[:, :48] = colours.reshape(48, 3).T
        tifffile.imwrite("v", np.arange(48, dtype=np.uint8).reshape(6, 8), colormap=palette)
    assert np.array_equal(sampled(GRID, path="v", dataset="green")[0], as_field(green / 65535))
    with pytest.raises(parbec.InputError, match="has colours"):
        sampled(GRID, path="v")


def test_transparency_in_sixteen_bits_is_seen():
    grey = levels_up_to(2**16 - 1, np.uint16)
    write_png("alpha.png", np.stack([grey, 65535 - grey // 300], axis=-1), colour_type=4)
    write_png("keyed.png", grey, colour_type=0, extra=[(b"tRNS", struct.pack(">H", grey[2, 3]))])
    for name in ("alpha.png", "keyed.png"):
        with pytest.raises(parbec.InputError, match="partly transparent"):
            sampled(GRID, path=name)
        assert np.array_equal(sampled(GRID, path=name, dataset="red")[0], as_field(grey / 65535))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_a_viewer_turns_it(orientation):
    levels = levels_up_to(255, np.uint8)
    tifffile.imwrite("v.tif", levels, extratags=[(274, "H", 1, orientation)])
    image = Image.fromarray(levels)
    image.getexif()[274] = orientation
    expected = as_field(np.asarray(ImageOps.exif_transpose(image)) / 255)
    grid = parbec.Grid(expected.shape, GRID.box)
    assert np.array_equal(sampled(grid, path="v.tif")[0], expected)


@pytest.mark.parametrize("suffix", ["bmp", "gif", "png", "tif"])
@pytest.mark.parametrize("mode", ["1", "L", "P"])
def test_common_pictures(suffix, mode):
    levels = 255 * (SHARES > 0.5) if mode == "1" else levels_up_to(255, int)
    Image.fromarray(levels.astype(np.uint8)).convert(mode).save(f"v.{suffix}")
    assert np.array_equal(sampled(GRID, path=f"v.{suffix}")[0], as_field(levels / 255))


def test_a_jpeg():
    Image.new("L", (8, 6), 102).save("v.jpg", quality=100)
    assert np.all(sampled(GRID, path="v.jpg")[0] == 0.4)


def test_pages_are_z_but_channels_are_not():
    volume = parbec.Grid((8, 6, 10), (*GRID.box, (0, 1)))
    stack = np.multiply.outer(np.arange(10), SHARES).astype(np.float32)
    tifffile.imwrite("v.tif", stack, imagej=True)
    assert np.array_equal(sampled(volume, path="v.tif")[0], stack[:, ::-1].T)
    tifffile.imwrite("v.tif", stack.reshape(5, 2, 6, 8), imagej=True, metadata={"axes": "ZCYX"})
    with pytest.raises(parbec.InputError, match="not a plain run of pages"):
        sampled(volume, path="v.tif")


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
@pytest.mark.parametrize("kept", [10, 60, 100])
def test_a_truncated_picture_is_refused(suffix, kept):
    dtype = np.uint8 if suffix == "bmp" else np.uint16
    path = Path(f"v.{suffix}")
    Image.fromarray(levels_up_to(np.iinfo(dtype).max, dtype)).save(path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(parbec.InputError, match="cannot read"):
        sampled(GRID, path=path)
