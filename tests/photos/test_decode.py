import struct
import zlib

import cv2
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms
from PIL.ExifTags import IFD, Base

from stitcher import InputError
from stitcher.photos.colour import convert_profile
from stitcher.photos.decode import decode
from stitcher.photos.photo import open_photo

Y, X = np.mgrid[:75, :101]
RGB = np.stack([2.4 * X, 3.2 * Y, 230 - X - Y], axis=-1).astype(np.uint8)
GREY = np.repeat(RGB[..., :1], 3, axis=2)
DEEP = RGB.astype(np.uint16) * 256 + 77
ALPHA = np.where(X < 30, 0, 255).astype(np.uint8)

# What is stored for each EXIF orientation to show RGB upright.
STORED = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: lambda a: a.swapaxes(0, 1),
    6: np.rot90,
    7: lambda a: np.rot90(a, 2).swapaxes(0, 1),
    8: lambda a: np.rot90(a, -1),
}


def pillow(kind, pixels=RGB, mode=None, **options):
    def save(path):
        image = Image.fromarray(np.ascontiguousarray(pixels))
        (image.convert(mode, palette=Image.Palette.ADAPTIVE) if mode else image).save(path, kind, **options)

    return save


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, np.ascontiguousarray(pixels), **options)


def png16(pixels):
    return lambda path: path.write_bytes(cv2.imencode(".png", pixels)[1])


def heic(pixels=RGB, **options):
    mode = "RGB;16" if pixels.dtype == np.uint16 else "RGB"
    heif = pillow_heif.from_bytes(mode, pixels.shape[1::-1], pixels.tobytes())
    return lambda path: heif.save(path, quality=95, **options)


def tags(**values):
    exif = Image.Exif()
    for name, value in values.items():
        (exif if name == "Orientation" else exif.get_ifd(IFD.Exif))[Base[name]] = value
    return exif.tobytes()


def opened(tmp_path, save):
    save(path := tmp_path / "PHOTO.JPG")  # whatever the format is
    return open_photo(path)


FORMS = {  # how to save it, what it holds, and the mean error that its codec may leave
    "JPEG": (pillow("JPEG", quality=95), RGB, 1.5),
    "progressive JPEG": (pillow("JPEG", quality=95, progressive=True), RGB, 1.5),
    "CMYK JPEG": (pillow("JPEG", mode="CMYK", quality=95), RGB, 1.5),
    "grey JPEG": (pillow("JPEG", RGB[..., 0], quality=95), GREY, 1),
    "JPEG with broken EXIF": (
        pillow("JPEG", quality=95, exif=b"Exif\0\0II*\0\xff\xff\xff\x7fjunk"),
        RGB,
        1.5,
    ),
    "JPEG with orientation 0": (pillow("JPEG", quality=95, exif=tags(Orientation=0)), RGB, 1.5),
    "PNG": (pillow("PNG"), RGB, 0),
    "grey PNG": (pillow("PNG", RGB[..., 0]), GREY, 0),
    "palette PNG": (pillow("PNG", mode="P"), RGB, 4),
    "16-bit PNG": (png16(DEEP[..., ::-1]), DEEP, 0),
    "16-bit grey PNG": (png16(DEEP[..., 0]), np.repeat(DEEP[..., :1], 3, axis=2), 0),
    "TIFF": (pillow("TIFF", compression="tiff_lzw"), RGB, 0),
    "CMYK TIFF": (pillow("TIFF", mode="CMYK"), RGB, 0),
    "16-bit TIFF": (tiff(DEEP, compression="zlib"), DEEP, 0),
    "16-bit big-endian tiled TIFF": (tiff(DEEP, byteorder=">", tile=(32, 32)), DEEP, 0),
    "16-bit BigTIFF": (tiff(DEEP, bigtiff=True), DEEP, 0),
    "planar TIFF": (tiff(np.moveaxis(RGB, 2, 0), photometric="rgb", planarconfig="separate"), RGB, 0),
    "16-bit planar TIFF": (
        tiff(np.moveaxis(DEEP, 2, 0), photometric="rgb", planarconfig="separate"),
        DEEP,
        0,
    ),
    "16-bit TIFF with a private tag": (tiff(DEEP, extratags=[(65000, "s", 0, "x", True)]), DEEP, 0),
    "JPEG in TIFF": (pillow("TIFF", compression="jpeg", quality=95), RGB, 1.5),
    "palette TIFF": (pillow("TIFF", mode="P"), RGB, 4),
    "inverted grey TIFF": (tiff(255 - RGB[..., 0], photometric="miniswhite"), GREY, 0),
    "16-bit LZW TIFF": (tiff(DEEP, compression="lzw", predictor=True), DEEP, 0),
    "big-endian BigTIFF": (tiff(DEEP, bigtiff=True, byteorder=">"), DEEP, 0),
    "WebP": (pillow("WEBP", lossless=True), RGB, 0),
    "HEIC": (heic(), RGB, 1.5),
    "10-bit HEIC": (heic(DEEP), DEEP, 400),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_decodes_to_its_pixels_in_silence(tmp_path, capfd, form):
    save, expected, allowed = FORMS[form]
    photo = opened(tmp_path, save)
    raster = decode(photo)
    assert (photo.width, photo.height, photo.bits) == (101, 75, 8 * expected.itemsize)
    assert raster.rgb.dtype == expected.dtype and raster.alpha is None
    assert np.abs(raster.rgb.astype(int) - expected).mean() <= allowed
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "save",
    [
        pillow("PNG", np.dstack([RGB, ALPHA])),
        pillow("PNG", np.dstack([RGB[..., 0], ALPHA])),
        pillow("WEBP", np.dstack([RGB, ALPHA]), lossless=True),
        pillow("TIFF", np.dstack([RGB, ALPHA])),
        tiff(np.dstack([DEEP[..., 0], ALPHA * np.uint16(257)]), photometric="minisblack", extrasamples=[2]),
        tiff(np.dstack([255 - RGB, 0 * ALPHA, ALPHA]), photometric="separated", extrasamples=[2]),
        png16(np.dstack([DEEP[..., ::-1], ALPHA.astype(np.uint16) * 257])),
        tiff(
            np.dstack([DEEP, ALPHA.astype(np.uint16) * 257]), photometric="rgb", extrasamples=["unassalpha"]
        ),
    ],
)
def test_transparency(tmp_path, save):
    photo = opened(tmp_path, save)
    raster = decode(photo)
    assert photo.has_alpha and np.array_equal(raster.alpha, ALPHA)
    assert np.array_equal(raster.rgb[:, 30:, 0] >> (photo.bits - 8), RGB[:, 30:, 0])


@pytest.mark.parametrize("orientation", STORED)
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF", "deep TIFF", "HEIC"])
def test_all_orientations_at_all_scales(tmp_path, kind, orientation):
    stored, exif = STORED[orientation](RGB), tags(Orientation=orientation)
    if kind == "deep TIFF":
        save = tiff(STORED[orientation](DEEP), extratags=[(274, "H", 1, orientation, True)])
    else:
        save = heic(stored, exif=exif) if kind == "HEIC" else pillow(kind, stored, exif=exif, quality=97)
        if kind == "TIFF":
            save = pillow(kind, stored, tiffinfo={274: orientation})
    photo = opened(tmp_path, save)
    assert (photo.width, photo.height) == (101, 75)
    for scale in (1, 0.5, 0.3, 0.25):
        raster = decode(photo, scale)
        y, x = np.mgrid[1 : raster.rgb.shape[0] - 1, 1 : raster.rgb.shape[1] - 1]
        expected = (np.stack([x, y], axis=-1) - raster.offset) / raster.scale * [2.4, 3.2]
        errors = (raster.rgb[y, x, :2] >> (photo.bits - 8)) - expected
        assert np.abs(errors.mean(axis=(0, 1))).max() < 1.2 and errors.std() < 2


@pytest.mark.parametrize(
    ("values", "focal"),
    [
        ({"FocalLengthIn35mmFilm": 50}, 50 * np.hypot(101, 75) / 43.267),
        ({"FocalLength": 10.0, "FocalPlaneXResolution": 254.0}, 100),
        (
            {
                "FocalLength": 10.0,
                "FocalPlaneXResolution": 400.0,
                "FocalPlaneResolutionUnit": 3,
                "ExifImageWidth": 404,
            },
            100,
        ),
        ({"FocalLength": 10.0}, None),
        ({"FocalLength": 0.0, "FocalLengthIn35mmFilm": 0, "FocalPlaneXResolution": 254.0}, None),
    ],
)
def test_focal_length_from_exif(tmp_path, values, focal):
    assert opened(tmp_path, pillow("JPEG", exif=tags(**values))).exif.focal_px == (
        focal and pytest.approx(focal, rel=1e-4)
    )


def test_profiles_are_kept_and_converted(tmp_path):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"temp").replace(b"bXYZ", b"rXYZ").replace(b"temp", b"bXYZ")
    assert opened(tmp_path, pillow("JPEG", icc_profile=swapped)).icc_profile == swapped
    assert opened(tmp_path, pillow("JPEG", icc_profile=b"junk" * 40)).icc_profile is None
    assert np.abs(convert_profile(RGB, swapped, None).astype(int) - RGB[..., ::-1]).max() <= 2
    assert np.abs(convert_profile(DEEP, swapped, None).astype(int) - DEEP[..., ::-1]).mean() <= 257


@pytest.mark.parametrize("kept", [0.02, 0.6, 0.9])
@pytest.mark.parametrize(
    "form", ["JPEG", "progressive JPEG", "PNG", "16-bit PNG", "TIFF", "16-bit TIFF", "WebP", "HEIC"]
)
def test_a_truncated_file_is_refused_in_silence(tmp_path, capfd, form, kept):
    FORMS[form][0](path := tmp_path / "cut.img")
    path.write_bytes(path.read_bytes()[: max(16, int(kept * path.stat().st_size))])
    with pytest.raises(InputError, match=r"cut\.img: the image is truncated or damaged[^\n]*$"):
        decode(open_photo(path), 0.5)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_packed_tiff_samples_are_scaled_to_16_bits(tmp_path, bits):
    levels = DEEP[..., 0] >> (16 - bits)
    rows = np.packbits((levels[..., None] >> np.arange(bits)[::-1] & 1).reshape(75, -1).astype(bool), axis=1)
    tifffile.imwrite(path := tmp_path / "a.tif", rows, metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages.first.tags["ImageWidth"].overwrite(101)
        file.pages.first.tags["BitsPerSample"].overwrite(bits)
    assert np.abs(decode(open_photo(path)).rgb[..., 0] - levels * (65535 / (2**bits - 1))).max() < 0.51


@pytest.mark.parametrize("pixels", [RGB, DEEP])
@pytest.mark.parametrize("where", [33, -12])
def test_a_png_with_long_text_is_read_and_keeps_its_other_text(tmp_path, capfd, pixels, where):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    data, history = cv2.imencode(".png", pixels[..., ::-1])[1].tobytes(), zlib.compress(b"edit " * 2_000_000)
    data = data[:33] + chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + b"<x/>") + data[33:]
    text = chunk(b"zTXt", b"History\0\0" + history) + chunk(b"iTXt", b"More\0\1\0\0\0" + history)
    photo = opened(tmp_path, lambda path: path.write_bytes(data[:where] + text + data[where:]))
    assert np.array_equal(decode(photo).rgb, pixels) and photo.exif.xmp == b"<x/>"
    assert capfd.readouterr().err == ""


def test_a_jpeg_whose_end_is_zeros_is_refused(tmp_path):
    pillow("JPEG")(path := tmp_path / "copy.jpg")
    path.write_bytes(path.read_bytes()[:-300] + bytes(300))
    with pytest.raises(InputError, match="truncated or damaged"):
        decode(open_photo(path))


def test_too_many_pixels_are_refused_from_the_header(tmp_path):
    pillow("PNG")(path := tmp_path / "huge.png")
    data = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", 30_000, 30_000) + data[24:29]
    path.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    with pytest.raises(InputError, match="30000 x 30000 pixels is over the limit"):
        open_photo(path)


def test_floating_point_samples_are_refused(tmp_path):
    for pixels in (RGB[..., 0], RGB):
        with pytest.raises(InputError, match="floating-point"):
            opened(tmp_path, tiff(pixels.astype(np.float32), photometric="rgb" if pixels.ndim == 3 else None))
