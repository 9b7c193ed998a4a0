"""Checks and converts what callers pass."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import Error

StrPath = str | os.PathLike[str]
Inputs = ArrayLike | Mapping[str, ArrayLike]


def import_extra(module: str, extra: str) -> Any:
    """A package that only some uses need."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise Error(f"{error}; install it with: pip install 'copriv[{extra}]'") from error


def as_numbers(value: Any, name: str) -> NDArray[Any]:
    """An array, a nested list or a PyTorch tensor, as an array of real numbers."""
    if hasattr(value, "detach"):
        value = value.detach().cpu().double()
    try:
        array: NDArray[Any] = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise Error(f"{name} is not an array: {error}") from error
    if array.dtype.kind not in "biuf":
        raise Error(f"{name} holds {array.dtype}, not real numbers")
    return array


def path_or_empty(path: StrPath | None) -> str:
    """The native options take "" for none. An empty path must not pass for that and turn a check off."""
    if path is not None and not os.fspath(path):
        raise Error("a path, name or digest is empty; pass None to leave it out")
    return "" if path is None else os.fspath(path)


def path_list(paths: StrPath | Sequence[StrPath] | None) -> list[str]:
    if paths is None:
        return []
    return [path_or_empty(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def count_or_zero(count: int | None, name: str) -> int:
    """The native options take 0 for the default."""
    if count is not None and count < 1:
        raise Error(f"{name} must be at least 1")
    return count or 0
