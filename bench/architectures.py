"""Exports of torchvision's networks in the fixed-point simulator, against onnxruntime.

    python bench/architectures.py [--networks NAME...] [--exporter dynamo|torchscript] [--calibrate]

Needs torch, torchvision, onnxscript, onnxruntime and matplotlib. Weights are seeded and random. A network
matches if its top class is onnxruntime's and no logit is off by more than 1% of the logits' span.
"""

import argparse

import numpy as np
import torch
import torchvision
from PIL import Image
from torchvision import transforms

import exports
import harness
from harness import Bench, BenchError

NETWORKS = ("mobilenet_v2", "mobilenet_v3_large", "efficientnet_b0", "densenet121", "squeezenet1_1", "vgg11")
TOLERANCE = 0.01


def photo_crops(count: int) -> torch.Tensor:
    steps = [
        transforms.RandomResizedCrop(224),
        transforms.ToTensor(),
        transforms.Normalize((0.485, 0.456, 0.406), (0.229, 0.224, 0.225)),
    ]
    with Image.open(exports.PHOTO) as photo:
        return torch.stack([transforms.Compose(steps)(photo) for _ in range(count)])


@torch.no_grad()
def lively_network(name: str, images: torch.Tensor) -> torch.nn.Module:
    """Fresh weights let the signal die out, and then anything would match.

    So batch norms get the statistics of `images`, and the last layer is scaled to logits of a usual size.
    """
    network: torch.nn.Module = torchvision.models.get_model(name, weights=None).eval()
    for module in network.modules():
        if isinstance(module, torch.nn.BatchNorm2d):
            module.momentum = 1.0
            module.train()
    network(images)
    last = [module for module in network.modules() if isinstance(module, torch.nn.Linear | torch.nn.Conv2d)][
        -1
    ]
    last.weight.mul_(2 / network.eval()(images[:1]).std())
    return network


def compare(bench: Bench, name: str, arguments: argparse.Namespace) -> tuple[list[str], bool]:
    torch.manual_seed(0)
    images = photo_crops(4)
    model = exports.export(
        lively_network(name, images), images[:1], bench.work / "model.onnx", arguments.exporter
    )
    given, samples, output = (bench.work / f"{stem}.npy" for stem in ("input", "samples", "output"))
    np.save(given, images[:1].numpy())
    np.save(samples, images[1:].numpy())
    program = bench.compile(model, ["--calibrate", samples] if arguments.calibrate else [])
    bench.call(
        "simulator", [bench.find("cpv-vm"), "--simulate", program.path, "--input", given, "--output", output]
    )
    bench.discard(program)

    actual, expected = np.load(output), exports.onnxruntime_logits(model, np.load(given))
    error = exports.relative_error(actual, expected)
    traffic = f"{program.report['bytes']['total'] / 1e9:.2f}"
    row = [name, str(expected.argmax()), str(actual.argmax()), f"{error:.3%}", traffic]
    return row, bool(actual.argmax() == expected.argmax() and error <= TOLERANCE)


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    results = [compare(bench, name, arguments) for name in arguments.networks]
    headings = ["network", "onnxruntime's class", "simulator's class", "error", "predicted GB"]
    print(harness.table(headings, [row for row, _ in results]))
    if failed := [row[0] for row, matches in results if not matches]:
        raise BenchError(f"these do not match onnxruntime: {', '.join(failed)}")


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    exports.add_options(parser, NETWORKS, "torchvision")
    parser.add_argument(
        "--calibrate", action="store_true", help="calibrate on three other crops of the photo"
    )
    harness.main(parser, main)
