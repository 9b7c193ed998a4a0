"""Weights and activations that break a careless choice of scales, with default options and calibrated."""

import numpy as np
import pytest
from onnx import TensorProto
from onnx_models import Model

SHAPE = (1, 4, 8, 8)


def conv(m, x, weight, bias=None):
    return m.add("Conv", x, weight, np.zeros(len(weight)) if bias is None else bias, pads=[1, 1, 1, 1])


def filters(rng, gain=1.0):
    return rng.normal(0, gain / 6, (4, 4, 3, 3))


def one_zero_filter(m, rng):
    weight = filters(rng)
    weight[1] = 0
    return conv(
        m, m.add("Relu", conv(m, m.input(rng.normal(size=SHAPE)), weight, rng.normal(size=4))), filters(rng)
    )


def a_layer_of_zeros(m, rng):
    x = m.input(rng.normal(size=SHAPE))
    return m.add("Add", x, m.add("Relu", conv(m, x, 0 * filters(rng), rng.normal(size=4))))


def batch_norm_gain_in_the_hundreds(m, rng):
    """A channel that is nearly dead after its ReLU has a tiny variance, which batch norm undoes."""
    gain = np.array([1, 300, 2, 120])
    x = m.add("Relu", conv(m, m.input(rng.normal(size=SHAPE)), filters(rng) / gain[:, None, None, None]))
    x = m.add("BatchNormalization", x, np.ones(4), np.zeros(4), 0.4 / gain, 1.0 / gain**2, epsilon=1e-9)
    return conv(m, x, filters(rng))


def weights_from_tiny_to_large(m, rng):
    weight = 2.0 ** rng.uniform(-13, 4, (4, 4, 3, 3)) * rng.choice([-1, 1], (4, 4, 3, 3))
    weight[0, 0, 0, :2] = 2.0**-13, 2.0**4
    return conv(m, m.add("Relu", conv(m, m.input(rng.normal(size=SHAPE)), weight)), filters(rng, 0.1))


def activations_in_the_thousands(m, rng):
    x = m.add("Relu", conv(m, m.input(rng.normal(size=SHAPE)), filters(rng, 40)))
    x = m.add("MaxPool", m.add("Relu", conv(m, x, filters(rng, 40))), kernel_shape=[2, 2])
    assert 2000 < m.expected(x)[0].max() < 8000
    return conv(m, x, filters(rng, 0.001))


def pixels_up_to_255(m, rng):
    x = m.add("Cast", m.input(rng.integers(0, 256, SHAPE, np.uint8)), to=TensorProto.FLOAT)
    x = m.add("Sub", m.add("Div", x, 255.0), 0.5)
    return conv(m, m.add("Relu", conv(m, x, filters(rng, 3))), filters(rng))


def raw_pixels_into_small_weights(m, rng):
    x = m.input(rng.uniform(0, 255, SHAPE))
    return conv(m, m.add("Relu", conv(m, x, filters(rng, 1 / 128))), filters(rng))


CASES = [
    one_zero_filter,
    a_layer_of_zeros,
    batch_norm_gain_in_the_hundreds,
    weights_from_tiny_to_large,
    activations_in_the_thousands,
    pixels_up_to_255,
    raw_pixels_into_small_weights,
]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("calibrate", "tolerance"), [(False, 0.01), (True, 0.03)])
def test_the_simulator_matches_onnxruntime(case, calibrate, tolerance, tmp_path):
    m = Model()
    m.check(tmp_path, case(m, np.random.default_rng(0)), tolerance=tolerance, calibrate=calibrate)
