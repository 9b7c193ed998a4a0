"""How long calibrating a pretrained ImageNet network takes, and how its program does on other pictures.

    python bench/calibration.py [--networks NAME...] [--release DIR]

Needs torch, timm, onnxscript, onnxruntime, matplotlib and scikit-image, and downloads the weights from
huggingface.co. It calibrates on 18 crops of scikit-image's photographs, and judges against onnxruntime on
102 other crops. With --release, an older coprivc does the same in the same run.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import skimage.data
import timm
import torch
from PIL import Image
from timm.data.config import resolve_model_data_config
from timm.data.transforms_factory import create_transform

import exports
import harness
from harness import Bench, Workload

PHOTOS = ("astronaut", "chelsea", "coffee", "rocket", "hubble_deep_field", "immunohistochemistry")
# Left, top and size, as parts of the picture.
SAMPLE_CROPS = ((0.0, 0.0, 1.0), (0.0, 0.0, 0.6), (0.4, 0.4, 0.6))
OTHER_CROPS = ((0.1, 0.1, 0.8), *((x / 6, y / 6, 0.5) for x in range(4) for y in range(4)))
AUTO = ("--products", "auto", "--bandwidth", "44MB/s")


def crops(places: tuple[tuple[float, float, float], ...]) -> list[Image.Image]:
    photos = [Image.fromarray(getattr(skimage.data, name)()) for name in PHOTOS]
    return [
        photo.crop((x * photo.width, y * photo.height, (x + size) * photo.width, (y + size) * photo.height))
        for photo in photos
        for x, y, size in places
    ]


def export_workload(name: str, folder: Path) -> Workload:
    network = timm.create_model(f"hf-hub:timm/{name}", pretrained=True)
    transform = create_transform(**resolve_model_data_config(network))  # type: ignore[no-untyped-call, unused-ignore]
    folder.mkdir(parents=True, exist_ok=True)
    workload = Workload(*(folder / f"{name}{end}" for end in (".onnx", ".npy", "-samples.npy")))
    for path, places in ((workload.input, OTHER_CROPS), (workload.samples, SAMPLE_CROPS)):
        pictures = torch.stack([transform(crop) for crop in crops(places)])
        np.save(path, pictures.numpy())
    exports.export(network, pictures[:1], workload.model, "torchscript")
    return workload


def measure(bench: Bench, workload: Workload) -> tuple[float, list[str]]:
    program, output = bench.work / "model.cpv", bench.work / "output.npy"
    started = time.monotonic()
    summary = bench.call(
        "compiler",
        [bench.find("coprivc"), workload.model, "-o", program, "--calibrate", workload.samples, *AUTO],
    )
    seconds = time.monotonic() - started
    print(summary, flush=True)
    bench.call(
        "simulator",
        [bench.find("cpv-vm"), "--simulate", program, "--input", workload.input, "--output", output],
    )
    actual, expected = np.load(output), exports.onnxruntime_logits(workload.model, np.load(workload.input))
    errors = actual - expected
    return seconds, [
        f"{seconds:.1f}",
        f"{np.linalg.norm(errors) / np.linalg.norm(expected):.2%}",
        f"{(np.sqrt((errors**2).mean(axis=0)) / np.ptp(expected, axis=0)).max():.2%}",
        f"{(actual.argmax(axis=1) == expected.argmax(axis=1)).sum()} of {len(expected)}",
    ]


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    rows = []
    for name in arguments.networks:
        workload = export_workload(name, bench.workloads)
        seconds, cells = measure(bench, workload)
        rows.append([name, "this", *cells, "1.0"])
        if arguments.release:
            older_seconds, cells = measure(
                Bench(bench.work, arguments.release, timeout=bench.timeout), workload
            )
            rows.append([name, "release", *cells, f"{older_seconds / seconds:.1f}"])
    headings = ["network", "build", "seconds", "RMS error", "worst column", "same class", "time ratio"]
    print(harness.table(headings, rows, text_columns=2))
    print(f"\nMeasured on: {harness.hardware()}")


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument(
        "--networks", nargs="+", default=["resnet50.a1_in1k"], metavar="NAME", help="timm's names"
    )
    harness.add_release_option(parser)
    harness.main(parser, main)
