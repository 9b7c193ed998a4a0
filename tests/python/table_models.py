"""A seeded table with ties, gaps and categories, and ways to run a model of it."""

import csv
import subprocess

import numpy as np
import onnxruntime
import pandas as pd
from onnx import TensorProto, helper, numpy_helper
from onnx_models import run_program

SEEN, UNSEEN = slice(0, None, 2), slice(1, None, 2)


def customers(seed, rows=400):
    """The table, and a score that depends on all its columns."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "year": random.integers(1990, 2020, rows).astype(np.float32),
            "income": random.lognormal(10, 0.5, rows).round(-3).astype(np.float32),
            "ratio": random.normal(0, 0.01, rows).round(3).astype(np.float32),
            "children": random.integers(0, 4, rows),
            "region": pd.Series(random.choice(["NA", "south", " east", 'a "b", c'], rows), dtype=object),
            "plan": pd.Series(random.choice(["sum", "1", ""], rows), dtype=object),
        }
    )
    score = (
        (table.year - 2005) / 9
        + np.log(table.income / 22000) * 2
        + table.ratio * 80
        + (table.children == 2)
        - (table.region == "south") * 1.5
        + (table.plan == "1")
        + random.normal(0, 0.3, rows)
    )
    for name in ("income", "ratio"):
        table.loc[random.random(rows) < 0.15, name] = np.nan
    return table, score.to_numpy(np.float64)


def one_node(op, rows, outputs=("y",), **attributes):
    """A model of one ai.onnx.ml operator, for inputs like `rows`."""
    kind = numpy_helper.from_array(rows).data_type
    graph = helper.make_graph(
        [helper.make_node(op, ["x"], outputs, "node", domain="ai.onnx.ml", **attributes)],
        "test",
        [helper.make_tensor_value_info("x", kind, [None, rows.shape[1]])],
        [helper.make_empty_tensor_value_info(name) for name in outputs],
    )
    opset = helper.make_opsetid("ai.onnx.ml", 5 if op == "TreeEnsemble" else 3)
    return helper.make_model(graph, opset_imports=[opset, helper.make_opsetid("", 18)], ir_version=9)


def onnxruntime_outputs(model, rows):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    feeds = {}
    for port in model.graph.input:
        cells = rows[[port.name]] if len(model.graph.input) > 1 else rows
        kind = port.type.tensor_type.elem_type
        feeds[port.name] = np.asarray(
            cells, object if kind == TensorProto.STRING else helper.tensor_dtype_to_np_dtype(kind)
        )
    return [
        np.array([list(row.values()) for row in output]) if isinstance(output, list) else output
        for output in session.run(None, feeds)
    ]


def write_rows(path, rows):
    if isinstance(rows, pd.DataFrame):
        rows.to_csv(path.with_suffix(".csv"), index=False)
        return path.with_suffix(".csv")
    np.save(path.with_suffix(".npy"), rows)
    return path.with_suffix(".npy")


def compile_model(folder, model, *options, calibrate=None):
    (folder / "m.onnx").write_bytes(model.SerializeToString())
    if calibrate is not None:
        options = (*options, "--calibrate", write_rows(folder / "seen", calibrate))
    run_program("coprivc", folder / "m.onnx", "-o", folder / "m.cpv", *options)
    return folder / "m.cpv"


def simulate(program, rows):
    """The cells of the result table, without its header and the inputs' names."""
    given, result = write_rows(program.parent / "rows", rows), program.parent / "y.csv"
    run_program("cpv-vm", "--simulate", program, "--input", given, "--output", result)
    return np.array(list(csv.reader(result.read_text().splitlines())))[1:, 1:]


def refusal_of(*command):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=60)
    assert done.returncode == 1, done.stderr
    return done.stderr


def expect_onnxruntimes(program, model, rows, tolerance):
    """Each number is within `tolerance` of its column's spread, and each label equal outside a near-tie."""
    cells, expected = simulate(program, rows), onnxruntime_outputs(model, rows)
    scores = expected[-1].reshape(len(rows), -1)
    bound = tolerance * np.maximum(np.ptp(scores, axis=0), np.abs(scores).max(axis=0) / 10) + 1e-9
    np.testing.assert_array_less(
        np.abs(cells[:, -scores.shape[1] :].astype(float) - scores).max(axis=0), bound
    )
    if len(expected) == 1:
        return
    margins = np.diff(np.sort(scores)[:, -2:]).ravel() if scores.shape[1] > 1 else np.abs(scores).ravel()
    sure = margins > bound.max()
    assert sure.mean() > 0.7 and len(set(expected[0])) > 1
    np.testing.assert_array_equal(cells[sure, 0], expected[0].astype(str)[sure])
