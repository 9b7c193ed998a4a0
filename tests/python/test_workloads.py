"""The benchmark networks have the sizes that the published figures assume."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest

MODELS = Path(__file__).parents[2] / "models"
sys.path.insert(0, str(MODELS))
import workloads  # noqa: E402


def count(model):
    """Multiplications and ReLUs, from ONNX's own shape inference. A ReLU counts after its pooling."""
    graph = onnx.shape_inference.infer_shapes(model, strict_mode=True).graph
    sizes = {
        value.name: math.prod(dim.dim_value for dim in value.type.tensor_type.shape.dim)
        for value in (*graph.value_info, *graph.output)
    }
    weights = {tensor.name: tensor.dims for tensor in graph.initializer}
    multiplications = relus = 0
    for node in graph.node:
        size = sizes[node.output[0]]
        if node.op_type in ("Conv", "Gemm"):
            multiplications += size * math.prod(weights[node.input[1]][1:])
        elif node.op_type in ("Relu", "Clip"):
            relus += size
        elif node.op_type == "MaxPool":
            relus += size - sizes[node.input[0]]
    return multiplications, relus


@pytest.mark.parametrize(
    ("name", "millions", "relus"),
    [
        ("paper-block", 231, 50_176),
        ("resnet32", 69, 303_104),
        ("resnet18", 555, 557_056),
        ("resnet18-224", 1814, 1_705_984),
        ("mobilenetv2", 59, 1_300_736),
        ("mobilenetv2-linear", 59, 24 * 32 * 32 + 1280 * 4 * 4),
    ],
)
def test_counts(monkeypatch, name, millions, relus):
    monkeypatch.setattr(workloads, "PROBE_SAMPLES", 1)
    model = workloads.build(name)
    onnx.checker.check_model(model)
    counted = count(model)
    assert (round(counted[0] / 1e6), counted[1]) == (millions, relus)


@pytest.mark.parametrize("name", ["resnet32", "mobilenetv2-half"])
def test_activations_stay_moderate_at_every_depth(name):
    onnxruntime = pytest.importorskip("onnxruntime")
    model = workloads.build(name)
    model.graph.output.extend(onnx.ValueInfoProto(name=node.output[0]) for node in model.graph.node[:-1])
    session = onnxruntime.InferenceSession(model.SerializeToString())
    peaks = [np.abs(value).max() for value in session.run(None, {"input": workloads.inputs(name, 1, 7)})]
    assert 0.5 < min(peaks) < max(peaks) < 16


def test_command_writes_the_named_workload_reproducibly(tmp_path):
    subprocess.run([sys.executable, MODELS / "workloads.py", tmp_path, "resnet32"], check=True)
    assert (tmp_path / "resnet32.onnx").read_bytes() == workloads.build("resnet32").SerializeToString()
    assert np.load(tmp_path / "resnet32.npy").shape == (1, 3, 32, 32)
    assert np.load(tmp_path / "resnet32-samples.npy").shape == (8, 3, 32, 32)
    assert len(list(tmp_path.iterdir())) == 3
