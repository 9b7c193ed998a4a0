"""Exports, calibrates and compiles a pretrained model in one call."""

import inspect
import warnings
from typing import Any, Literal

from .._arguments import StrPath, import_extra
from .._compile import Samples, compile
from .._program import Model


def compile_pretrained(
    name: StrPath,
    output: StrPath | None = None,
    *,
    calibrate: Samples,
    tokens: int | None = None,
    pooling: Literal["mean", "first"] | None = None,
    onnx_file: str | None = None,
    revision: str | None = None,
    **keywords: Any,
) -> Model:
    """Compile a text or picture model of the transformers library, by its hub name or its folder.

    `calibrate` is texts or a .txt file of them, or picture files and folders. Texts are padded to `tokens`,
    128 by default. `pooling` turns the hidden states of a model with no classifier into one embedding of
    length 1. `onnx_file` names an export within the repository, to use instead of its weights.
    The tokenizer, the class names and the picture settings travel in the program. `keywords` are those of
    compile(), and override what the repository says; here `products` is "auto" by default.
    """
    inspect.signature(compile).bind(name, **keywords)  # a misspelt keyword fails before the download
    for package in ("torch", "transformers"):
        import_extra(package, "hub")
    from .loading import Repository

    source, found = Repository(name, revision).load(tokens, pooling, onnx_file)
    settings = {**found, "products": "auto", "price_savings": "report" in keywords}
    worded = {
        str(word).split("=")[0].removeprefix("--").replace("-", "_") for word in keywords.get("options", ())
    }
    settings = {key: value for key, value in settings.items() if key not in worded}
    with warnings.catch_warnings():
        # The library's models branch on shapes, which are fixed here.
        warnings.filterwarnings("ignore", module=r"transformers\.|torch\.(onnx|jit|export)")
        return compile(source, output, calibrate=calibrate, **{**settings, **keywords})
