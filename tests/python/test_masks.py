"""Masks and infinities, in every spelling and before every reader, against onnxruntime."""

import json

import numpy as np
import pytest
from onnx import TensorProto
from onnx_models import Model, ints, run_program

ROWS, WIDTH = 24, 7
SIZES = [-1e4, -1e9, float(np.finfo(np.float32).min), -np.inf]
KEEP = np.array([0, 1, 1, 0, 1, 0, 1], bool)


def scores_of(m, rng, bias=None):
    """Scores on a grid, so that fixed point orders them as floats do."""
    x = m.input(rng.integers(-64, 65, (ROWS, 5)) / 32)
    return m.add("Gemm", x, rng.integers(-16, 17, (5, WIDTH)) / 16, np.zeros(WIDTH) if bias is None else bias)


def private_keep(rng):
    keep = rng.random((ROWS, WIDTH)) < 0.5
    keep[np.arange(ROWS), rng.integers(0, WIDTH, ROWS)] = True
    return keep


def added(m, rng, size):
    return m.add("Add", scores_of(m, rng), np.where(private_keep(rng), 0, size))


def in_the_bias(m, rng, size):
    return scores_of(m, rng, np.where(KEEP, 0.25, size))


def subtracted_and_halved(m, rng, size):
    return m.add("Mul", m.add("Sub", scores_of(m, rng), np.where(KEEP, 0, -size)), 0.5)


def selected_twice(m, rng, size):
    once = m.add("Where", KEEP, scores_of(m, rng), size)
    return m.add("Where", np.arange(WIDTH) == 2, size, once)


def padded_and_moved(m, rng, size):
    padded = m.add("Pad", m.add("Transpose", scores_of(m, rng)), ints(2, 0, 1, 0), size)
    return m.add("Transpose", padded)


def joined(m, rng, size):
    return m.add("Concat", np.full((ROWS, 2), size), scores_of(m, rng), axis=1)


def filled_where_an_input_says(m, rng, size):
    return m.add("Where", m.add("Not", m.input(private_keep(rng))), size, scores_of(m, rng))


def filled_where_low(m, rng, size):
    scores = scores_of(m, rng)
    mean = m.add("ReduceMean", scores, ints(1))
    return m.add("Where", m.add("Greater", scores, m.add("Sub", mean, 0.01)), scores, size)


def padding_and_constant(m, rng, size):
    keep = private_keep(rng)
    keep[:, 1] = True
    is_padding = m.add("Equal", m.input(keep * rng.integers(1, 9, keep.shape)), ints(0))
    return m.add("Add", m.add("Where", KEEP, scores_of(m, rng), size), m.add("Where", is_padding, size, 0.0))


def float_flags(m, rng, size):
    flags = m.input(private_keep(rng).astype(np.float32))
    mask = m.add("Mul", m.add("Sub", 1.0, flags), max(size, SIZES[2]))
    return m.add("Add", scores_of(m, rng), mask)


CONSTANT = [added, in_the_bias, subtracted_and_halved, selected_twice, padded_and_moved, joined]
PRIVATE = [filled_where_an_input_says, filled_where_low, padding_and_constant, float_flags]


def assert_matches(m, folder, outputs, tolerance, **how):
    for name, actual, expected in zip(
        outputs, m.simulated(folder, *outputs, **how), m.expected(*outputs), strict=True
    ):
        np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("spelling", CONSTANT + PRIVATE)
def test_a_mask_keeps_scores_out_of_every_contest(spelling, size, tmp_path):
    m = Model()
    masked = spelling(m, np.random.default_rng(1), size)
    chances = m.add("Softmax", masked)
    outputs = [
        chances,
        m.add("ReduceMax", masked, ints(1)),
        m.add("ReduceMin", m.add("Neg", masked), ints(1)),
        m.add("ArgMax", masked, axis=1),
        m.add("ArgMax", chances, axis=1, select_last_index=1),
    ]
    if spelling in CONSTANT:
        outputs += [m.add("Transpose", m.add("LogSoftmax", masked)), masked]
    assert_matches(m, tmp_path, outputs, 0.003)


@pytest.mark.parametrize("size", [-1e4, -np.inf])
@pytest.mark.parametrize("spelling", [added, in_the_bias, filled_where_an_input_says, float_flags])
def test_a_mask_sets_no_calibrated_scale(spelling, size, tmp_path):
    m = Model()
    chances = m.add("Softmax", spelling(m, np.random.default_rng(2), size))
    assert_matches(m, tmp_path, [chances], 0.01, calibrate=True, options=["--tolerance", 0.001])


def test_the_size_of_a_mask_costs_no_traffic(tmp_path):
    def traffic(size):
        m = Model()
        chances = m.add("Softmax", added(m, np.random.default_rng(3), size))
        (tmp_path / "m.onnx").write_bytes(m.serialize([chances]))
        run_program("coprivc", tmp_path / "m.onnx", "-o", tmp_path / "m.cpv", "--report", tmp_path / "r.json")
        return json.loads((tmp_path / "r.json").read_text())["bytes"]["online"]

    assert traffic(-1e4) == traffic(-np.inf) <= traffic(0)


@pytest.mark.parametrize("size", [-1e4, -1e9])
def test_a_row_with_nothing_left_is_as_in_floats(size, tmp_path):
    m, rng = Model(), np.random.default_rng(4)
    keep = private_keep(rng)
    keep[::3] = False
    scores, flags = scores_of(m, rng), m.input(keep)
    masked = [m.add("Add", scores, np.where(keep, 0, size)), m.add("Where", keep, scores, size)]
    masked += [m.add("Add", scores, m.add("Where", flags, 0.0, size)), m.add("Where", flags, scores, size)]
    assert_matches(m, tmp_path, [m.add("Softmax", x) for x in masked], 0.003)


@pytest.mark.parametrize("size", SIZES)
def test_pooling_skips_masked_pixels(size, tmp_path):
    m, rng = Model(), np.random.default_rng(5)
    x = m.input(rng.normal(size=(1, 2, 6, 6)) - 3)
    keep = rng.random((1, 1, 6, 6)) < 0.4
    keep[..., 1::2, 1::2] = True
    masked = [m.add("Pad", x, ints(0, 0, 1, 2, 0, 0, 2, 1), size), m.add("Where", keep, x, size)]
    masked.append(m.add("Where", m.input(keep), x, size))
    pools = [m.add("MaxPool", y, kernel_shape=[3, 3], strides=[2, 2]) for y in masked]
    assert_matches(
        m,
        tmp_path,
        [*pools, *(m.add("GlobalMaxPool", y) for y in masked)],
        0.002,
        options=["--input-range", 8],
    )


def test_infinities_decide_comparisons(tmp_path):
    m, rng = Model(), np.random.default_rng(6)
    scores, low = scores_of(m, rng), np.where(KEEP, 0.5, -np.inf)
    masked = m.add("Add", scores, low)
    outputs = [m.add("Max", scores, low), m.add("Min", -low, scores), m.add("Max", scores, masked)]
    outputs += [m.add("Relu", masked), m.add("Clip", masked, -1.0, 1.0), m.add("Sigmoid", masked)]
    outputs += [m.add(op, masked) for op in ("Tanh", "Softplus", "Elu")]
    outputs += [m.add("Cast", m.add(op, scores, low), to=TensorProto.FLOAT) for op in ("Greater", "Less")]
    outputs.append(m.add("Relu", m.add("Where", m.input(private_keep(rng)), scores, -np.inf)))
    assert_matches(m, tmp_path, outputs, 0.003)


def test_large_numbers_that_are_no_masks_still_count(tmp_path):
    m, rng = Model(), np.random.default_rng(7)
    x = m.input(rng.integers(-200, 200, (ROWS, 3)).astype(np.float32))
    large = m.add("MatMul", x, 256 * np.eye(3))
    outputs = [
        m.add("ArgMax", m.add("Add", large, bias), axis=1) for bias in ([0, -20317.5, 3.0], [-1e4, 2500, 0.0])
    ]
    outputs += [
        m.add("Relu", m.add("Add", large, [0, -1e4, 0.0])),
        m.add("ReduceMax", m.add("Mul", x, 1e4), ints(1)),
    ]
    assert_matches(m, tmp_path, outputs, 0.01, options=["--input-range", 256])
