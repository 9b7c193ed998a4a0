"""Input files as NumPy and Pillow write them, against what those libraries read back."""

import numpy as np
import onnx.parser
import pytest
from PIL import Image, ImageOps

import copriv

HEADER = '<ir_version: 8, opset_import: ["" : 13]>'
MEAN = np.array([0.4, 0.5, 0.6])


@pytest.fixture(scope="module")
def model():
    graph = onnx.parser.parse_model(HEADER + "g (float[1,3,16,16] x) => (float[1,3,16,16] y) { y = Relu(x) }")
    return copriv.compile(
        graph, options=["--resize", "19", "--crop", "16", "--mean", "0.4,0.5,0.6", "--std", "0.5"]
    )


@pytest.mark.parametrize("size", [(83, 50), (11, 14)])
@pytest.mark.parametrize(
    "kind", ["RGB.png", "RGBA.png", "P.png", "LA.png", "1.png", "RGB.jpg", "L.jpg", "CMYK.jpg"]
)
def test_pictures_match_pillow(model, tmp_path, kind, size):
    noise = np.random.default_rng(0).integers(0, 256, (size[1], size[0], 3), dtype=np.uint8)
    exif = Image.Exif()
    exif[0x112] = 6
    Image.fromarray(noise).convert(kind.split(".")[0]).save(tmp_path / kind, exif=exif, subsampling=0)

    picture = ImageOps.exif_transpose(Image.open(tmp_path / kind)).convert("RGB")
    width, height = (19 * side // min(size) for side in picture.size)
    top, left = round((height - 16) / 2), round((width - 16) / 2)
    wanted = np.asarray(picture.resize((width, height), Image.BILINEAR))[top : top + 16, left : left + 16]
    read = model.read_inputs(tmp_path / kind)["x"][0].transpose(1, 2, 0)
    np.testing.assert_allclose((read * 0.5 + MEAN) * 255, wanted, atol=1.01 if kind.endswith("png") else 3)


def test_a_16_bit_png_equals_its_8_bit_twin(model, tmp_path):
    grey = np.random.default_rng(0).integers(0, 256, (20, 20), dtype=np.uint8)
    Image.fromarray(grey).save(tmp_path / "8.png")
    Image.fromarray(grey.astype(np.uint16) * 257).save(tmp_path / "16.png")
    wide, narrow = model.read_inputs(tmp_path)["x"]
    np.testing.assert_array_equal(wide, narrow)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "<i8", ">u8", "<f2", ">f4", "f8", "g"])
def test_arrays_of_any_type_and_order(model, tmp_path, dtype):
    x = np.asfortranarray(np.random.default_rng(0).integers(0, 100, (2, 3, 16, 16)).astype(dtype))
    np.save(tmp_path / "a.npy", x)
    np.savez(tmp_path / "b.npz", labels=[1, 2], x=x)
    np.savez_compressed(tmp_path / "c.npz", x)
    np.testing.assert_array_equal(model.read_inputs(tmp_path)["x"], np.concatenate([x, x, x]))
