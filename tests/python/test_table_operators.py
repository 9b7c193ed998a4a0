"""The ai.onnx.ml operators one by one: ONNX's own tests, every branch mode, and what is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from onnx import helper, numpy_helper
from onnx_models import run_program
from table_models import compile_model, expect_onnxruntimes, one_node, refusal_of, simulate

import copriv

MODES = ["BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE", "BRANCH_GT", "BRANCH_EQ", "BRANCH_NEQ"]
ROWS = np.zeros((1, 1), np.float32)


def stumps(thresholds, modes, missing, prefix="target", ids=None, weights=None):
    """A tree of one test for each threshold. By default each gives 0 or 1 to a target of its own."""
    count = len(thresholds)
    return {
        "nodes_treeids": np.repeat(range(count), 3),
        "nodes_nodeids": [0, 1, 2] * count,
        "nodes_featureids": [0] * 3 * count,
        "nodes_modes": [name for mode in modes for name in (mode, "LEAF", "LEAF")],
        "nodes_values_as_tensor": numpy_helper.from_array(np.repeat(thresholds, 3)),
        "nodes_missing_value_tracks_true": np.repeat(missing, 3),
        "nodes_truenodeids": [1, 0, 0] * count,
        "nodes_falsenodeids": [2, 0, 0] * count,
        f"{prefix}_treeids": np.repeat(range(count), 2),
        f"{prefix}_nodeids": [1, 2] * count,
        f"{prefix}_ids": np.repeat(range(count), 2) if ids is None else ids,
        f"{prefix}_weights": weights or [1.0, 0.0] * count,
    }


def regressor(**changes):
    return one_node(
        "TreeEnsembleRegressor", ROWS, **{"n_targets": 1, **stumps(ROWS[0], MODES[:1], [0]), **changes}
    )


def classifier(ids, weights, **changes):
    trees = stumps(ROWS[0], MODES[:1], [0], "class", ids, weights)
    return one_node(
        "TreeEnsembleClassifier", ROWS, ("label", "y"), **{"classlabels_int64s": [5, 7], **trees, **changes}
    )


@pytest.mark.parametrize("kind", [np.float32, np.float64, np.int64])
def test_every_branch_mode_at_its_threshold_and_beside_it(tmp_path, kind):
    real = np.float64 if kind == np.float64 else np.float32
    bounds = np.array([-1e30, -0.1, 0, 1e-42, 3, 2**24, 1e9], real)
    tests = [(bound, mode, missing) for bound in bounds for mode in MODES for missing in (0, 1)]
    if kind == np.int64:
        values = np.array([bound + step for bound in (0, 3, 2**24, 10**9) for step in (-40, -1, 0, 1, 2, 40)])
    else:
        near = [np.nextafter(bounds, real(side)) for side in (-np.inf, np.inf)]
        values = np.concatenate([bounds, *near, bounds * real(1 + 1e-6), [np.nan, -0.0, np.finfo(real).max]])
    rows = values.astype(kind).reshape(-1, 1)
    trees = {"n_targets": len(tests), **stumps(*map(list, zip(*tests, strict=True)))}
    program = compile_model(tmp_path, one_node("TreeEnsembleRegressor", rows, **trees))
    # onnxruntime's regressor takes no whole numbers, and its classifier compares them as floats.
    expect_onnxruntimes(program, one_node("TreeEnsembleRegressor", rows.astype(real), **trees), rows, 1e-6)


@pytest.mark.parametrize("transform", ["NONE", "LOGISTIC"])
@pytest.mark.parametrize("weights", [[0.2, 0.7], [-0.2, 0.3]])
def test_two_classes_are_read_as_onnxruntime_reads_them(tmp_path, transform, weights):
    model = classifier([0, 0], weights, post_transform=transform, base_values=[0.01])
    expect_onnxruntimes(compile_model(tmp_path, model), model, np.array([[-1], [1]], np.float32), 1e-4)


def test_an_average_of_trees_with_a_base(tmp_path):
    trees = stumps(
        np.array([0, 1], np.float32), MODES[:2], [0, 1], ids=[0] * 4, weights=[1.0, 5.0, -2.0, 3.0]
    )
    model = regressor(**trees, aggregate_function="AVERAGE", base_values=[10.0])
    expect_onnxruntimes(
        compile_model(tmp_path, model), model, np.array([[0], [0.5], [1], [np.nan]], np.float32), 1e-6
    )


@pytest.mark.parametrize("transform", ["NONE", "LOGISTIC", "SOFTMAX"])
@pytest.mark.parametrize("classes", [2, 3])
def test_post_transforms_of_a_linear_classifier(tmp_path, transform, classes):
    random = np.random.default_rng(classes)
    rows = random.normal(size=(100, 4)).astype(np.float32)
    model = one_node(
        "LinearClassifier",
        rows,
        ("label", "y"),
        classlabels_strings=[*"abc"][:classes],
        coefficients=random.normal(size=4 * classes),
        intercepts=random.normal(size=classes),
        post_transform=transform,
    )
    expect_onnxruntimes(compile_model(tmp_path, model), model, rows, 0.01)


@pytest.mark.parametrize(("transform", "norm"), [("LOGISTIC", "L1"), ("SOFTMAX", "L1"), ("SOFTMAX", "MAX")])
def test_a_normalizer_after_a_classifier(tmp_path, transform, norm):
    random = np.random.default_rng(0)
    rows = random.normal(size=(200, 4)).astype(np.float32)
    settings = {
        "classlabels_ints": [0, 1, 2],
        "coefficients": random.normal(size=12),
        "intercepts": [0.1, 0.0, -1.0],
    }
    model = one_node("LinearClassifier", rows, ("label", "y"), post_transform=transform, **settings)
    model.graph.node[0].output[1] = "scores"
    model.graph.node.append(helper.make_node("Normalizer", ["scores"], ["y"], domain="ai.onnx.ml", norm=norm))
    expect_onnxruntimes(compile_model(tmp_path, model, calibrate=rows[::2]), model, rows[1::2], 0.03)


def test_encoders_after_a_classifier(tmp_path):
    rows = np.array([[-1], [1]], np.float32)
    model = classifier([0, 0], [0.2, 0.7])
    model.graph.node[0].output[:] = ["class", "unused"]
    model.graph.node.extend(
        [
            helper.make_node(
                "LabelEncoder",
                ["class"],
                ["label"],
                domain="ai.onnx.ml",
                keys_int64s=[7, 5],
                values_strings=["seven", "five"],
            ),
            helper.make_node("OneHotEncoder", ["class"], ["y"], domain="ai.onnx.ml", cats_int64s=[5, 6, 7]),
        ]
    )
    expect_onnxruntimes(compile_model(tmp_path, model), model, rows, 1e-6)


def test_accents_match_however_unicode_spells_them(tmp_path):
    rows = pd.DataFrame({"x": ["Zu\u0308rich", "Z\u00fcrich", "Jos\u00e9", "Zurich"], "note": [*"wxyz"]})
    known = {"keys_strings": ["Z\u00fcrich", "Jose\u0301"], "values_floats": [1.5, -2.0]}
    program = compile_model(tmp_path, one_node("LabelEncoder", rows[["x"]].to_numpy(object), **known))
    for result in (simulate(program, rows).astype(float), copriv.Model(program).simulate(rows)[0]):
        np.testing.assert_allclose(result.ravel(), [1.5, 1.5, -2, 0], atol=1e-3)


def test_a_spreadsheets_padding_is_no_row_where_an_empty_text_is_refused(tmp_path):
    encoder = one_node("OneHotEncoder", np.array([["a"]], object), cats_strings=["a", "b"], zeros=0)
    (table := tmp_path / "padded.csv").write_text("x,note\nb,1\n,\n,\n")
    run_program(
        "cpv-vm", "--simulate", compile_model(tmp_path, encoder), "-i", table, "-o", tmp_path / "y.npy"
    )
    np.testing.assert_allclose(np.load(tmp_path / "y.npy").ravel(), [0, 1], atol=1e-3)


def test_a_table_of_texts_alone(tmp_path):
    rows = pd.DataFrame({"x": ["b", "total", "a", "other", "total"], "note": [*"vwxyz"]})
    model = one_node(
        "LabelEncoder",
        rows[["x"]].to_numpy(object),
        keys_strings=["a", "b", "total"],
        values_floats=[1.5, -2.0, 4.0],
    )
    np.testing.assert_allclose(
        simulate(compile_model(tmp_path, model), rows).astype(float).ravel(), [-2, 4, 1.5, 0, 4], atol=1e-3
    )


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (regressor(post_transform="PROBIT"), "post_transform='PROBIT' is not supported"),
        (regressor(post_transform="LOGISTIC"), "post_transform='LOGISTIC' is not supported for one target"),
        (regressor(aggregate_function="MAX"), "aggregate_function='MAX' is not supported"),
        (regressor(nodes_modes=["BRANCH_IN", "LEAF", "LEAF"]), "branch mode 'BRANCH_IN'"),
        (regressor(nodes_truenodeids=[0, 0, 0]), "has a cycle"),
        (regressor(nodes_truenodeids=[9, 0, 0]), "tree 0 has no node 9"),
        (regressor(nodes_featureids=[4, 0, 0]), "reads feature 4, but its input has 1"),
        (regressor(target_ids=[0, 3]), "target is out of range"),
        (regressor(target_weights=[np.nan, 1.0]), "NaN or infinity"),
        (classifier([0, 1], [1.0, 1.0]), "runtimes differ"),
        (classifier([0, 0], [1.0, 1.0], post_transform="SOFTMAX_ZERO"), "'SOFTMAX_ZERO' is not supported"),
        (one_node("SVMRegressor", ROWS, kernel_type="RBF"), "kernel_type='RBF' is not supported"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_node_and_the_reason(tmp_path, model, words):
    (tmp_path / "m.onnx").write_bytes(model.SerializeToString())
    message = refusal_of("coprivc", tmp_path / "m.onnx", "-o", tmp_path / "m.cpv")
    assert "'node' (ai.onnx.ml." in message and words in message


def test_onnxs_node_tests(tmp_path):
    """Importing a module of cases registers them. A text goes in as its place among the encoder's keys."""
    from onnx.backend.test.case import node

    with warnings.catch_warnings(action="ignore"):
        from onnx.backend.test.case.node.ai_onnx_ml import binarizer, label_encoder, tree_ensemble  # noqa: F401

    cases = [case for case in node._NodeTestCases if case.name.startswith("test_ai_onnx_ml")]
    assert len(cases) >= 7
    for case in cases:
        (given,), (expected,) = case.data_sets[0]
        if given.dtype == object:
            given = np.array([[*"abc"].index(text) if text in "abc" else -1 for text in given])
        np.save(tmp_path / "x.npy", given)
        program = compile_model(tmp_path, case.model)
        run_program(
            "cpv-vm", "--simulate", program, "--input", tmp_path / "x.npy", "--output", tmp_path / "y.npy"
        )
        np.testing.assert_allclose(
            np.load(tmp_path / "y.npy"), expected, rtol=1e-6, atol=1e-6, err_msg=case.name
        )
