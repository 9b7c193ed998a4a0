"""Seeded random graphs: the fixed-point simulator against onnxruntime.

Set COPRIV_GRAPH_ROUNDS to try more of them.
"""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from onnx_models import Model, ints
from random_layers import LAYERS, pick, some

# The stated error of one smooth function, which is the least exact kind of layer.
LAYER_ERROR = 0.002
DEPTH = 4
NAMES = list(LAYERS)
ROUNDS = int(os.environ.get("COPRIV_GRAPH_ROUNDS", "1"))
# In the files for their kinds of model, or among ONNX's node tests.
TESTED_BY_NAME = """Attention ConvInteger DynamicQuantizeLinear Exp GRU GroupNormalization If
InstanceNormalization LSTM LayerNormalization Log Loop LpNormalization MatMulInteger Mish OneHot
RMSNormalization RNN Reciprocal ReduceL2 ReduceLogSum ReduceLogSumExp RotaryEmbedding Scan
SimplifiedLayerNormalization Sqrt"""


def grow(m, rng, x, name):
    shape = m.shape(x)
    if min(shape[2:]) < 3:
        x = m.add("Tile", x, ints(1, 1, *(3 if extent < 3 else 1 for extent in shape[2:])))
    return LAYERS[name](m, rng, x, m.shape(x))


def random_graph(seed):
    """The seed fixes one of the layers, so a round of seeds uses them all."""
    rng = np.random.default_rng(seed)
    m = Model(opset=20)
    shape = (pick(rng, 1, 1, 2), *some(rng, 1, 4, 1), *some(rng, 3, 7, 2))
    tensors = [m.input(rng.uniform(-2, 2, shape))]
    if seed % 5 == 0:
        tensors = [m.add("Sub", tensors[0], m.input(rng.uniform(-1, 1, shape)))]
    for name in rng.permutation([NAMES[seed % len(NAMES)], *rng.choice(NAMES, DEPTH - 1)]):
        tensors.append(grow(m, rng, tensors[-1], name))
    last = tensors[-1]
    if seed % 4 == 0:
        last = m.add(pick(rng, "Softmax", "LogSoftmax"), last, axis=pick(rng, 1, 2, -1))
    return m, [last, *pick(rng, [], [pick(rng, *tensors[1:-1])])]


@pytest.mark.parametrize("seed", range(ROUNDS * len(NAMES)))
def test_the_simulator_matches_onnxruntime(seed, tmp_path):
    m, outputs = random_graph(seed)
    m.check(tmp_path, *outputs, tolerance=DEPTH * LAYER_ERROR)


def test_the_graphs_use_every_operator():
    page = (Path(__file__).parents[2] / "docs/operators.md").read_text().split("### On constants only")[0]
    supported = {
        op for cell in re.findall(r"^\| (`.*?) \|", page, re.M) for op in re.findall(r"`(\w+)`", cell)
    }
    used = set()
    for name in NAMES:
        m, rng = Model(opset=20), np.random.default_rng(0)
        grow(m, rng, m.input(np.zeros((1, 2, 4, 4))), name)
        used |= {node.op_type for node in m.nodes}
    # These end a graph, jump at a threshold, or are not in opset 20. test_operators.py has them.
    elsewhere = {"Softmax", "LogSoftmax", "ArgMax", "ArgMin", "Where", "Swish", "Upsample"}
    elsewhere |= {"Greater", "GreaterOrEqual", "Less", "LessOrEqual"}
    # These are tested by name, or by ONNX's node tests.
    elsewhere |= {
        "And",
        "Or",
        "Xor",
        "Not",
        "Equal",
        "Ceil",
        "Floor",
        "Round",
        "QLinearConv",
        "QLinearMatMul",
    }
    elsewhere |= {"GatherElements", "GatherND", "Scatter", "ScatterElements", "ScatterND", "Trilu", "CumSum"}
    elsewhere |= set(TESTED_BY_NAME.split())
    assert supported - used == elsewhere | {"ReduceL1", "ReduceSumSquare"}
