"""Compiled models."""

import json
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from . import _core, _notebook
from ._arguments import Inputs, StrPath, as_numbers
from ._errors import Error, Unanswered
from ._tables import column_names_of, places_of, select_columns
from ._text import TextEncoder, Texts, TooLong, as_texts

Outputs = list[NDArray[np.float32]]
Query = Inputs | Texts | os.PathLike[str]


def outputs_of(run: Callable[[], dict[str, NDArray[np.float64]]], names: Sequence[str]) -> Outputs:
    """The native results, which go by name, as a list; also those that an Unanswered carries."""

    def listed(arrays: dict[str, NDArray[np.float64]]) -> Outputs:
        return [arrays[name].astype(np.float32) for name in names]

    try:
        return listed(run())
    except Unanswered as error:
        error.outputs = listed(error.outputs)
        raise


class Port(NamedTuple):
    """An input or an output, with its shape for one inference."""

    name: str
    shape: tuple[int, ...]


class Program:
    """The public half of a compiled model: a .cpv file."""

    def __init__(self, path: StrPath | _core.Program) -> None:
        self._program = path if isinstance(path, _core.Program) else _core.Program(os.fspath(path))
        self._report_page: str | None = None

    def __repr__(self) -> str:
        inputs, outputs = (
            ", ".join(f"{port.name!r} {port.shape}" for port in ports)
            for ports in (self.get_inputs(), self.get_outputs())
        )
        return f"<copriv.{type(self).__name__}: {inputs} -> {outputs}>"

    def _repr_html_(self) -> str:
        if self._report_page:
            return _notebook.framed(self._report_page)
        return _notebook.cost_table(repr(self), self.report)

    def get_inputs(self) -> list[Port]:
        return [Port(port.name, tuple(port.shape)) for port in self._program.inputs()]

    def get_outputs(self) -> list[Port]:
        return [Port(port.name, tuple(port.shape)) for port in self._program.outputs()]

    @cached_property
    def labels(self) -> list[str]:
        """Class names for the first output, or none."""
        return self._program.labels()

    @cached_property
    def columns(self) -> list[str]:
        """The names of the only input's columns, or none."""
        return self._program.column_names()

    @cached_property
    def takes_text(self) -> bool:
        """Whether it carries a tokenizer."""
        return bool(self._program.tokenizer())

    @property
    def digest(self) -> str:
        """The .cpv file's SHA-256, which a client can pin."""
        return self._program.digest()

    @cached_property
    def report(self) -> dict[str, Any]:
        """The predicted cost of one inference. Straight from compile(), it is all of `coprivc --report`."""
        return dict(json.loads(self._program.cost_json()))

    def read_inputs(self, *paths: StrPath) -> dict[str, NDArray[np.float64]]:
        """Read pictures, tables, arrays or folders as `cpv-vm --input` does, for run() or simulate()."""
        return self._program.read_inputs([os.fspath(path) for path in paths])

    def encode(self, texts: Texts, *, too_long: TooLong = "cut") -> dict[str, NDArray[np.int64]]:
        """The padded token ids and masks of a text, or of a list of texts or pairs."""
        listed = as_texts(texts)
        if listed is None:
            raise Error("encode() takes a string, or a list of strings or of pairs of strings")
        return self._encoder.encode(listed, too_long)

    def labels_of(self, outputs: Outputs) -> list[str]:
        """The best class of each input, by name, from what run() or simulate() returned."""
        first = np.asarray(outputs[0], np.float64)
        if np.isnan(first).any():
            raise Error("an input has no result, so it has no label")
        if self._gives_scores():
            return [self.labels[best] for best in first.reshape(-1, len(self.labels)).argmax(axis=1)]
        values = np.array(self._program.class_values() or range(len(self.labels)))
        places = np.abs(first.reshape(-1, 1) - values).argmin(axis=1)
        if not np.allclose(values[places], first.ravel(), rtol=1e-3, atol=1e-3):
            raise Error("the model's first output is neither a class nor a score for each label")
        return [self.labels[place] for place in places]

    def _gives_scores(self) -> bool:
        """Whether the first output has a score for each label, or else the class. Raises if neither."""
        if not self.labels:
            raise Error("the model has no class names; compile it with labels, or use its outputs as numbers")
        name, shape = self.get_outputs()[0]
        size, rows = math.prod(shape), shape[0] if shape else 1
        if size == len(self.labels) or (len(shape) > 1 and size == rows * len(self.labels)):
            return True
        if size != rows:
            raise Error(f"output {name!r} has shape {shape}, which is not one class for each input")
        return False

    def _classify(self, run: Callable[[Query], Outputs], inputs: Query) -> str | list[str]:
        self._gives_scores()  # before a run that may take minutes
        labels = self.labels_of(run(inputs))
        return labels[0] if isinstance(inputs, str) else labels

    @cached_property
    def _encoder(self) -> TextEncoder:
        if not self.takes_text:
            raise Error("the model has no tokenizer, so it takes numbers and not text")
        return TextEncoder(self._program.tokenizer(), dict(self.get_inputs()))

    def _by_name(self, inputs: Any) -> Mapping[str, Any]:
        names = [port.name for port in self.get_inputs()]
        if isinstance(inputs, os.PathLike):
            return self.read_inputs(inputs)
        if self.takes_text and (texts := as_texts(inputs)):
            return self.encode(texts)
        if column_names_of(inputs) and (len(names) > 1 or self._takes_one_text(names[0])):
            return {name: select_columns(inputs, [name], self._program.categories(name)) for name in names}
        named = inputs if isinstance(inputs, Mapping) else {names[0]: inputs}
        return {name: self._in_order(value, self._program.categories(name)) for name, value in named.items()}

    def _takes_one_text(self, name: str) -> bool:
        return not self.columns and [bool(known) for known in self._program.categories(name)] == [True]

    def _in_order(self, table: Any, categories: list[list[str]]) -> Any:
        names = column_names_of(table)
        if names and self.columns:
            return select_columns(table, self.columns, categories).reshape(-1, *self._row_shape())
        if any(categories) and (texts := np.asarray(table)).dtype.kind in "OU":
            if texts.size % len(categories):
                raise Error(
                    f"the model takes {len(categories)} texts a row, not an array of shape {texts.shape}"
                )
            rows = texts.reshape(-1, len(categories))
            table = np.column_stack([places_of(rows[:, i], known) for i, known in enumerate(categories)])
        if names and len(names) > 1:
            warnings.warn("the model has no column names, so columns are taken by position", stacklevel=2)
        return table

    def _row_shape(self) -> tuple[int, ...]:
        """The last axes of the only input, which one row of a table fills."""
        shape = self.get_inputs()[0].shape
        return next(
            shape[i:] for i in reversed(range(len(shape))) if math.prod(shape[i:]) == len(self.columns)
        )

    def _feed(self, inputs: Query) -> dict[str, NDArray[np.float64]]:
        named = self._by_name(inputs)
        arrays = {name: as_numbers(value, f"input {name!r}") for name, value in named.items()}
        return {name: np.require(array, np.float64, ["C", "A"]) for name, array in arrays.items()}

    def _output_names(self, wanted: Sequence[str] | None) -> Sequence[str]:
        names = [port.name for port in self.get_outputs()]
        for name in wanted or ():
            if name not in names:
                raise Error(f"the model has no output {name!r}; it has {', '.join(map(repr, names))}")
        return wanted or names


class Model(Program):
    """A program with its secret weights, from the .cpw file beside the .cpv."""

    def __init__(self, path: StrPath) -> None:
        self._model = _core.Model(os.fspath(path))
        super().__init__(self._model)

    def simulate(self, inputs: Query) -> Outputs:
        """What a private run returns, bit for bit, computed in the clear. Overflow raises Unanswered."""
        return outputs_of(lambda: self._model.simulate(self._feed(inputs)), self._output_names(None))

    @overload
    def classify(self, inputs: str) -> str: ...  # type: ignore[overload-overlap]
    @overload
    def classify(self, inputs: Query) -> list[str]: ...
    def classify(self, inputs: Query) -> str | list[str]:
        """What Client.classify() returns, computed in the clear."""
        return self._classify(self.simulate, inputs)
