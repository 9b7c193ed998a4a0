"""Sample inputs in memory, as the files that the compiler reads."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._arguments import as_numbers, import_extra
from ._errors import Error
from ._tables import column_names_of, holds_only_numbers, select_columns
from ._text import TextEncoder, as_texts, read_texts


def token_shapes(model: Path, tokens: int | None, given: Mapping[str, Sequence[int]]) -> dict[str, list[int]]:
    """The shape of each input of a text model. An open batch is 1, and an open length is `tokens`."""
    onnx = import_extra("onnx", "torch")
    try:
        graph = onnx.load(model, format="protobuf", load_external_data=False).graph
    except Exception as error:
        raise Error(f"cannot read {model} as ONNX: {error}") from error
    weights = {tensor.name for tensor in graph.initializer}
    shapes = {}
    for port in graph.input:
        if port.name in weights:
            continue
        shape = list(
            given.get(port.name, given.get("", [d.dim_value for d in port.type.tensor_type.shape.dim]))
        )
        length = tokens if tokens is not None else shape[-1] if shape else 0
        if length < 1:
            raise Error(f"input {port.name!r} takes any number of tokens; choose one, as in tokens=128")
        shapes[port.name] = [*(extent or 1 for extent in shape[:-1]), length]
    return shapes


def holds_texts(samples: Any) -> bool:
    """For a model with a tokenizer, where a string is a path and a list of strings is texts."""
    if isinstance(samples, str | os.PathLike):
        return Path(samples).suffix.lower() == ".txt"
    if _is_path_list(samples) and not isinstance(samples[0], str):
        return all(map(holds_texts, samples))
    return as_texts(samples) is not None


def sample_files(
    samples: Any, scratch: Path, columns: Sequence[str] | None, encoder: TextEncoder | None
) -> list[Path]:
    """Paths stay as they are. Anything else is written to `scratch`, an .npz, or a CSV file beside it."""
    if encoder and holds_texts(samples):
        given = [Path(samples)] if isinstance(samples, str | os.PathLike) else samples
        samples = encoder.encode(as_texts(given) or [text for path in given for text in read_texts(path)])
    elif isinstance(samples, str | os.PathLike):
        return [Path(samples).absolute()]
    elif _is_path_list(samples):
        return [Path(path).absolute() for path in samples]
    elif (
        column_names_of(samples)
        and hasattr(samples, "columns")
        and not (columns and holds_only_numbers(samples))
    ):
        # Only the compiler knows which columns the model reads, and whether it takes texts and gaps there.
        samples.to_csv(scratch.with_suffix(".csv"), index=False)
        return [scratch.with_suffix(".csv")]
    elif columns and column_names_of(samples):
        samples = select_columns(samples, columns)
    named = samples if isinstance(samples, Mapping) else {"samples": samples}
    arrays: dict[str, Any] = {name: as_numbers(value, scratch.stem) for name, value in named.items()}
    np.savez(scratch, **arrays)
    return [scratch]


def _is_path_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and {isinstance(x, str | os.PathLike) for x in value} == {True}
