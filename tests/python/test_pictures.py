"""A model sees the pixels that Pillow gave it in training."""

import io
import itertools
import struct
import zlib

import numpy as np
import pytest
from echo import Echo
from PIL import Image, ImageOps, PngImagePlugin
from serving import assert_fails

HEIGHT, WIDTH = 23, 37  # no multiple of any block
XMP = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description tiff:Orientation="{}"/></x:xmpmeta>'


@pytest.fixture(scope="module")
def echo(tmp_path_factory):
    return Echo(tmp_path_factory.mktemp("pictures"), "--pixel-range", 255, x=[1, HEIGHT, WIDTH, 3])


def picture(mode="RGB", seed=0, turned=False):
    shape = (WIDTH, HEIGHT, 4) if turned else (HEIGHT, WIDTH, 4)
    pixels = np.random.default_rng(seed).integers(0, 256, shape, np.uint8)
    if mode in ("RGBA", "CMYK"):
        return Image.frombytes(mode, shape[1::-1], pixels.tobytes())
    return (
        Image.fromarray(pixels).convert(mode)
        if mode == "LA"
        else Image.fromarray(pixels[..., :3]).convert(mode)
    )


def saved(image, kind, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def upright(file):
    return np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(file))).convert("RGB"))


def assert_pixels(echo, files, expected=None, within=0.01):
    actual = echo.read(*[echo.write(f"picture-{i}", file) for i, file in enumerate(files)])
    errors = np.abs(actual - (expected or [upright(file) for file in files])).max(axis=(1, 2, 3))
    assert len(errors) == len(files) and errors.max() <= within, errors


def test_jpeg(echo):
    files = [
        saved(picture(mode, seed), "JPEG", subsampling=subsampling, progressive=progressive, quality=quality)
        for seed, (mode, subsampling, progressive, quality) in enumerate(
            itertools.product(["RGB", "L", "CMYK"], [0, 1, 2], [False, True], [20, 75, 100])
        )
    ]
    assert_pixels(echo, files)


def test_png(echo):
    files = [saved(picture(mode), "PNG") for mode in ["1", "L", "LA", "P", "RGB", "RGBA"]]
    files += [saved(picture().quantize(2**bits), "PNG", bits=bits, transparency=1) for bits in [1, 2, 4, 8]]
    gamma = PngImagePlugin.PngInfo()
    gamma.add(b"gAMA", struct.pack(">I", 100_000))
    files += [saved(picture(), "PNG", pnginfo=gamma), saved(picture(), "PNG", transparency=(1, 2, 3))]
    files += [saved(picture(), "PNG", save_all=True, append_images=[picture(seed=1)])]
    assert_pixels(echo, files)


def deep_png(samples, colour_type, interlaced):
    """Pillow writes neither 16-bit colour nor interlacing."""
    adam7 = [(0, 8, 0, 8), (0, 8, 4, 8), (4, 8, 0, 4), (0, 4, 2, 4), (2, 4, 0, 2), (0, 2, 1, 2), (1, 2, 0, 1)]
    passes = [samples[y::down, x::across] for y, down, x, across in adam7] if interlaced else [samples]
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for part in passes for row in part)
    header = struct.pack(">2I5B", WIDTH, HEIGHT, 16, colour_type, 0, 0, interlaced)
    file = io.BytesIO(b"\x89PNG\r\n\x1a\n")
    file.seek(8)
    for name, data in [(b"IHDR", header), (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]:
        PngImagePlugin.putchunk(file, name, data)
    return file.getvalue()


def test_sixteen_bits(echo):
    samples = np.random.default_rng(0).integers(0, 65536, (HEIGHT, WIDTH, 4), np.uint16)
    kinds = itertools.product([(2, 4), (3, 2), (4, 6)], [False, True])
    assert_pixels(echo, [deep_png(samples[..., :n], kind, laced) for (n, kind), laced in kinds], within=1)
    # Pillow keeps all 16 bits of grey, and its convert() would clip them.
    grey = saved(Image.fromarray(samples[..., 0]), "PNG")
    assert_pixels(echo, [grey], [np.asarray(Image.open(io.BytesIO(grey)))[..., None] / 257])


def test_webp(echo):
    kinds = itertools.product(["RGB", "RGBA", "L"], [False, True], [10, 90])
    files = [saved(picture(mode), "WEBP", lossless=exact, quality=quality) for mode, exact, quality in kinds]
    assert_pixels(echo, [*files, saved(picture(), "WEBP", save_all=True, append_images=[picture(seed=1)])])


def with_xmp(image, kind, packet):
    if kind == "PNG":
        text = PngImagePlugin.PngInfo()
        text.add_itxt("XML:com.adobe.xmp", packet, zip=True)
        return saved(image, kind, pnginfo=text)
    if kind == "WEBP":
        return saved(image, kind, xmp=packet.encode())
    block, file = b"http://ns.adobe.com/xap/1.0/\0" + packet.encode(), saved(image, kind)
    return file[:2] + b"\xff\xe1" + struct.pack(">H", len(block) + 2) + block + file[2:]


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP"])
def test_every_orientation_in_exif_and_in_xmp(echo, kind):
    files, expected = [], []
    for orientation in range(1, 9):
        image, exif = picture(turned=orientation > 4), Image.Exif()
        exif[0x112] = orientation
        forms = [saved(image, kind, exif=exif), with_xmp(image, kind, XMP.format(orientation))]
        if kind == "PNG":
            text, block = PngImagePlugin.PngInfo(), exif.tobytes()
            text.add_text(
                "Raw profile type exif", f"\nexif\n{len(block)}\n{block.hex(chr(10), -16)}\n", zip=True
            )
            forms.append(saved(image, kind, pnginfo=text))
        files += forms
        expected += [upright(forms[0])] * len(forms)
    assert_pixels(echo, files, expected)


def without_huffman_tables(file):
    while (start := file.find(b"\xff\xc4", 0, file.index(b"\xff\xda"))) >= 0:
        file = file[:start] + file[start + 2 + int.from_bytes(file[start + 2 : start + 4], "big") :]
    return file


def test_files_as_cameras_leave_them(echo):
    jpeg, png, webp = (saved(picture(), kind) for kind in ["JPEG", "PNG", "WEBP"])
    odd = [
        without_huffman_tables(jpeg),
        jpeg[:-2],
        jpeg[:-2] + bytes(99),
        jpeg[:-2] + b"\xff" * 99,
        jpeg + b"video",
    ]
    assert_pixels(echo, odd, [upright(jpeg)] * len(odd))
    assert_pixels(echo, [png + bytes(99), png[:-12], png[:-12] + bytes(99)], [upright(png)] * 3)
    assert_pixels(echo, [webp + bytes(99)], [upright(webp)])


@pytest.mark.parametrize("padding", [b"", bytes(5000)])
def test_a_cut_picture_is_refused_even_if_zeros_follow(echo, padding):
    progressive = saved(picture(), "JPEG", progressive=True)
    files = [file[:-99] for file in (saved(picture(), "JPEG"), saved(picture(), "PNG"), progressive)]
    files.append(progressive[: progressive.rindex(b"\xff\xc4")])
    if not padding:  # WebP has no checksum or end marker to miss
        files.append(saved(picture(), "WEBP")[:-99])
    for file in files:
        result = echo.run(echo.write("a", file + padding))
        assert result.returncode == 1 and ("cut short" in result.stderr or "damaged" in result.stderr)


def test_a_huge_picture_is_refused_by_its_header(echo):
    file = saved(picture(), "JPEG")
    size = file.index(b"\xff\xc0") + 5
    assert_fails(
        echo.run(echo.write("a", file[:size] + b"\xf0\0\xf0\0" + file[size + 4 :])), "past the limit"
    )
