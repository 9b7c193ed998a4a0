"""Images in one folder a class, prepared as ImageNet models expect them. Pixels come out in 0..1."""

import os
from pathlib import Path

from PIL import Image, ImageOps
from torch import Tensor
from torch.utils.data import DataLoader, Dataset
from torchvision import transforms

from .data import Data, split
from .errors import PruneError
from .training import Loader

_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".ppm", ".pgm", ".tif", ".tiff", ".webp")
_Sample = tuple[Path, int]


class _Images(Dataset[tuple[Tensor, int]]):
    def __init__(self, samples: list[_Sample], size: int, augment: bool) -> None:
        self.samples = samples
        if augment:
            steps = [transforms.RandomResizedCrop(size), transforms.RandomHorizontalFlip()]
        else:
            steps = [transforms.Resize(size * 8 // 7), transforms.CenterCrop(size)]
        self.transform = transforms.Compose([*steps, transforms.ToTensor()])

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, index: int) -> tuple[Tensor, int]:
        path, label = self.samples[index]
        try:
            with Image.open(path) as image:
                return self.transform(ImageOps.exif_transpose(image).convert("RGB")), label
        except OSError as error:
            raise PruneError(f"cannot read the image {path}: {error}") from error


def _class_names(root: Path) -> list[str]:
    names = sorted(path.name for path in root.glob("[!.]*") if path.is_dir())
    if not names:
        raise PruneError(f"{root} must hold one folder of images for each class")
    return names


def _samples(root: Path, classes: list[str]) -> list[_Sample]:
    if unknown := [name for name in _class_names(root) if name not in classes]:
        raise PruneError(f"{root} has classes that the training set lacks: {', '.join(unknown)}")
    samples = [
        (path, label)
        for label, name in enumerate(classes)
        for path in sorted((root / name).rglob("[!.]*"))
        if path.suffix.lower() in _SUFFIXES
    ]
    if not samples:
        raise PruneError(f"the folders in {root} hold no images ({', '.join(_SUFFIXES)})")
    return samples


def image_folder(root: Path, size: int = 224, batch_size: int = 128, validation_share: float = 0.1) -> Data:
    """RGB images in root/CLASS/, or in root/train/CLASS/ with a test set in root/test/ or root/val/."""

    def loader(samples: list[_Sample], training: bool = False) -> Loader:
        return DataLoader(
            _Images(samples, size, augment=training),
            batch_size,
            shuffle=training,
            num_workers=min(8, (os.cpu_count() or 1) // 2, len(samples) // 1000),
            drop_last=training and len(samples) > batch_size,
        )

    divided = (root / "train").is_dir()
    train_root = root / "train" if divided else root
    classes = _class_names(train_root)
    samples = _samples(train_root, classes)
    kept, held_out = ([samples[i] for i in part.tolist()] for part in split(len(samples), validation_share))
    test_roots = [root / name for name in ("test", "val") if divided and (root / name).is_dir()]
    test = loader(_samples(test_roots[0], classes)) if test_roots else None
    return Data(loader(kept, training=True), loader(held_out), test, len(classes))
