"""Detectors' heads, and the one-hot rows and softmaxes that exporters spell out."""

import json

import numpy as np
import pytest
from onnx import TensorProto
from onnx_models import Model, ints
from serving import assert_fails, cpv_vm


def test_a_detectors_head_with_several_outputs(tmp_path):
    rng, m = np.random.default_rng(0), Model()
    y = m.add(
        "Conv",
        m.input(rng.normal(size=(1, 6, 4, 4))),
        rng.normal(0, 0.3, (23, 6, 1, 1)),
        rng.normal(0, 0.3, 23),
    )
    bins, sizes, classes = m.add(
        "Split", m.add("Reshape", y, ints(1, 23, 16)), ints(16, 2, 5), axis=1, outputs=3
    )
    chances = m.add("Softmax", m.add("Reshape", bins, ints(1, 2, 8, 16)), axis=2)
    offsets = m.add("ReduceSum", m.add("Mul", chances, np.arange(8.0).reshape(8, 1)), ints(2), keepdims=0)
    centres = m.add("Mul", m.add("Add", offsets, rng.integers(0, 40, (2, 16)).astype(float)), 16.0)
    boxes = m.add("Concat", centres, m.add("Mul", m.add("Exp", sizes), np.array([[30.0], [60]])), axis=1)
    objectness = m.add("Sigmoid", m.add("Slice", classes, ints(0), ints(1), ints(1)))
    scores = m.add(
        "Mul", m.add("Softmax", m.add("Slice", classes, ints(1), ints(5), ints(1)), axis=1), objectness
    )
    np.save(tmp_path / "samples.npy", rng.normal(size=(48, 6, 4, 4)))
    joined = m.add("Concat", boxes, scores, axis=1)
    actual = m.simulated(tmp_path, joined, objectness, options=["--calibrate", tmp_path / "samples.npy"])
    for ours, theirs in zip(actual, m.expected(joined, objectness), strict=True):
        # Each channel on its own, since pixels would drown the scores.
        assert (np.linalg.norm(ours - theirs, axis=2) <= 0.03 * np.linalg.norm(theirs, axis=2)).all()


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_one_hot_of_own_and_of_computed_indices(axis, tmp_path):
    m = Model()
    ids = m.input(np.array([[0, 4, -1], [-5, 2, 3]]))
    beyond = m.add("Mul", m.input(np.array([[0, 2, -1], [3, -3, 1]])), ints(2))
    outputs = [
        m.add("OneHot", x, ints(5), values, axis=axis)
        for x in (ids, beyond)
        for values in (np.array([0.0, 1]), np.array([-0.5, 2]))
    ]
    m.check(tmp_path, *outputs, tolerance=0.001)


def test_equality_with_every_id_needs_no_comparison_and_never_wraps(tmp_path):
    rng, m = np.random.default_rng(0), Model()
    ids = m.input(np.array([[0, 299, -1, -300, 7]], np.int32))
    rows = m.add("Equal", m.add("Unsqueeze", ids, ints(2)), np.arange(300, dtype=np.int32).reshape(1, 1, 300))
    y = m.add("MatMul", m.add("Cast", rows, to=TensorProto.FLOAT), rng.normal(size=(300, 3)))
    m.check(tmp_path, y, tolerance=0.002, options=["--dump-passes", tmp_path / "dump"])
    assert " step" not in (tmp_path / "dump" / "00-import.ir").read_text()
    np.save(tmp_path / "beyond.npy", [[0, 0, 300, 0, 0]])
    assert_fails(cpv_vm("--simulate", tmp_path / "m.cpv", "--input", tmp_path / "beyond.npy"), "below 300")


@pytest.mark.parametrize("axis", [0, 1])
def test_a_spelled_softmax_costs_what_the_operator_does(axis, tmp_path):
    def traffic(spelled):
        m = Model()
        x = m.input(np.random.default_rng(0).normal(0, 5, (4, 4)))
        powers = m.add("Exp", m.add("Sub", x, m.add("ReduceMax", x, ints(axis))))
        y = (
            m.add("Div", powers, m.add("ReduceSum", powers, ints(axis)))
            if spelled
            else m.add("Softmax", x, axis=axis)
        )
        m.check(tmp_path, y, tolerance=0.001, options=["--report", tmp_path / "r.json"])
        return json.loads((tmp_path / "r.json").read_text())["bytes"]["online"]

    assert traffic(True) == traffic(False)


def test_a_sum_along_another_axis_makes_no_softmax(tmp_path):
    m = Model()
    powers = m.add("Exp", m.input(np.random.default_rng(0).uniform(-1, 1, (4, 4))))
    y = m.add("Div", powers, m.add("ReduceSum", powers, ints(1), keepdims=0))
    m.check(tmp_path, y, tolerance=0.02, calibrate=True)


def test_embeddings_need_no_samples(tmp_path):
    rng, m = np.random.default_rng(0), Model()
    rows = m.add("Gather", rng.normal(size=(700, 4)), m.input(np.array([[0, 1, 699, -700, 3, 2, 1, 0]])))
    m.check(tmp_path, m.add("Relu", rows), tolerance=0.001)
