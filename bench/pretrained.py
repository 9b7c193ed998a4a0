"""Pretrained ImageNet networks classify a photo privately, between two real processes.

    python bench/pretrained.py [--networks NAME...] [--photo FILE] [--products ot|lattice|auto] [--simulate]

Needs torch, timm, onnxscript, onnxruntime and matplotlib, and downloads the weights from huggingface.co. The
client is given the photo's file; onnxruntime is given timm's own preparation of it. A network passes if both
pick the same class, the private result is the simulator's, and each party stays under 2 GiB.
"""

import argparse
from pathlib import Path

import numpy as np
import timm
from PIL import Image
from timm.data.config import resolve_model_data_config
from timm.data.imagenet_info import ImageNetInfo
from timm.data.transforms_factory import create_transform

import exports
import harness
from exports import Floats
from harness import Bench, BenchError, Program

NETWORKS = ("resnet18.a1_in1k", "resnet50.a1_in1k")
MEMORY_LIMIT = 2 * 2**30


def prepare(bench: Bench, name: str, arguments: argparse.Namespace) -> tuple[Program, Floats]:
    """The compiled network, and onnxruntime's logits for the photo."""
    network = timm.create_model(f"hf-hub:timm/{name}", pretrained=True)
    config = resolve_model_data_config(network)  # type: ignore[no-untyped-call, unused-ignore]
    transform = create_transform(**config)
    with Image.open(arguments.photo) as photo:
        image = transform(photo.convert("RGB"))[None]
    model = exports.export(network, image, bench.work / "model.onnx", arguments.exporter)
    recipe = {
        "--resize": str(int(config["input_size"][-1] / config["crop_pct"])),
        "--mean": ",".join(map(str, config["mean"])),
        "--std": ",".join(map(str, config["std"])),
        "--products": arguments.products,
    }
    program = bench.compile(model, [word for option in recipe.items() for word in option])
    return program, exports.onnxruntime_logits(model, image.numpy())


def classify(bench: Bench, name: str, arguments: argparse.Namespace) -> tuple[list[str], bool]:
    program, expected = prepare(bench, name, arguments)
    if arguments.simulate:
        output, peaks, costs = bench.work / "output.npy", [], ["-"] * 4
        files = ["--input", arguments.photo, "--output", output]
        bench.call("simulator", [bench.find("cpv-vm"), "--simulate", program.path, *files])
    else:
        run = bench.run(program, arguments.photo)
        bench.check(program, arguments.photo, run)
        output, peaks = run.output, [run.server.peak_memory_bytes, run.client.peak_memory_bytes]
        costs = [f"{run.stats['bytes']['total'] / 1e6:,.0f}", f"{run.stats['seconds']['total']:.1f}"]
        costs += [f"{peak / 2**20:,.0f}" for peak in peaks]
    bench.discard(program)

    classes = [int(expected.argmax()), int(np.load(output).argmax())]
    labels = [ImageNetInfo().index_to_description(index).split(",")[0] for index in classes]
    return [name, *labels, *costs], classes[0] == classes[1] and all(peak < MEMORY_LIMIT for peak in peaks)


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    results = [classify(bench, name, arguments) for name in arguments.networks]
    headings = ["network", "onnxruntime", "CoPriv", "MB", "seconds", "server MiB", "client MiB"]
    print(harness.table(headings, [row for row, _ in results], text_columns=3))
    print(f"\nMeasured on: {harness.hardware()}")
    if failed := [row[0] for row, passed in results if not passed]:
        raise BenchError(f"another class than onnxruntime's, or 2 GiB or more a party: {', '.join(failed)}")


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    exports.add_options(parser, NETWORKS, "timm")
    parser.add_argument("--photo", type=Path, default=exports.PHOTO, metavar="FILE")
    parser.add_argument("--products", choices=("ot", "lattice", "auto"), default="auto")
    parser.add_argument("--simulate", action="store_true", help="run the simulator instead of two parties")
    harness.main(parser, main)
