"""A fitted scikit-learn estimator or pipeline as an ONNX file, through skl2onnx."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from ._arguments import import_extra
from ._errors import Error

# Without these, skl2onnx spells the same steps in operators that the compiler takes.
_AVOIDED = {"LinearClassifier", "LinearRegressor", "Normalizer"}


def is_estimator(model: Any) -> bool:
    return hasattr(model, "fit") and hasattr(model, "get_params") and not hasattr(model, "state_dict")


def columns_of(estimator: Any) -> list[str] | None:
    names = getattr(estimator, "feature_names_in_", None)
    return None if names is None else [str(name) for name in names]


def labels_of(estimator: Any) -> list[str] | None:
    classes = getattr(estimator, "classes_", None)
    return [str(name) for name in classes] if isinstance(classes, np.ndarray) else None


def export_estimator(estimator: Any, path: Path) -> None:
    """Write a model with one input, whose rows hold the columns that the estimator was fitted on."""
    skl2onnx = import_extra("skl2onnx", "sklearn")
    name = type(estimator).__name__
    if not hasattr(estimator, "n_features_in_"):
        raise Error(f"the {name} is not fitted on a table of numbers; call its fit() first")
    estimator = copy.deepcopy(estimator)
    _number_columns(estimator)
    row = skl2onnx.common.data_types.FloatTensorType([None, estimator.n_features_in_])
    try:
        model = skl2onnx.convert_sklearn(estimator, initial_types=[("input", row)], black_op=_AVOIDED)
    except Exception as error:
        raise Error(f"skl2onnx cannot export the {name}: {error}") from error
    _drop_idle_division(estimator, model.graph)
    path.write_bytes(model.SerializeToString())


def _drop_idle_division(estimator: Any, graph: Any) -> None:
    """skl2onnx divides a logistic regression's two probabilities by their sum, which is 1."""
    last = estimator
    while hasattr(last, "steps") or hasattr(last, "best_estimator_"):
        last = last.steps[-1][1] if hasattr(last, "steps") else last.best_estimator_
    if not type(last).__name__.startswith("LogisticRegression") or len(last.classes_) != 2:
        return
    sigmoids = {node.output[0] for node in graph.node if node.op_type == "Sigmoid"}
    for node in graph.node:
        if node.op_type == "Div" and node.input[0] in sigmoids:
            node.op_type = "Identity"
            del node.input[1:]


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
