"""The small MobileNetV2 of the pruning benchmark, and its training before any pruning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import torch
from torch import Tensor, nn
from torchvision.models.mobilenetv2 import InvertedResidual

from copriv.prune.data import Data
from copriv.prune.training import Loader, Schedule, Trainer

BATCH_SIZE = 64
SCHEDULE = Schedule(epochs=7, learning_rate=0.1, weight_decay=3e-4, warmup=0.15)

# (expansion, channels, stride) of each inverted residual block.
BLOCKS = ((1, 12, 1), (6, 16, 2), (6, 16, 1), (6, 16, 1), (6, 24, 1), (6, 24, 1), (6, 32, 2), (6, 32, 1))
STEM, HEAD = 16, 96


def small_mobilenetv2() -> nn.Module:
    """torchvision's blocks, narrow and few enough to train on a CPU. Takes 1x28x28 pixels in 0..1."""
    layers: list[nn.Module] = [nn.Conv2d(1, STEM, 3, 2, 1, bias=False), nn.BatchNorm2d(STEM), nn.ReLU6(True)]
    width = STEM
    for expansion, channels, stride in BLOCKS:
        layers.append(InvertedResidual(width, channels, stride, expansion))
        width = channels
    layers += [nn.Conv2d(width, HEAD, 1, bias=False), nn.BatchNorm2d(HEAD), nn.ReLU6(True)]
    return nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(HEAD, 10))


def trained(data: Data, trainer: Trainer) -> nn.Module:
    torch.manual_seed(trainer.seed)
    model = small_mobilenetv2().to(memory_format=torch.channels_last)
    trainer.fit("train", model, data.train, SCHEDULE)
    return model


@dataclass(frozen=True)
class ShortEpochs:
    """A fresh random sixth of the training set each epoch, for schedules shorter than one pass."""

    whole: Loader

    def __len__(self) -> int:
        return len(self.whole) // 6

    def __iter__(self) -> Iterator[Sequence[Tensor]]:
        return islice(self.whole, len(self))
