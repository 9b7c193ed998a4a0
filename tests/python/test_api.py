"""The copriv module."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnx
import onnx.parser
import pytest

import copriv

MODELS = Path(__file__).parents[2] / "models"
W = np.arange(12, dtype=np.float32).reshape(4, 3) / 8 - 0.5
X = np.linspace(-2, 2, 12).reshape(3, 4)


def graph(signature, nodes):
    model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 13]> g {signature} {{ {nodes} }}')
    model.graph.initializer.append(onnx.numpy_helper.from_array(W, "w"))
    return model


@pytest.fixture(scope="module")
def model():
    return copriv.compile(graph("(float[N,4] x) => (float[N,3] y)", "a = MatMul(x, w) y = Relu(a)"))


@pytest.fixture(scope="module")
def fashion():
    return copriv.compile(MODELS / "fashion-cnn.onnx", labels=MODELS / "fashion-labels.txt")


def test_a_private_run_equals_the_simulation_and_costs_what_was_predicted(model):
    with copriv.Server(model) as server, copriv.Client(server.address) as client:
        assert client.get_inputs() == [("x", (1, 4))]
        client.run(X[0])
        assert client.stats["bytes"] == model.report["bytes"] == client.program.report["bytes"]
        for outputs in (
            client.run(X),
            client.run({"x": X.tolist()}),
            client.run(None, {"x": np.asfortranarray(X)}),
        ):
            assert outputs[0].dtype == np.float32
            np.testing.assert_array_equal(outputs, model.simulate(X))
    np.testing.assert_allclose(model.simulate(X)[0], np.maximum(X @ W, 0), atol=2e-3)
    with pytest.raises(copriv.Error, match="closed"):
        client.run(X)


def test_several_inputs_and_outputs_go_by_name(tmp_path):
    two = graph(
        "(float[1,4] x, float[1,3] b) => (float[1,3] z, float[1,3] y)", "z = MatMul(x, w) y = Add(z, b)"
    )
    feed = {"x": X, "b": np.ones((3, 3))}
    copriv.compile(two, tmp_path / "two.cpv", calibrate=feed)
    with copriv.Server(tmp_path / "two.cpv") as server, copriv.Client(server.address) as client:
        np.testing.assert_allclose(client.run(None, feed), [X @ W, X @ W + 1], atol=0.1)
        np.testing.assert_allclose(client.run(["y"], feed), [X @ W + 1], atol=0.1)
        with pytest.raises(copriv.Error, match="nothing was given for input 'b'"):
            client.run(X)
        with pytest.raises(copriv.Error, match="no output 'q'"):
            client.run(["q"], feed)


def test_a_pytorch_module_compiles_and_is_left_in_training_mode():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Conv2d(1, 2, 3), torch.nn.BatchNorm2d(2), torch.nn.ReLU())
    x = torch.rand(1, 1, 5, 5, requires_grad=True)
    compiled = copriv.compile(net, example=x)
    assert net.training
    np.testing.assert_allclose(compiled.simulate(x)[0], net.eval()(x).detach(), atol=2e-3)
    with pytest.raises(copriv.Error, match="example="):
        copriv.compile(net)


def test_options_reach_the_compiler():
    open_width = graph("(float[N,M,4] x) => (float[N,M,3] y)", "y = MatMul(x, w)")
    compiled = copriv.compile(
        open_width, input_shape=(1, 1, 4), labels=["a", "b", "ç"], options=["--input-range", "1"]
    )
    assert compiled.labels == ["a", "b", "ç"]
    with pytest.raises(copriv.Error, match="range"):
        compiled.simulate(np.full((1, 1, 4), 100))


def test_errors_carry_the_command_lines_message(tmp_path):
    onnx.save(graph("(float[1,4] x) => (float[1,4] y)", "y = Sin(x)"), tmp_path / "bad.onnx")
    with pytest.raises(copriv.Error, match="Sin") as raised:
        copriv.compile(tmp_path / "bad.onnx")
    printed = subprocess.run(["coprivc", tmp_path / "bad.onnx"], capture_output=True, text=True).stderr
    assert printed == f"coprivc: error: {raised.value}\n"
    with pytest.raises(copriv.Error, match="not a CoPriv program"):
        copriv.Model(tmp_path / "bad.onnx")


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (np.zeros((1, 5)), "shape 1x5, but input 'x' needs 1x4"),
        (np.zeros((0, 4)), "shape 0x4"),
        ([1, 2, 3, np.nan], "NaN"),
        (np.zeros(4, complex), "complex"),
        ("cat.jpg", "not real numbers"),
        ({"image": X}, "no input 'image'; it has 'x'"),
    ],
)
def test_bad_inputs_are_named(model, inputs, words):
    with pytest.raises(copriv.Error, match=words):
        model.simulate(inputs)


def test_tls_pins_and_stored_preprocessing(model, tmp_path):
    made = subprocess.run(
        ["cpv-vm", "--make-cert", tmp_path / "s.crt"], capture_output=True, text=True, check=True
    )
    with copriv.Server(model, cert=tmp_path / "s.crt", store=tmp_path / "server") as server:
        with pytest.raises(copriv.Error, match="certificate"):
            copriv.Client(server.address, pin="0" * 64)
        with pytest.raises(copriv.Error, match="digest"):
            copriv.Client(server.address, ca=tmp_path / "s.crt", digest="0" * 64)
        with pytest.raises(copriv.Error, match="empty"):
            copriv.Client(server.address, digest="")
        options = {"pin": made.stdout.strip(), "digest": model.digest, "store": tmp_path / "client"}
        assert copriv.Client(server.address, **options).prepare(3) == 3
        with copriv.Client(server.address, stored_only=True, **options) as client:
            np.testing.assert_array_equal(client.run(X), model.simulate(X))
            assert client.stats["bytes"]["preprocessing"] == 0


def test_threads_may_share_a_client(model):
    with (
        copriv.Server(model) as server,
        copriv.Client(server.address) as client,
        ThreadPoolExecutor(3) as pool,
    ):
        np.testing.assert_array_equal(list(pool.map(client.run, X)), [model.simulate(x) for x in X])


def interrupted(call):
    """Presses Ctrl-C from another Python thread, which can only run if `call` has released the GIL."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    started = time.monotonic()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - started < 20  # each call would take minutes


def test_ctrl_c_ends_every_kind_of_wait(fashion):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        interrupted(lambda: copriv.Client(f"127.0.0.1:{silent.getsockname()[1]}"))
    many = np.zeros((3000, 1, 28, 28))
    with copriv.Server(fashion) as server, copriv.Client(server.address) as client:
        interrupted(server.wait)
        interrupted(lambda: client.run(many))
        [scores] = client.run(client.program.read_inputs(MODELS / "images" / "bag.png"))
        assert client.program.labels[scores.argmax()] == "bag"


def test_the_interpreter_exits_with_a_server_still_running(tmp_path):
    code = "import copriv, sys; s = copriv.Server(copriv.compile(sys.argv[1])); c = copriv.Client(s.address)"
    done = subprocess.run(
        [sys.executable, "-c", code, MODELS / "fashion-cnn.onnx"], capture_output=True, timeout=100
    )
    assert (done.returncode, done.stderr) == (0, b"")
