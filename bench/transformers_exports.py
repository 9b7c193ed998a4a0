"""Writes stock exports of published transformers, with samples, for bench/transformers_targets.py.

    python bench/transformers_exports.py FOLDER NAME...

distilbert, bert, minilm and vit each get FOLDER/NAME/, with the ONNX files, calibrate.npz and test.npz.
bert-layer-N is BERT-base's first encoder layer on N tokens, as a workload of bench/harness.py.
Needs `pip install '.[hub]' scikit-image`, Debian's fortunes package, and huggingface.co.
"""

import random
import shutil
import sys
import warnings
from pathlib import Path
from typing import Any

import huggingface_hub
import numpy as np
import skimage
import torch
import transformers
from PIL import Image

BERT = "google-bert/bert-base-uncased"
DISTILBERT = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
MINILM = "Xenova/all-MiniLM-L6-v2"
VIT = "google/vit-base-patch16-224"
FORTUNES = Path("/usr/share/games/fortunes")
# No photo is in both lists.
CALIBRATION_PHOTOS = (
    "astronaut.png", "ihc.png", "hubble_deep_field.jpg", "retina.jpg", "brick.png", "coins.png", "grass.png",
    "color.png",
)  # fmt: skip
TEST_PHOTOS = ("chelsea.png", "coffee.png", "rocket.jpg", "motorcycle_left.png", "camera.png")
Arrays = dict[str, Any]


class ByPosition(torch.nn.Module):
    """The TorchScript exporter passes tensors by position. The result is the model's first output."""

    def __init__(self, model: Any, names: list[str]) -> None:
        super().__init__()
        self.model, self.names = model, names

    def forward(self, *inputs: Any) -> Any:
        result = self.model(**dict(zip(self.names, inputs, strict=True)))
        return result if isinstance(result, torch.Tensor) else result[0]


def sentences() -> list[str]:
    """Fortunes of 15 to 520 characters, in a seeded order."""
    found: set[str] = set()
    for file in FORTUNES.glob("*.u8"):
        if file.stem not in ("ascii-art", "translate-me"):
            found |= {" ".join(text.split()) for text in file.read_text(errors="replace").split("\n%\n")}
    if not found:
        sys.exit(f"{FORTUNES} is empty; run: sudo apt-get install fortunes")
    chosen = sorted(
        text for text in found if 15 <= len(text) <= 520 and text.isascii() and text.isprintable()
    )
    random.Random(0).shuffle(chosen)
    return chosen


def text_samples(name: str, inputs: list[str]) -> list[Arrays]:
    tokenizer, texts = transformers.AutoTokenizer.from_pretrained(name), sentences()
    options = {"padding": "max_length", "truncation": True, "max_length": 128, "return_tensors": "np"}
    encoded = (tokenizer(part, **options) for part in (texts[:32], texts[32:332]))
    return [{key: arrays[key] for key in inputs} for arrays in encoded]


def picture_samples() -> list[Arrays]:
    processor, generator = transformers.AutoImageProcessor.from_pretrained(VIT), random.Random(0)

    def crop(name: str) -> Any:
        photo = Image.open(Path(skimage.__file__).parent / "data" / name).convert("RGB")
        side = int(min(photo.size) * generator.uniform(0.6, 1))
        left, top = generator.randint(0, photo.width - side), generator.randint(0, photo.height - side)
        return photo.crop((left, top, left + side, top + side))

    return [
        {"pixel_values": processor(list(map(crop, names)), return_tensors="pt")["pixel_values"].numpy()}
        for names in (CALIBRATION_PHOTOS * 2, TEST_PHOTOS * 4)
    ]


def export(module: Any, example: Arrays, path: Path, dynamo: bool) -> None:
    options = {"external_data": False, "verbose": False} if dynamo else {"opset_version": 17}
    tensors = tuple(torch.tensor(array[:1]) for array in example.values())
    names = {"input_names": list(example), "output_names": ["output"]}
    torch.onnx.export(module.eval(), tensors, str(path), dynamo=dynamo, **names, **options)


def write_model(folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    inputs = ["input_ids", "attention_mask", "token_type_ids"]
    model = None
    if name == "distilbert":
        samples = text_samples(DISTILBERT, inputs[:2])
        model = transformers.AutoModelForSequenceClassification.from_pretrained(DISTILBERT)
    elif name == "bert":
        samples = text_samples(BERT, inputs)
        model = transformers.AutoModel.from_pretrained(BERT, add_pooling_layer=False)
    elif name == "vit":
        samples = picture_samples()
        model = transformers.AutoModelForImageClassification.from_pretrained(VIT)
    elif name == "minilm":
        samples = text_samples(MINILM, inputs)
        shutil.copy(huggingface_hub.hf_hub_download(MINILM, "onnx/model.onnx"), folder / "hub.onnx")
    else:
        sys.exit(__doc__)
    for exporter in ("dynamo", "script") if model else ():
        export(
            ByPosition(model, list(samples[0])), samples[0], folder / f"{exporter}.onnx", exporter == "dynamo"
        )
    np.savez(folder / "calibrate.npz", **samples[0])
    np.savez(folder / "test.npz", **samples[1])


def write_layer(folder: Path, name: str) -> None:
    """Its inputs are the embeddings of running text, so there is no padding and no mask."""
    tokens = int(name.removeprefix("bert-layer-"))
    model, texts = transformers.AutoModel.from_pretrained(BERT).eval(), sentences()
    passages = [" ".join(texts[start : start + 60]) for start in range(0, 17 * 60, 60)]
    tokenizer = transformers.AutoTokenizer.from_pretrained(BERT)
    ids = tokenizer(passages, truncation=True, max_length=tokens, return_tensors="pt")["input_ids"]
    states, layer = model.embeddings(ids).detach().numpy(), model.encoder.layer[0]
    folder.mkdir(parents=True, exist_ok=True)
    export(ByPosition(layer, ["hidden_states"]), {"input": states}, folder / f"{name}.onnx", dynamo=True)
    np.savez(folder / f"{name}-weights.npz", **{key: x.numpy() for key, x in layer.state_dict().items()})
    np.save(folder / f"{name}-samples.npy", states[1:])
    np.save(folder / f"{name}.npy", states[:1])


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    for wanted in sys.argv[2:]:
        if wanted.startswith("bert-layer-"):
            write_layer(Path(sys.argv[1]), wanted)
        else:
            write_model(Path(sys.argv[1], wanted), wanted)
