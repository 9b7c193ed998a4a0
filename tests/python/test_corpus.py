"""Models that others exported, from the folder that COPRIV_CORPUS names."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

CORPUS = Path(os.environ.get("COPRIV_CORPUS", "/nonexistent"))
pytestmark = pytest.mark.skipif(not CORPUS.is_dir(), reason="COPRIV_CORPUS names no folder of models")
MODELS = sorted(path.parent.name for path in CORPUS.glob("*/model.onnx")) or ["none"]
AUTO = ["--products", "auto", "--bandwidth", "44MB/s"]


def call(*command):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def compile_model(name, folder, *options):
    """Compiles with `options` only, and with --input-shape where the compiler asks for it."""
    command = ["coprivc", CORPUS / name / "model.onnx", "-o", folder / "m.cpv", "--report", folder / "r.json"]
    command += options
    first = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=600)
    if first.returncode != 0:
        assert "--input-shape" in first.stderr
        shape = (1, *np.load(CORPUS / name / "input.npy").shape[1:])
        call(*command, "--input-shape", "x".join(map(str, shape)))
    return json.loads((folder / "r.json").read_text())


def simulate(folder, inputs):
    np.save(folder / "x.npy", inputs)
    call("cpv-vm", "--simulate", folder / "m.cpv", "--input", folder / "x.npy", "--output", folder / "s.npy")
    return np.load(folder / "s.npy")


def agreement(outputs, expected):
    """A tie in the expected output accepts each of its classes."""
    outputs, expected = outputs.reshape(len(outputs), -1), expected.reshape(len(outputs), -1)
    return np.mean(expected[np.arange(len(outputs)), outputs.argmax(1)] == expected.max(1))


def check_private_run(start_server, folder, inputs, report):
    if report["seconds"]["total"] > 3 and not os.environ.get("COPRIV_SLOW_TESTS"):
        pytest.skip("the simulator agrees; the private runs of a model this large need COPRIV_SLOW_TESTS=1")
    simulated = simulate(folder, inputs[:1])
    server = start_server(program=folder / "m.cpv")
    files = ["--input", folder / "x.npy", "--output", folder / "y.npy", "--stats", folder / "stats.json"]
    call("cpv-vm", "--party", "client", "--connect", server.address, *files)
    assert np.load(folder / "y.npy").tobytes() == simulated.tobytes()
    stats = json.loads((folder / "stats.json").read_text())
    assert stats["bytes"] == report["bytes"]
    assert stats["online_rounds"] == report["online_rounds"]
    assert [row["bytes"] for row in stats["layers"]] == [row["bytes"] for row in report["layers"]]


@pytest.mark.parametrize("name", MODELS)
def test_agrees_with_the_reference_and_runs_bit_exact(name, tmp_path, start_server):
    inputs = np.load(CORPUS / name / "input.npy")
    report = compile_model(name, tmp_path)
    is_quantized = np.issubdtype(inputs.dtype, np.integer)
    outputs = simulate(tmp_path, inputs)
    assert agreement(outputs, np.load(CORPUS / name / "expected.npy")) >= (0.95 if is_quantized else 0.99)
    check_private_run(start_server, tmp_path, inputs, report)
    check_private_run(start_server, tmp_path, inputs, compile_model(name, tmp_path, *AUTO))


def test_calibration_holds_on_unseen_inputs_and_cuts_traffic(tmp_path):
    name = "cifar10-resnet20"
    inputs, expected = np.load(CORPUS / name / "input.npy"), np.load(CORPUS / name / "expected.npy")
    np.save(tmp_path / "half.npy", inputs[:50])
    plain = compile_model(name, tmp_path)["bytes"]
    report = compile_model(name, tmp_path, "--calibrate", tmp_path / "half.npy")
    assert agreement(simulate(tmp_path, inputs[50:]), expected[50:]) >= 0.98
    assert plain["total"] >= 1.6 * report["bytes"]["total"]
    assert report["bytes"]["online"] <= 36 * sum(row.get("relus", 0) for row in report["layers"])
