"""LSTM, GRU and RNN in the fixed-point simulator, against onnxruntime."""

import numpy as np
import pytest
from onnx_models import Model, run_program

GATES = {"RNN": 1, "GRU": 3, "LSTM": 4}
STEPS, BATCH, FEATURES, HIDDEN = 5, 3, 4, 6


def layer(m, op, x, *, lengths="", states=False, peepholes=False, seed=0, **attributes):
    """A layer with random weights, and with its first states as inputs. Gives all its outputs."""
    rng = np.random.default_rng(seed)
    directions, width = 2 if attributes.get("direction") == "bidirectional" else 1, GATES[op] * HIDDEN
    count = 2 if op == "LSTM" else 1
    shapes = [(width, FEATURES), (width, HIDDEN), (2 * width,)]
    inputs = [x, *(rng.normal(0, 0.4, (directions, *shape)) for shape in shapes), lengths]
    inputs += [
        m.input(rng.normal(0, 0.5, (directions, BATCH, HIDDEN))) if states else "" for _ in range(count)
    ]
    inputs += [rng.normal(0, 0.4, (directions, 3 * HIDDEN))] if peepholes else []
    return m.add(op, *inputs, outputs=1 + count, hidden_size=HIDDEN, **attributes)


def sequence(m, steps=STEPS, batch=BATCH):
    return m.input(np.random.default_rng(1).normal(size=(steps, batch, FEATURES)))


@pytest.mark.parametrize("op", GATES)
@pytest.mark.parametrize("direction", ["forward", "reverse", "bidirectional"])
def test_every_direction_with_and_without_first_states(op, direction, tmp_path):
    m = Model()
    x = sequence(m)
    outputs = layer(m, op, x, direction=direction) + layer(m, op, x, direction=direction, states=True)
    m.check(tmp_path, *outputs, tolerance=0.01)


@pytest.mark.parametrize(
    ("op", "settings"),
    [
        ("GRU", {"linear_before_reset": 1}),
        (
            "GRU",
            {
                "clip": 0.7,
                "activations": ["HardSigmoid", "Relu", "Sigmoid", "Tanh"],
                "activation_alpha": [0.3],
                "activation_beta": [0.4],
            },
        ),
        ("LSTM", {"peepholes": True}),
        ("LSTM", {"input_forget": 1}),
        ("LSTM", {"clip": 0.5}),
        (
            "LSTM",
            {
                "activations": ["HardSigmoid", "ScaledTanh", "LeakyRelu"] * 2,
                "activation_alpha": [0.2, 0.8, 0.1] * 2,
                "activation_beta": [0.5, 1.5] * 2,
            },
        ),
        ("RNN", {"activations": ["Relu", "Affine"], "activation_alpha": [0.5], "activation_beta": [0.1]}),
    ],
)
def test_variants(op, settings, tmp_path):
    m = Model()
    outputs = layer(m, op, sequence(m), direction="bidirectional", states=True, **settings)
    m.check(tmp_path, *outputs, tolerance=0.01)


@pytest.mark.parametrize(
    ("op", "direction"), [("RNN", "forward"), ("GRU", "reverse"), ("LSTM", "bidirectional")]
)
def test_short_sequences_stop_at_their_public_or_private_lengths(op, direction, tmp_path):
    m, lengths = Model(), np.array([STEPS, 2, 0], np.int32)
    x = sequence(m)
    outputs = layer(m, op, x, direction=direction, lengths=lengths, states=True)
    outputs += layer(m, op, x, direction=direction, lengths=m.input(lengths), states=True)
    outputs += layer(m, op, x, direction=direction, lengths=lengths)
    m.check(tmp_path, *outputs, tolerance=0.01)


def test_a_unit_that_is_always_shut_does_not_stop_calibration(tmp_path):
    rng, m = np.random.default_rng(0), Model()
    bias = np.zeros((1, 8 * HIDDEN))
    bias[0, HIDDEN] = -25  # of the first output gate
    weights = (rng.normal(0, 0.4, (1, 4 * HIDDEN, size)) for size in (FEATURES, HIDDEN))
    last = m.add("LSTM", sequence(m, batch=1), *weights, bias, outputs=2, hidden_size=HIDDEN)[1]
    np.save(tmp_path / "samples.npy", rng.normal(size=(24, STEPS, 1, FEATURES)))
    m.check(tmp_path, last, tolerance=0.01, options=["--calibrate", tmp_path / "samples.npy"])


@pytest.mark.parametrize("op", GATES)
def test_calibration_holds_over_a_long_unseen_sequence(op, tmp_path):
    m = Model()
    x = sequence(m, steps=20, batch=1)
    last = layer(m, op, x, direction="bidirectional")[1]
    np.save(tmp_path / "samples.npy", np.random.default_rng(2).normal(size=(16, 20, 1, FEATURES)))
    m.check(tmp_path, last, tolerance=0.02, options=["--calibrate", tmp_path / "samples.npy"])


def test_a_state_beyond_the_input_range_gets_a_range_that_works(tmp_path):
    m = Model()
    outputs = layer(m, "LSTM", sequence(m), states=True)
    m.feeds["x2"] *= 1500 / np.abs(m.feeds["x2"]).max()
    with pytest.raises(AssertionError, match="--input-range 4096 covers these inputs"):
        m.simulated(tmp_path, *outputs)
    calibrated = run_program(
        "coprivc", tmp_path / "m.onnx", "--calibrate", tmp_path / "x.npz", "--input-range", 256
    )
    assert (
        "a client would refuse some of these samples. --input-range 2048"
        in calibrated.stdout + calibrated.stderr
    )
    m.check(tmp_path, outputs[2], tolerance=0.02, options=["--input-range", 4096])
