"""A fitted scikit-learn estimator or pipeline as an ONNX file, through skl2onnx."""

import copy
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


def export_estimator(estimator: Any, path: Path, samples: Any) -> None:
    """Write a model with one input, whose rows hold the columns that the estimator was fitted on."""
    skl2onnx = import_extra("skl2onnx", "sklearn")
    from ._sklearn_graph import simplify

    name = type(estimator).__name__
    if not hasattr(estimator, "n_features_in_"):
        raise Error(f"the {name} is not fitted on a table of numbers; call its fit() first")
    numbered = copy.deepcopy(estimator)
    _number_columns(numbered)
    row = skl2onnx.common.data_types.FloatTensorType([None, estimator.n_features_in_])
    # In a pipeline, a LinearSVC with no options of its own is handed one that it then refuses.
    options = {import_extra("sklearn.svm", "sklearn").LinearSVC: {"nocl": False}}
    try:
        # Without LinearRegressor, skl2onnx writes a plain product.
        model = skl2onnx.convert_sklearn(
            numbered, initial_types=[("input", row)], options=options, black_op={"LinearRegressor"}
        )
    except Exception as error:
        raise Error(f"skl2onnx cannot export the {name}: {error}") from error
    simplify(model)
    exported = model.SerializeToString()
    if not _agrees(estimator, exported, _rows_to_try(estimator, samples)):
        raise Error(
            f"skl2onnx's export of the {name} gives other answers than scikit-learn; try another estimator"
        )
    path.write_bytes(exported)


def _rows_to_try(estimator: Any, samples: Any) -> NDArray[np.float32]:
    columns, width = columns_of(estimator), estimator.n_features_in_
    if columns and column_names_of(samples):
        samples = select_columns(samples, columns)
    if tuple(getattr(samples, "shape", ()))[1:] != (width,):
        samples = np.random.default_rng(0).normal(size=(200, width))
    return as_numbers(samples, "calibrate")[:1000].astype(np.float32)


def _agrees(estimator: Any, exported: bytes, rows: NDArray[np.float32]) -> bool:
    """Some converters are wrong, such as that of a two-class LinearDiscriminantAnalysis in skl2onnx 1.20."""
    onnxruntime, columns = import_extra("onnxruntime", "sklearn"), columns_of(estimator)
    table = import_extra("pandas", "sklearn").DataFrame(rows, columns=columns) if columns else rows
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    try:
        outputs = onnxruntime.InferenceSession(exported, options).run(None, {"input": rows})
        expected = np.asarray(
            estimator.predict(table) if hasattr(estimator, "predict") else estimator.transform(table)
        )
    except Exception as error:
        raise Error(
            f"cannot try the export of the {type(estimator).__name__}; give calibrate= as a table: {error}"
        ) from error
    if hasattr(estimator, "predict_proba") and labels_of(estimator):
        ours = [[row[key] for key in sorted(row)] if isinstance(row, dict) else row for row in outputs[1]]
        if not np.allclose(ours, estimator.predict_proba(table), atol=0.01):
            return False
    first = np.reshape(outputs[0], expected.shape)
    if labels_of(estimator):
        return bool(np.mean(first == expected) >= 0.98)  # single precision may break a tie
    return bool(np.allclose(first, expected, rtol=1e-3, atol=0.01 * np.abs(expected).max()))


def _number_columns(step: Any) -> None:
    """Makes each ColumnTransformer pick by position, since skl2onnx would want an input for each name."""
    for categories in getattr(step, "categories_", ()):
        if any(isinstance(category, str) for category in categories):
            raise Error(
                f"the {type(step).__name__} takes text, but a private input is numbers; encode it first"
            )
    if hasattr(step, "transformers_") and (names := columns_of(step)):
        step.transformers_ = [
            (key, inner, _positions(picked, names)) for key, inner, picked in step.transformers_
        ]
    parts = [*getattr(step, "steps", ()), *getattr(step, "transformers_", ())]
    for part in [*parts, *getattr(step, "transformer_list", ())]:
        _number_columns(part[1])
    if hasattr(step, "best_estimator_"):
        _number_columns(step.best_estimator_)


def _positions(picked: Any, names: list[str]) -> list[int]:
    everything = np.arange(len(names))
    if isinstance(picked, slice):
        start = names.index(picked.start) if isinstance(picked.start, str) else picked.start
        stop = names.index(picked.stop) + 1 if isinstance(picked.stop, str) else picked.stop
        return [int(position) for position in everything[start : stop : picked.step]]
    keys = [names.index(key) if isinstance(key, str) else key for key in np.atleast_1d(picked).tolist()]
    return [int(position) for position in everything[keys]]
