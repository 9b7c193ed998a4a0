"""Recurrent, 3-D and quantized models that others exported, from the folder in COPRIV_CORPUS_2."""

import json
import os
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from onnx_models import run_program

import copriv

CORPUS = Path(os.environ.get("COPRIV_CORPUS_2", "/nonexistent"))
pytestmark = pytest.mark.skipif(not CORPUS.is_dir(), reason="COPRIV_CORPUS_2 names no folder of models")
LIGHT = ["dtln-lstm", "mnist-qoperator", "ncf-embeddings"]
HEAVY = ["fastestdet", "gtcrn-gru", "magika-layernorm", "meshnet-conv3d"]
QUANTIZED = {"mnist-qoperator"}
# The axis of the classes, where an output is their scores.
CLASS_AXES = {"magika-layernorm": -1, "meshnet-conv3d": 2, "mnist-qoperator": -1}


def rows_of(name, file, rows):
    with np.load(CORPUS / name / file) as arrays:
        return {key: array[rows] for key, array in arrays.items()}


def expected_rows(name, rows):
    """A quantized model's stored answers come from kernels that saturate at 16 bits, so it is run anew."""
    if name not in QUANTIZED:
        return rows_of(name, "expected.npz", rows)
    options = onnxruntime.SessionOptions()
    options.add_session_config_entry("session.x64quantprecision", "1")
    session = onnxruntime.InferenceSession(CORPUS / name / "model.onnx", options)
    [(key, inputs)] = rows_of(name, "input.npz", rows).items()
    return {session.get_outputs()[0].name: np.stack([session.run(None, {key: x})[0] for x in inputs])}


def compile_on_even_rows(name, folder):
    samples = rows_of(name, "input.npz", slice(0, None, 2))
    np.savez(folder / "even.npz", **samples)
    model, options = (
        CORPUS / name / "model-open.onnx",
        ["--calibrate", folder / "even.npz", "--products", "auto"],
    )
    if model.exists():
        options += [f"--input-shape={key}={'x'.join(map(str, x.shape[1:]))}" for key, x in samples.items()]
    else:
        model = model.with_name("model.onnx")
    run_program("coprivc", model, "-o", folder / "m.cpv", "--report", folder / "r.json", *options)
    return json.loads((folder / "r.json").read_text())


def answers(folder, inputs, *how):
    np.savez(folder / "x.npz", **inputs)
    run_program("cpv-vm", *how, "--input", folder / "x.npz", "--output", folder / "y.npz")
    with np.load(folder / "y.npz") as arrays:
        return dict(arrays)


def relative_rms(actual, expected):
    return np.linalg.norm(actual.ravel() - expected.ravel()) / np.linalg.norm(expected.ravel())


@pytest.mark.parametrize("name", LIGHT + HEAVY)
def test_agrees_on_unseen_rows_and_runs_bit_exact(name, tmp_path, start_server):
    if name in HEAVY and not os.environ.get("COPRIV_SLOW_TESTS"):
        pytest.skip("a model this large needs COPRIV_SLOW_TESTS=1")
    report = compile_on_even_rows(name, tmp_path)
    odd = slice(1, None, 2)
    simulated = answers(tmp_path, rows_of(name, "input.npz", odd), "--simulate", tmp_path / "m.cpv")
    for key, expected in expected_rows(name, odd).items():
        actual = simulated[key].reshape(expected.shape)
        assert relative_rms(actual, expected) <= 0.02, key
        if name in CLASS_AXES:
            axis = CLASS_AXES[name]
            chosen = np.take_along_axis(expected, actual.argmax(axis, keepdims=True), axis)
            assert np.mean(chosen == expected.max(axis, keepdims=True)) >= 0.99

    client = ["--party", "client", "--connect", start_server(program=tmp_path / "m.cpv").address]
    private = answers(
        tmp_path, rows_of(name, "input.npz", slice(1, 2)), *client, "--stats", tmp_path / "s.json"
    )
    assert private.keys() == simulated.keys()
    for key, array in private.items():
        assert array.tobytes() == simulated[key][: len(array)].tobytes(), key
    stats = json.loads((tmp_path / "s.json").read_text())
    assert (stats["bytes"], stats["online_rounds"]) == (report["bytes"], report["online_rounds"])


def test_a_stream_that_is_fed_its_own_states_does_not_drift(tmp_path):
    compile_on_even_rows("dtln-lstm", tmp_path)
    model = copriv.Model(tmp_path / "m.cpv")
    session = onnxruntime.InferenceSession(CORPUS / "dtln-lstm" / "model.onnx")
    frames = rows_of("dtln-lstm", "input.npz", slice(1, None, 2))["input_2"]
    state = exact_state = np.zeros((1, 2, 128, 2), np.float32)
    errors = []
    for frame in np.tile(frames, (100 // len(frames), 1, 1, 1)):
        exact, exact_state = session.run(None, {"input_2": frame, "input_3": exact_state})
        mask, state = model.simulate({"input_2": frame, "input_3": state})
        errors.append(relative_rms(mask, exact))
    assert len(errors) == 100
    assert max(errors) <= 0.05
