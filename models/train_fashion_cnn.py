"""Train the demo's CNN on Fashion-MNIST, and write it with its labels and sample images.

PYTHONPATH=python python models/train_fashion_cnn.py [--data DIR] [--output DIR]
"""

import argparse
from pathlib import Path

import torch
from PIL import Image
from torch import nn

from copriv.prune.data import DEBIAN_FASHION_MNIST, fashion_mnist
from copriv.prune.export import export_onnx
from copriv.prune.training import Loader, Schedule, Trainer, best_device

LABELS = (
    "t-shirt",
    "trouser",
    "pullover",
    "dress",
    "coat",
    "sandal",
    "shirt",
    "sneaker",
    "bag",
    "ankle-boot",
)
SCHEDULE = Schedule(epochs=8, learning_rate=0.05, weight_decay=1e-3, warmup=0.15)


def network() -> nn.Module:
    """Strides stand in for max pooling, whose comparisons would cost as much traffic as ReLUs."""
    layers: list[nn.Module] = []
    for inputs, filters, kernel, stride in ((1, 16, 5, 2), (16, 32, 3, 2), (32, 32, 3, 1)):
        convolution = nn.Conv2d(inputs, filters, kernel, stride, kernel // 2, bias=False)
        layers += [convolution, nn.BatchNorm2d(filters), nn.ReLU()]
    return nn.Sequential(*layers, nn.Flatten(), nn.Dropout(0.2), nn.Linear(32 * 7 * 7, len(LABELS)))


def write_images(test: Loader, folder: Path) -> None:
    """The first test image of each class, whether or not the model gets it right."""
    folder.mkdir(exist_ok=True)
    images, labels = next(iter(test))
    for label, name in enumerate(LABELS):
        pixels = (255 * images[labels == label][0, 0]).round().byte()
        Image.fromarray(pixels.numpy()).save(folder / f"{name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the demo's CNN on Fashion-MNIST.")
    parser.add_argument("--data", type=Path, default=DEBIAN_FASHION_MNIST, help="folder of the IDX files")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent, help="folder to write to")
    arguments = parser.parse_args()

    data = fashion_mnist(arguments.data, batch_size=64)
    assert data.test is not None
    trainer = Trainer(best_device())
    torch.manual_seed(trainer.seed)
    model = network()
    trainer.fit("train", model, data.train, SCHEDULE)
    export_onnx(model, torch.zeros(1, 1, 28, 28), arguments.output / "fashion-cnn.onnx")
    (arguments.output / "fashion-labels.txt").write_text("".join(f"{label}\n" for label in LABELS))
    write_images(data.test, arguments.output / "images")
    for name, loader in (("validation", data.validation), ("test", data.test)):
        print(f"{name} accuracy: {trainer.accuracy(model, loader):.2%}")


if __name__ == "__main__":
    main()
