"""An image processor of the transformers library, as the picture settings of a program."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .._errors import Error


def picture_keywords(processor: Any) -> dict[str, Any]:
    """compile()'s keywords for the processor's steps. Raises unless they give the pixels that it gives."""
    rows, columns = np.mgrid[:375, :500]
    waves = [np.sin(rows / 23 + 1) * np.cos(columns / 31), np.cos(rows / 29), np.sin(columns / 19)]
    probe = Image.fromarray((127.5 + 127 * np.stack(waves, axis=-1)).astype(np.uint8))
    expected = processor(images=probe, return_tensors="pt")["pixel_values"][0].numpy()

    upright = processor(images=probe.transpose(Image.Transpose.ROTATE_90), return_tensors="pt")
    if upright["pixel_values"][0].shape != expected.shape:
        raise Error(f"the {type(processor).__name__} keeps a picture's shape, but a program takes one size")

    crop = tuple(expected.shape[-2:])
    normalizes = getattr(processor, "do_normalize", False)
    keywords = {
        "resize": _resize(processor, crop),
        "crop": crop,
        "pixel_range": round(255 * processor.rescale_factor, 9) if processor.do_rescale else 255,
        "mean": processor.image_mean if normalizes else 0,
        "std": processor.image_std if normalizes else 1,
        "bgr": bool(getattr(processor, "do_flip_channel_order", False)),
    }
    pixels = expected.transpose(1, 2, 0) * keywords["std"] + keywords["mean"] if expected.ndim == 3 else None
    ours = _scaled(probe, keywords["resize"], crop)[..., :: -1 if keywords["bgr"] else 1]
    # On these slow waves, filters and a shift of one pixel differ by less than this.
    if pixels is None or np.abs(pixels * 255 / keywords["pixel_range"] - ours).max() > 16:
        raise Error(
            f"the {type(processor).__name__} does more to a picture than resize, crop and normalize it; "
            "use compile(), and prepare pictures yourself"
        )
    if int(getattr(processor, "resample", None) or 0) != Image.Resampling.BILINEAR:
        warnings.warn(
            "clients scale pictures with a bilinear filter, where the model's own processor has another; for "
            "exactly its pixels, pass its arrays",
            stacklevel=2,
        )
    return keywords


def _resize(processor: Any, crop: tuple[int, ...]) -> int | tuple[int, ...]:
    size = {key: value for key, value in dict(processor.size).items() if value}
    if "shortest_edge" not in size:
        return size.get("height", crop[0]), size.get("width", crop[1])
    side = int(size["shortest_edge"])
    if share := getattr(processor, "crop_pct", None):  # ConvNeXt's and ResNet's rule
        return int(side / share) if side < 384 else crop
    return side


def _scaled(
    picture: Image.Image, resize: int | tuple[int, ...], crop: tuple[int, ...]
) -> NDArray[np.float64]:
    """For a picture that is wider than high."""
    height, width = (resize, resize * picture.width // picture.height) if isinstance(resize, int) else resize
    left, top = (width - crop[1]) // 2, (height - crop[0]) // 2
    scaled = picture.resize((width, height), Image.Resampling.BILINEAR)
    return np.asarray(scaled.crop((left, top, left + crop[1], top + crop[0])), np.float64)
