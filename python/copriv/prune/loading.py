"""Builds the model that a command line names, and loads its weights."""

import importlib
import pickle
import runpy
import sys
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from .errors import PruneError

MODEL_FORMS = "torchvision:NAME, timm:NAME, FILE.py:FUNCTION or MODULE:FUNCTION"


def build_model(spec: str, classes: int, channels: int, options: Mapping[str, Any]) -> nn.Module:
    """The model `spec`, in one of MODEL_FORMS. `options` are keyword arguments for whatever builds it."""
    source, _, name = spec.rpartition(":")
    if not source or not name:
        raise PruneError(f"cannot read the model {spec!r}; write {MODEL_FORMS}")
    try:
        if source == "torchvision":
            library = importlib.import_module("torchvision.models")
            model = library.get_model(name, **{"num_classes": classes, **options})
        elif source == "timm":
            library = importlib.import_module("timm")
            model = library.create_model(name, **{"num_classes": classes, "in_chans": channels, **options})
        elif source.endswith(".py"):
            # As when Python runs the file, it may import its neighbours.
            sys.path.insert(0, str(Path(source).absolute().parent))
            model = runpy.run_path(source)[name](**options)
        else:
            sys.path.insert(0, str(Path.cwd()))
            model = getattr(importlib.import_module(source), name)(**options)
    except Exception as error:  # This is the user's code, which may raise anything.
        raise PruneError(f"cannot build {spec}: {type(error).__name__}: {error}") from error
    if not isinstance(model, nn.Module):
        raise PruneError(f"{spec} returned a {type(model).__name__}, not a torch.nn.Module")
    return model


def load_weights(model: nn.Module, path: Path) -> None:
    """Load a state dict, bare or inside a training checkpoint, without running any code from the file."""
    try:
        if path.suffix == ".safetensors":
            state = importlib.import_module("safetensors.torch").load_file(path)
        else:
            state = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise PruneError(
            f"{path} holds more than tensors; save the weights with torch.save(model.state_dict(), FILE)"
        ) from error
    except Exception as error:  # Each format and version has its own errors for a damaged file.
        raise PruneError(f"cannot read weights from {path}: {error}") from error
    for key in ("state_dict", "model_state_dict", "model", "net"):
        if isinstance(state, dict) and isinstance(state.get(key), dict):
            state = state[key]
    if not isinstance(state, dict) or not all(isinstance(key, str) for key in state):
        raise PruneError(f"{path} holds no state dict; save one with torch.save(model.state_dict(), FILE)")
    # DataParallel, torch.compile and Lightning each put a prefix on every name.
    for prefix in ("model.", "_orig_mod.", "module.", "_orig_mod."):
        if all(key.startswith(prefix) for key in state) and state.keys().isdisjoint(model.state_dict()):
            state = {key.removeprefix(prefix): value for key, value in state.items()}
    try:
        model.load_state_dict(state)
    except RuntimeError as error:
        raise PruneError(f"the weights in {path} do not fit the model: {str(error)[:600]}") from error


class _Normalize(nn.Module):
    """(x - mean) / std as a frozen batch norm, which the compiler reads like any other."""

    mean: Tensor
    variance: Tensor

    def __init__(self, mean: Tensor, std: Tensor) -> None:
        super().__init__()
        self.register_buffer("mean", mean)
        self.register_buffer("variance", std**2)

    def forward(self, x: Tensor) -> Tensor:
        return functional.batch_norm(x, self.mean, self.variance, eps=1e-12)


def normalized(model: nn.Module, mean: Sequence[float], std: Sequence[float], channels: int) -> nn.Module:
    """`model` behind the normalization that it was trained with, so that it takes pixels in 0..1."""
    if not {len(mean), len(std)} <= {1, channels} or not all(value > 0 for value in std):
        raise PruneError(f"--mean and --std each take 1 or {channels} numbers, and --std must be above 0")
    ones = torch.ones(channels)
    normalize = _Normalize(ones * torch.tensor(mean), ones * torch.tensor(std))
    return nn.Sequential(OrderedDict(normalize=normalize, model=model))
