"""A PyTorch module as an ONNX file."""

import copy
import importlib.util
import inspect
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ._arguments import as_numbers
from ._errors import Error


class _Flattened(nn.Module):
    """Takes tensors by position and returns a tuple of them, which both exporters handle alike."""

    def __init__(self, model: nn.Module, keywords: list[str] | None) -> None:
        super().__init__()
        self.model, self.keywords = model, keywords

    def outputs(self, *inputs: Tensor) -> dict[str, Tensor]:
        if self.keywords:
            return dict(_tensors_of(self.model(**dict(zip(self.keywords, inputs, strict=True)))))
        return dict(_tensors_of(self.model(*inputs)))

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.outputs(*inputs).values())


def _tensors_of(result: Any, name: str = "output") -> Iterator[tuple[str, Tensor]]:
    if isinstance(result, Tensor):
        yield name, result
    elif isinstance(result, Mapping):
        for key, value in result.items():
            yield from _tensors_of(value, str(key) if name == "output" else f"{name}_{key}")
    elif isinstance(result, tuple | list):
        for index, value in enumerate(result):
            yield from _tensors_of(value, f"{name}_{index}" if index or name != "output" else name)


def usable_exporters(chosen: str | None) -> list[str]:
    """The exporters to try, best first."""
    # Before 2.6, the current exporter was a preview.
    version = tuple(int(part) for part in torch.__version__.split(".")[:2])
    has_current = version >= (2, 6) and importlib.util.find_spec("onnxscript") is not None
    if chosen == "dynamo" and not has_current:
        raise Error("exporter='dynamo' needs PyTorch 2.6 or later, and: pip install onnxscript")
    if chosen not in (None, "dynamo", "torchscript"):
        raise Error(f'exporter is "dynamo" or "torchscript", not {chosen!r}')
    return [chosen] if chosen else ["dynamo", "torchscript"] if has_current else ["torchscript"]


class TorchModel:
    """A copy of a module in evaluation mode, with an example of its inputs."""

    def __init__(self, module: nn.Module, example: Any) -> None:
        if example is None:
            raise Error("a PyTorch module needs example=: a tensor, or a tuple or dictionary of tensors")
        keywords = list(example) if isinstance(example, Mapping) else None
        self._module = _Flattened(copy.deepcopy(module).cpu(), keywords).eval()
        real = next((p.dtype for p in module.parameters() if p.is_floating_point()), torch.float32)
        if isinstance(example, Mapping):
            attempts = [{name: _tensor(value, real) for name, value in example.items()}]
        elif isinstance(example, tuple):
            names = _parameter_names(module, len(example))
            attempts = [{name: _tensor(value, real) for name, value in zip(names, example, strict=True)}]
        else:
            # Whole numbers may stand for real ones, as pixels do, or be indices.
            tensor = _tensor(example, real)
            attempts = [{"input": tensor.to(real)}, {"input": tensor}]
        for self._inputs in attempts:
            try:
                with torch.no_grad():
                    self._output_names = list(self._module.outputs(*self._inputs.values()))
                return
            except Exception as error:
                failure = error
        raise Error(f"the module cannot run the example: {failure}") from failure

    def export(self, path: Path, exporter: str) -> None:
        attempts: list[dict[str, Any]] = [{"dynamo": True, "verbose": False}]
        if exporter == "torchscript":
            choice = {"dynamo": False} if "dynamo" in inspect.signature(torch.onnx.export).parameters else {}
            attempts = [{**choice, "opset_version": opset} for opset in (13, 17)]  # attention needs the later
        names = {"input_names": list(self._inputs), "output_names": self._output_names}
        for options in attempts:
            try:
                with _silence():
                    torch.onnx.export(
                        self._module, tuple(self._inputs.values()), str(path), **names, **options
                    )
                return
            except Exception as error:
                failure = error
        raise Error(f"PyTorch cannot export the model to ONNX: {failure}") from failure


def _tensor(value: Any, real: torch.dtype) -> Tensor:
    # A copy, since the exporters take one tensor that is given twice for one input.
    given = value.detach().cpu() if isinstance(value, Tensor) else torch.tensor(as_numbers(value, "example"))
    return given.to(real, copy=True) if given.is_floating_point() else given.clone()


def _parameter_names(module: nn.Module, count: int) -> list[str]:
    scripted = isinstance(module, torch.jit.ScriptModule)
    parameters = [] if scripted else inspect.signature(module.forward).parameters.values()
    names = [
        each.name for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
    ]
    return names[:count] + [f"input_{index}" for index in range(len(names), count)]


@contextmanager
def _silence() -> Iterator[None]:
    """The exporters report on their own insides. A TracerWarning is about the model, so it stays."""
    loggers = {
        logger: logger.level for logger in map(logging.getLogger, ("torch.onnx", "onnxscript", "onnx_ir"))
    }
    with warnings.catch_warnings():
        for category in (DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in loggers.items():
                logger.setLevel(level)
