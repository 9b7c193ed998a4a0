"""A fitted scikit-learn estimator or pipeline as an ONNX file, through skl2onnx."""

import copy
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import as_numbers, import_extra
from ._errors import Error
from ._tables import column_names_of, select_columns


def is_estimator(model: Any) -> bool:
    return hasattr(model, "fit") and hasattr(model, "get_params") and not hasattr(model, "state_dict")


def columns_of(estimator: Any) -> list[str] | None:
    names = getattr(estimator, "feature_names_in_", None)
    return None if names is None else [str(name) for name in names]


def labels_of(estimator: Any) -> list[str] | None:
    classes = getattr(estimator, "classes_", None)
    return [str(name) for name in classes] if isinstance(classes, np.ndarray) else None


def takes_text(estimator: Any) -> bool:
    return bool(_text_encoders(estimator))


def export_estimator(estimator: Any, path: Path, samples: Any) -> None:
    """Write a model with one input for all the fitted columns, or with texts one for each."""
    skl2onnx = import_extra("skl2onnx", "sklearn")
    name = type(estimator).__name__
    if not hasattr(estimator, "n_features_in_"):
        raise Error(f"the {name} is not fitted on a table of numbers; call its fit() first")
    types, copied = skl2onnx.common.data_types, copy.deepcopy(estimator)
    if takes_text(estimator):
        table = _texts_to_try(estimator, samples)
        feeds = {column: _as_feed(table[column]) for column in table}
    else:
        _number_columns(copied)
        feeds = {"input": _rows_to_try(estimator, samples)}
        table, columns = feeds["input"], columns_of(estimator)
        table = import_extra("pandas", "sklearn").DataFrame(table, columns=columns) if columns else table
    kinds = {"O": types.StringTensorType, "f": types.FloatTensorType}
    inputs = [(key, kinds[cells.dtype.kind]([None, cells.shape[1]])) for key, cells in feeds.items()]
    # In a pipeline, a LinearSVC with no options of its own is handed one that it then refuses.
    options = {import_extra("sklearn.svm", "sklearn").LinearSVC: {"nocl": False}}
    try:
        model = skl2onnx.convert_sklearn(copied, initial_types=inputs, options=options)
    except Exception as error:
        raise Error(f"skl2onnx cannot export the {name}: {error}") from error
    exported = model.SerializeToString()
    # skl2onnx respells the inputs' names.
    named = {port.name: cells for port, cells in zip(model.graph.input, feeds.values(), strict=True)}
    labels_differ, numbers_differ = _differing_rows(estimator, exported, table, named)
    differs = labels_differ | numbers_differ
    has_trees = any(node.op_type.startswith("TreeEnsemble") for node in model.graph.node)
    # Single precision may break a tie, and may move a value across a tree's threshold.
    if differs.mean() > 0.1 if has_trees else (numbers_differ.any() or labels_differ.mean() > 0.02):
        raise Error(
            f"skl2onnx's export of the {name} gives other answers than scikit-learn; try another estimator"
        )
    if differs.any():
        warnings.warn(
            f"skl2onnx's export of the {name} differs from scikit-learn on {differs.sum()} of {len(differs)} "
            "rows; single precision can move a tie or a value on a tree's threshold",
            stacklevel=3,
        )
    path.write_bytes(exported)


def _texts_to_try(estimator: Any, samples: Any) -> Any:
    columns = columns_of(estimator)
    if not columns or not set(columns) <= set(column_names_of(samples) or ()):
        raise Error(
            f"the {type(_text_encoders(estimator)[0]).__name__} takes text; fit it on a DataFrame, and give "
            "calibrate= as a DataFrame with the same columns, which shows their types"
        )
    return samples[columns][:1000]


def _as_feed(column: Any) -> NDArray[Any]:
    cells = np.asarray(column).reshape(-1, 1)
    if cells.dtype.kind in "biuf":
        return cells.astype(np.float32)
    return cells.astype(str).astype(object)


def _rows_to_try(estimator: Any, samples: Any) -> NDArray[np.float32]:
    columns, width = columns_of(estimator), estimator.n_features_in_
    if columns and column_names_of(samples):
        samples = select_columns(samples, columns, [()])
    if tuple(getattr(samples, "shape", ()))[1:] != (width,):
        samples = np.random.default_rng(0).normal(size=(200, width))
    return as_numbers(samples, "calibrate")[:1000].astype(np.float32)


def _differing_rows(
    estimator: Any, exported: bytes, table: Any, feeds: dict[str, NDArray[Any]]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The rows with another label, and those with other numbers.

    Some converters are wrong, such as that of a two-class LinearDiscriminantAnalysis in skl2onnx 1.20.
    """
    onnxruntime = import_extra("onnxruntime", "sklearn")
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    try:
        outputs = onnxruntime.InferenceSession(exported, options).run(None, feeds)
        expected = np.asarray(
            estimator.predict(table) if hasattr(estimator, "predict") else estimator.transform(table)
        )
    except Exception as error:
        raise Error(
            f"cannot try the export of the {type(estimator).__name__}; give calibrate= as a table: {error}"
        ) from error
    first = np.reshape(outputs[0], expected.shape)
    same_label = same_numbers = np.ones(len(expected), bool)
    if not labels_of(estimator):
        same_numbers = np.isclose(first, expected, rtol=1e-3, atol=0.01 * np.abs(expected).max())
    else:
        same_label = first == expected
        if hasattr(estimator, "predict_proba"):
            ours = [[row[key] for key in sorted(row)] if isinstance(row, dict) else row for row in outputs[1]]
            same_numbers = np.isclose(ours, estimator.predict_proba(table), atol=0.01)
    return ~np.column_stack([same_label]).all(axis=1), ~np.column_stack([same_numbers]).all(axis=1)


def _number_columns(step: Any) -> None:
    """Makes each ColumnTransformer pick by position, since skl2onnx would want an input for each name."""
    if hasattr(step, "transformers_") and (names := columns_of(step)):
        step.transformers_ = [
            (key, inner, _positions(picked, names)) for key, inner, picked in step.transformers_
        ]
    for part in _parts_of(step):
        _number_columns(part)


def _parts_of(step: Any) -> list[Any]:
    named = [
        part[1] for key in ("steps", "transformers_", "transformer_list") for part in getattr(step, key, ())
    ]
    return [*named, step.best_estimator_] if hasattr(step, "best_estimator_") else named


def _text_encoders(step: Any) -> list[Any]:
    if any(isinstance(category, str) for known in getattr(step, "categories_", ()) for category in known):
        return [step]
    return [encoder for part in _parts_of(step) for encoder in _text_encoders(part)]


def _positions(picked: Any, names: list[str]) -> list[int]:
    everything = np.arange(len(names))
    if isinstance(picked, slice):
        start = names.index(picked.start) if isinstance(picked.start, str) else picked.start
        stop = names.index(picked.stop) + 1 if isinstance(picked.stop, str) else picked.stop
        return [int(position) for position in everything[start : stop : picked.step]]
    keys = [names.index(key) if isinstance(key, str) else key for key in np.atleast_1d(picked).tolist()]
    return [int(position) for position in everything[keys]]
