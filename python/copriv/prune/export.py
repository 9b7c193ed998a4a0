"""PyTorch to ONNX, the same way from PyTorch 1.13 on."""

import copy
import inspect
import warnings
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from .errors import PruneError
from .files import replacing


def export_onnx(model: nn.Module, example: Tensor, path: Path) -> None:
    """Write `model` in evaluation mode, weights included, for inputs shaped like `example`."""
    # The TorchScript exporter is in every version, needs no further package, and is ten times as fast,
    # which matters when a model is exported once for each block.
    newer = "dynamo" in inspect.signature(torch.onnx.export).parameters
    options: dict[str, Any] = {"dynamo": False} if newer else {}
    options.update(input_names=["input"], output_names=["output"], opset_version=13)
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            torch.onnx.export(copy.deepcopy(model).cpu().eval(), (example.cpu(),), str(scratch), **options)
        except RuntimeError as error:
            raise PruneError(f"PyTorch cannot export the model to ONNX: {error}") from error
