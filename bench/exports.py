"""What pretrained.py and architectures.py share: a photo, PyTorch's exporters and onnxruntime."""

import argparse
import contextlib
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import onnxruntime
import torch
from numpy.typing import NDArray

Floats = NDArray[np.float32]

# The U.S. Navy's portrait of Grace Hopper, in the public domain, which Matplotlib ships.
PHOTO = Path(matplotlib.get_data_path()) / "sample_data" / "grace_hopper.jpg"
EXPORTERS = ("dynamo", "torchscript")


def export(network: torch.nn.Module, example: torch.Tensor, path: Path, exporter: str) -> Path:
    options: dict[str, Any] = {"input_names": ["image"], "dynamo": exporter == "dynamo"}
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        torch.onnx.export(network.eval(), (example,), str(path), **options)
    return path


def onnxruntime_logits(model: Path, images: Floats) -> Floats:
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    return np.concatenate([session.run(None, {"image": image[None]})[0] for image in images])


def relative_error(actual: Floats, expected: Floats) -> float:
    """The largest error, as a share of the span from the least logit to the greatest."""
    return float(np.abs(actual - expected).max() / np.ptp(expected))


def add_options(parser: argparse.ArgumentParser, networks: Sequence[str], library: str) -> None:
    """Which of `library`'s networks to export, and how."""
    parser.add_argument("--networks", nargs="+", default=networks, metavar="NAME", help=f"{library}'s names")
    parser.add_argument("--exporter", choices=EXPORTERS, default="dynamo")
