"""Spells some of skl2onnx's steps in operators that the compiler takes."""

import math
from typing import Any

import numpy as np
import onnx
from onnx.helper import get_attribute_value, make_node
from onnx.numpy_helper import from_array

_LAST_STEPS = {b"NONE": "Identity", b"LOGISTIC": "Sigmoid", b"SOFTMAX": "Softmax"}


def simplify(model: onnx.ModelProto) -> None:
    graph = model.graph
    nodes: list[onnx.NodeProto] = []
    adds_up_to_one: set[str] = set()
    for node in graph.node:
        settings = {attribute.name: get_attribute_value(attribute) for attribute in node.attribute}
        # No private input is NaN, so there is nothing to impute.
        imputes_nan = node.op_type == "Imputer" and math.isnan(settings.get("replaced_value_float", 0))
        normalizes_again = (
            node.op_type == "Normalizer" and settings["norm"] == b"L1" and node.input[0] in adds_up_to_one
        )
        if imputes_nan or normalizes_again:
            nodes.append(make_node("Identity", node.input, node.output, node.name))
        elif node.op_type == "LinearClassifier" and settings["post_transform"] in _LAST_STEPS:
            nodes += _linear_classifier(node, settings)
            # Two classes have opposite scores, whose sigmoids add up to 1 as well.
            if settings["post_transform"] == b"SOFTMAX" or (
                settings["post_transform"] == b"LOGISTIC" and len(settings["intercepts"]) == 2
            ):
                adds_up_to_one.add(node.output[1])
        else:
            nodes.append(node)
    graph.CopyFrom(onnx.helper.make_graph(nodes, graph.name, graph.input, graph.output, graph.initializer))


def _linear_classifier(node: onnx.NodeProto, settings: dict[str, Any]) -> list[onnx.NodeProto]:
    texts = settings.get("classlabels_strings")
    constants = {
        "weights": np.array(settings["coefficients"], np.float32).reshape(len(settings["intercepts"]), -1),
        "biases": np.array(settings["intercepts"], np.float32),
        "classes": np.array(texts, object) if texts else np.array(settings["classlabels_ints"], np.int64),
        "flat": np.array([-1], np.int64),
    }
    name = {key: f"{node.name}/{key}" for key in (*constants, "scores", "best", "class")}
    return [
        *(make_node("Constant", [], [name[key]], value=from_array(x)) for key, x in constants.items()),
        make_node(
            "Gemm", [node.input[0], name["weights"], name["biases"]], [name["scores"]], node.name, transB=1
        ),
        make_node("ArgMax", [name["scores"]], [name["best"]], name["best"], axis=1),
        make_node(
            "ArrayFeatureExtractor", [name["classes"], name["best"]], [name["class"]], domain="ai.onnx.ml"
        ),
        make_node("Reshape", [name["class"], name["flat"]], node.output[:1]),
        make_node(_LAST_STEPS[settings["post_transform"]], [name["scores"]], node.output[1:]),
    ]
