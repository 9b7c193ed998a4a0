"""3-D convolution, pooling and normalization in the fixed-point simulator, against onnxruntime."""

import json

import numpy as np
import pytest
from onnx_models import Model


@pytest.mark.parametrize("seed", range(6))
def test_convolutions_and_their_transposes_with_random_settings(seed, tmp_path):
    rng, m = np.random.default_rng(seed), Model()
    x, outputs = m.input(rng.normal(size=(1 + seed % 2, 4, 6, 5, 7))), []
    for op in ("Conv", "Conv", "ConvTranspose"):
        group, kernel = int(rng.choice([1, 2, 4])), rng.integers(1, 4, 3)
        settings = {"strides": rng.integers(1, 3, 3).tolist(), "group": group}
        if seed % 3 == 0 and op == "Conv":
            settings["auto_pad"] = "SAME_LOWER"
        else:
            settings |= {"dilations": rng.integers(1, 3, 3).tolist(), "pads": rng.integers(0, 2, 6).tolist()}
        shape = (8, 4 // group) if op == "Conv" else (4, 8 // group)
        outputs.append(m.add(op, x, rng.normal(0, 0.3, (*shape, *kernel)), rng.normal(size=8), **settings))
    m.check(tmp_path, *outputs, tolerance=0.002)


def test_a_small_u_net_calibrates(tmp_path):
    rng, m = np.random.default_rng(0), Model(opset=21)
    x = m.input(rng.normal(size=(1, 1, 6, 6, 6)))
    top = m.add("Conv", x, rng.normal(0, 0.3, (4, 1, 3, 3, 3)), pads=[1] * 6)
    top = m.add("LeakyRelu", m.add("InstanceNormalization", top, rng.uniform(0.5, 2, 4), rng.normal(size=4)))
    window = {"kernel_shape": [2] * 3, "strides": [2] * 3}
    low = m.add("Add", m.add("MaxPool", top, **window), m.add("AveragePool", top, **window))
    low = m.add("Conv", low, rng.normal(0, 0.1, (4, 4, 3, 3, 3)), pads=[1] * 6)
    low = m.add("GroupNormalization", low, rng.uniform(0.5, 2, 4), rng.normal(size=4), num_groups=2)
    up = m.add("ConvTranspose", m.add("Relu", low), rng.normal(0, 0.5, (4, 2, 2, 2, 2)), strides=[2] * 3)
    scores = m.add("Conv", m.add("Concat", top, up, axis=1), rng.normal(0, 0.5, (3, 6, 1, 1, 1)))
    np.save(tmp_path / "samples.npy", rng.normal(size=(16, 1, 6, 6, 6)))
    m.check(
        tmp_path,
        m.add("Softmax", scores, axis=1),
        tolerance=0.03,
        options=["--calibrate", tmp_path / "samples.npy"],
    )


def test_a_batch_norm_folds_into_a_volume_convolution(tmp_path):
    def multiplications(normalizes):
        rng, m = np.random.default_rng(0), Model()
        y = m.add("Conv", m.input(rng.normal(size=(1, 2, 4, 4, 4))), rng.normal(size=(3, 2, 2, 2, 2)))
        if normalizes:
            y = m.add("BatchNormalization", y, *rng.uniform(0.5, 2, (4, 3)))
        m.check(tmp_path, m.add("Relu", y), tolerance=0.002, options=["--report", tmp_path / "r.json"])
        return sum(
            row.get("multiplications", 0) for row in json.loads((tmp_path / "r.json").read_text())["layers"]
        )

    assert multiplications(True) == multiplications(False) > 0


def test_onnxruntimes_normalizations(tmp_path):
    rng, m, own = np.random.default_rng(0), Model(), {"domain": "com.microsoft", "epsilon": 1e-5}
    x, skip = (m.input(rng.normal(size=(1, 3, 8))) for _ in range(2))
    gain, shift, bias = rng.uniform(0.5, 2, (3, 8))
    outputs = [
        m.add("SimplifiedLayerNormalization", x, gain),
        m.add("SkipLayerNormalization", x, skip, gain, shift, bias, **own),
        m.add("SkipSimplifiedLayerNormalization", x, skip, gain, bias, **own),
    ]
    m.check(tmp_path, *outputs, tolerance=0.01, calibrate=True)
