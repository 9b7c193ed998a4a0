"""Fashion-MNIST and CIFAR from local paths. Pixels come out in 0..1; nothing is downloaded."""

import gzip
import math
import pickle
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .errors import PruneError
from .training import Loader

DEBIAN_FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")


@dataclass(frozen=True)
class Batches:
    """Batches from images held in memory as bytes, which is much faster than a DataLoader on small ones."""

    images: Tensor
    labels: Tensor
    batch_size: int
    shuffle: bool = False
    augment: bool = False

    def __len__(self) -> int:
        # Training drops the last, short batch: batch norm cannot train on a single input.
        count = len(self.labels) / self.batch_size
        return max(1, math.floor(count)) if self.shuffle else math.ceil(count)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        order = (torch.randperm if self.shuffle else torch.arange)(len(self.labels))
        for chosen in torch.split(order, self.batch_size)[: len(self)]:
            images = self.images[chosen]
            yield (_shift_and_flip(images) if self.augment else images) / 255, self.labels[chosen]

    def select(self, chosen: Tensor | slice) -> "Batches":
        return replace(self, images=self.images[chosen], labels=self.labels[chosen])


@dataclass(frozen=True)
class Data:
    """`validation` is cut from the training set, the same way whatever the seed."""

    train: Loader
    validation: Loader
    test: Loader | None
    classes: int


def _shift_and_flip(images: Tensor, reach: int = 4) -> Tensor:
    height, width = images.shape[2:]
    corners = torch.randint(2 * reach + 1, (len(images), 2)).tolist()
    padded = functional.pad(images, [reach] * 4)
    shifted = torch.stack([padded[i, :, y : y + height, x : x + width] for i, (y, x) in enumerate(corners)])
    return torch.where(torch.rand(len(images), 1, 1, 1) < 0.5, shifted.flip(3), shifted)


def split(count: int, validation_share: float) -> tuple[Tensor, Tensor]:
    """The indices to train on, and those to validate on."""
    held_out = round(count * validation_share) if 0 < validation_share < 1 else 0
    if not 0 < held_out < count - 1:
        raise PruneError(f"a validation share of {validation_share} leaves a split of {count} images empty")
    # NumPy's legacy generator is frozen, so every installation holds out the same images.
    order = torch.tensor(np.random.RandomState(0).permutation(count))
    return order[held_out:], order[:held_out]


def _in_memory(train: Batches, test: Batches, classes: int, validation_share: float, augment: bool) -> Data:
    kept, held_out = split(len(train.labels), validation_share)
    return Data(
        replace(train.select(kept), shuffle=True, augment=augment), train.select(held_out), test, classes
    )


def _find(root: Path, *names: str) -> Path:
    for name in names:
        if (root / name).is_file():
            return root / name
    raise PruneError(f"{root} holds no {names[0]}; give the folder of the unpacked data set")


def _read_idx(root: Path, name: str) -> Tensor:
    path = _find(root, *(folder + name + end for folder in ("", "FashionMNIST/raw/") for end in (".gz", "")))
    try:
        raw = path.read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        shape = struct.unpack_from(f">{raw[3]}I", raw, 4)
        return torch.tensor(np.frombuffer(raw, np.uint8, offset=4 + 4 * len(shape)).reshape(shape))
    except (OSError, EOFError, ValueError, IndexError, struct.error, zlib.error) as error:
        raise PruneError(f"{path} is not a whole IDX file: {error}") from error


def fashion_mnist(
    root: Path = DEBIAN_FASHION_MNIST, batch_size: int = 128, validation_share: float = 0.1
) -> Data:
    """Fashion-MNIST from its four IDX files, without augmentation."""

    def read(part: str) -> Batches:
        images = _read_idx(root, f"{part}-images-idx3-ubyte")
        labels = _read_idx(root, f"{part}-labels-idx1-ubyte")
        if images.dim() != 3 or labels.shape != images.shape[:1]:
            raise PruneError(f"the {part} images and labels in {root} do not belong together")
        return Batches(images[:, None], labels.long(), batch_size)

    return _in_memory(read("train"), read("t10k"), 10, validation_share, augment=False)


class _ArrayUnpickler(pickle.Unpickler):
    """Reads CIFAR's pickles without letting a file run code."""

    def find_class(self, module: str, name: str) -> Any:
        arrays = module.split(".")[0] == "numpy" and name in (
            "_reconstruct",
            "_frombuffer",
            "ndarray",
            "dtype",
        )
        if not arrays and (module, name) != ("_codecs", "encode"):
            raise pickle.UnpicklingError(f"it asks for {module}.{name}")
        return super().find_class(module, name)


def _read_cifar(path: Path, classes: int) -> tuple[Tensor, Tensor]:
    try:
        if path.suffix == ".bin":
            label_bytes = 1 if classes == 10 else 2
            rows = np.fromfile(path, np.uint8).reshape(-1, label_bytes + 3072)
            images, labels = rows[:, label_bytes:], rows[:, label_bytes - 1]
        else:
            with path.open("rb") as file:
                batch = _ArrayUnpickler(file, encoding="latin1").load()
            images, labels = batch["data"], batch["labels" if classes == 10 else "fine_labels"]
        return torch.tensor(images).reshape(len(labels), 3, 32, 32), torch.tensor(labels).long()
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        RuntimeError,
        pickle.UnpicklingError,
    ) as error:
        raise PruneError(f"{path} is not a CIFAR-{classes} batch: {error}") from error


def cifar(root: Path, classes: int, batch_size: int = 128, validation_share: float = 0.1) -> Data:
    """CIFAR-10 or CIFAR-100, in its Python or binary form. Training images are shifted and flipped."""
    if classes == 10:
        folders = ("", "cifar-10-batches-py/", "cifar-10-batches-bin/")
        train, test = [f"data_batch_{number}" for number in range(1, 6)], ["test_batch"]
    elif classes == 100:
        folders, train, test = ("", "cifar-100-python/", "cifar-100-binary/"), ["train"], ["test"]
    else:
        raise PruneError(f"CIFAR has 10 or 100 classes, not {classes}")

    def read(names: list[str]) -> Batches:
        paths = [_find(root, *(f + name + end for f in folders for end in ("", ".bin"))) for name in names]
        images, labels = zip(*(_read_cifar(path, classes) for path in paths), strict=True)
        return Batches(torch.cat(images), torch.cat(labels), batch_size)

    return _in_memory(read(train), read(test), classes, validation_share, augment=True)
