"""Products of whole numbers, and networks as onnxruntime's quantizer writes them."""

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto
from onnx_models import Model, ints, run_program
from onnxruntime import quantization


@pytest.mark.parametrize("dtype", [np.uint8, np.int8])
def test_whole_products_are_exact(dtype, tmp_path):
    rng, m, limits = np.random.default_rng(0), Model(), np.iinfo(dtype)

    def draw(*shape):
        return rng.integers(limits.min, limits.max + 1, shape, dtype)

    x, y, picture = m.input(draw(3, 40)), m.input(draw(40, 2)), m.input(draw(1, 4, 5, 5))
    outputs = [
        m.add("MatMulInteger", x, draw(40, 6)),
        m.add("MatMulInteger", x, draw(40, 6), draw(), draw(6)),
        m.add("MatMulInteger", x, y, draw(), draw()),
        m.add("ConvInteger", picture, draw(6, 2, 3, 3), draw(), draw(), pads=[1] * 4, group=2),
    ]
    m.check(tmp_path, *outputs, tolerance=0, options=["--input-range", "256", "--headroom", "6"])


@pytest.mark.parametrize("centre", [0, 9, -9])
def test_dynamic_quantization_is_within_a_step(centre, tmp_path):
    m = Model()
    outputs = m.add(
        "DynamicQuantizeLinear", m.input(np.random.default_rng(0).normal(centre, 2, (4, 50))), outputs=3
    )
    (steps, scale, zero), expected = m.simulated(tmp_path, *outputs, calibrate=True), m.expected(*outputs)
    assert np.abs(steps - expected[0]).max() <= 1
    assert np.mean(steps == expected[0]) >= 0.8
    np.testing.assert_allclose(scale, expected[1], rtol=0.01)
    assert zero == expected[2]


def test_onnxruntimes_fusions_of_whole_products(tmp_path):
    rng, m, own = np.random.default_rng(0), Model(), {"domain": "com.microsoft"}
    weight, scales, bias = (
        rng.integers(-64, 64, (30, 5), np.int8),
        rng.uniform(0.001, 0.003, 5),
        rng.normal(size=5),
    )
    zeros = rng.integers(-5, 5, 5, np.int8)
    x, whole = m.input(rng.normal(size=(3, 30))), m.input(rng.integers(0, 256, (3, 30), np.uint8))
    outputs = [
        m.add("DynamicQuantizeMatMul", x, weight, scales, zeros, bias, **own),
        m.add("MatMulIntegerToFloat", whole, weight, 0.02, scales, np.uint8(120), zeros, bias, **own),
    ]
    m.check(tmp_path, *outputs, tolerance=0.01, calibrate=True)


def test_a_quantized_choice(tmp_path):
    rng, m = np.random.default_rng(0), Model()
    yes, no = (m.input(rng.integers(0, 256, 40, np.uint8)) for _ in range(2))
    grids = [(0.021, np.uint8(100)), (0.013, np.uint8(30)), (0.017, np.uint8(90))]
    y = m.add(
        "QLinearWhere",
        m.input(rng.random(40) < 0.5),
        yes,
        *grids[0],
        no,
        *grids[1],
        *grids[2],
        domain="com.microsoft",
    )
    m.check(tmp_path, y, tolerance=0)


@pytest.mark.parametrize("grid", [(2,), (2, 20)])
def test_an_lstm_with_quantized_weights(grid, tmp_path):
    rng, m = np.random.default_rng(0), Model()
    weights = [rng.integers(-64, 64, (2, size, 20), np.int8) for size in (3, 5)]
    grids = [part for _ in weights for part in (rng.uniform(0.004, 0.01, grid), np.zeros(grid, np.int8))]
    inputs = [
        m.input(rng.normal(size=(4, 2, 3))),
        *weights,
        rng.normal(0, 0.3, (2, 40)),
        "",
        "",
        "",
        "",
        *grids,
    ]
    settings = {"hidden_size": 5, "direction": "bidirectional", "domain": "com.microsoft"}
    m.check(tmp_path, *m.add("DynamicQuantizeLSTM", *inputs, outputs=3, **settings), tolerance=0.02)


class Samples(quantization.CalibrationDataReader):
    def __init__(self, rows):
        self.rows = iter(rows)

    def get_next(self):
        return next(({"x0": row} for row in self.rows), None)


def small_network(rng, x):
    m = Model(opset=13)
    y = m.add(
        "Relu",
        m.add("Conv", m.input(x), rng.normal(0, 0.3, (4, 2, 3, 3)), rng.normal(0, 0.1, 4), pads=[1] * 4),
    )
    y = m.add("Add", y, m.add("Conv", y, rng.normal(0, 0.2, (4, 4, 3, 3)), pads=[1] * 4))
    y = m.add("Mul", y, m.add("Sigmoid", m.add("GlobalAveragePool", y)))
    y = m.add("Reshape", m.add("MaxPool", y, kernel_shape=[2, 2], strides=[2, 2]), ints(1, -1))
    y = m.add("Add", m.add("MatMul", y, rng.normal(0, 0.2, (36, 8))), rng.normal(size=8))
    model = onnx.load_from_string(m.serialize([y]))
    model.graph.output[0].type.tensor_type.elem_type = TensorProto.FLOAT
    return model


@pytest.mark.parametrize(
    ("form", "options"),
    [("QOperator", []), ("QDQ", []), ("dynamic", []), ("dynamic", ["--unrounded-quantization"])],
)
def test_the_quantizers_networks_agree_on_unseen_inputs(form, options, tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(80, 1, 2, 6, 6)).astype(np.float32)
    source, model = tmp_path / "float.onnx", tmp_path / "m.onnx"
    onnx.save(small_network(rng, rows[0]), source)
    unsigned = quantization.QuantType.QUInt8
    if form == "dynamic":
        quantization.quantize_dynamic(source, model, weight_type=unsigned)
    else:
        settings = {"activation_type": unsigned, "weight_type": unsigned, "per_channel": form == "QDQ"}
        quantization.quantize_static(
            source, model, Samples(rows[:40]), quantization.QuantFormat[form], **settings
        )
    np.save(tmp_path / "seen.npy", rows[:40])
    np.save(tmp_path / "unseen.npy", rows[40:])
    run_program("coprivc", model, "-o", tmp_path / "m.cpv", "--calibrate", tmp_path / "seen.npy", *options)
    run_program(
        "cpv-vm",
        "--simulate",
        tmp_path / "m.cpv",
        "--input",
        tmp_path / "unseen.npy",
        "--output",
        tmp_path / "y.npy",
    )
    session = onnxruntime.InferenceSession(model)
    expected = np.concatenate([session.run(None, {"x0": row})[0] for row in rows[40:]])
    assert np.linalg.norm(np.load(tmp_path / "y.npy") - expected) <= 0.02 * np.linalg.norm(expected)
