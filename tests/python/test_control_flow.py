"""Loop, Scan and If, and the inputs that --fix makes constant."""

import subprocess

import numpy as np
import onnx.parser
import pytest
from onnx_models import Model, run_program
from serving import assert_fails, cpv_vm

import copriv

SCAN = """(float[2] first, float[2,4] x, float[4,2] z) => (float[2] last, float[2,4] a, float[4,2] b)
<float[2,2] w = {0.5, -0.3, 0.2, 0.7}> {
  last, a, b = Scan<num_scan_inputs = 2, scan_input_axes = [-1, 0], scan_input_directions = [0, 1],
      scan_output_axes = [1, 0], scan_output_directions = [1, 0],
      body = turn (float[2] s, float[2] u, float[2] v) => (float[2] t, float[2] p, float[2] q) {
    h = MatMul(s, w)  g = Add(h, u)  t = Tanh(g)  p = Mul(t, v)  q = Softmax(g)
  }>(first, x, z)
}"""
# As tf2onnx writes a recurrent layer: the body counts, and reads the tensors around it.
WHILE = """(float[6,2] x) => (float[2] last, float[?,2] all)
<int64 most = {100}, int64 zero = {0}, int64 one = {1}, int64 end = {4}, float[2] start = {1, -1}> {
  p = Softmax(x)
  go = Less(zero, end)
  count, last, all = Loop<body = turn (int64 i, bool c, int64 k, float[2] s) =>
      (bool more, int64 next, float[2] t, float[2] y) {
    row = Gather(p, k)  t = Add(s, row)  y = Relu(t)  next = Add(i, one)  more = Less(next, end)
  }>(most, go, zero, start)
}"""
NESTED = """(float[2] x, int64 n) => (float[2] y) <bool yes = {1}, int64 zero = {0}> {
  y = Loop<body = outer (int64 i, bool c, float[2] s) => (bool d, float[2] t) {
    d = Identity(c)
    t = Loop<body = inner (int64 j, bool e, float[2] u) => (bool f, float[2] v) {
      f = Identity(e)
      is_first = Equal(j, zero)
      v = If<then_branch = a () => (float[2] p) { p = Relu(u) },
             else_branch = b () => (float[2] q) { q = Sub(u, x) }>(is_first)
    }>(i, yes, s)
  }>(n, yes, x)
}"""
RATE = """(float[1,3] x, int64 sr, float[N,3] gain) => (float[1,3] y) <int64 wide = {16000}> {
  is_wide = Equal(sr, wide)
  y = If<then_branch = a () => (float[1,3] p) { p = Mul(x, gain) },
         else_branch = b () => (float[1,3] q) { q = Relu(x) }>(is_wide)
}"""
X = np.array([[1.5, -2, 0.25]], np.float32)


class TextModel(Model):
    def __init__(self, graph, **feeds):
        super().__init__()
        self.proto = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 18]> test {graph}')
        self.outputs = [output.name for output in self.proto.graph.output]
        self.feeds = {name: x.astype(np.float32) if x.dtype == np.float64 else x for name, x in feeds.items()}

    def serialize(self, outputs):
        return self.proto.SerializeToString()


def compile_text(folder, graph, *options):
    onnx.save(TextModel(graph).proto, folder / "m.onnx")
    command = ["coprivc", "m.onnx", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


def test_scan_honours_axes_and_directions(tmp_path):
    rng = np.random.default_rng(0)
    m = TextModel(SCAN, first=rng.normal(size=2), x=rng.normal(size=(2, 4)), z=rng.normal(size=(4, 2)))
    m.check(tmp_path, *m.outputs, tolerance=0.02, calibrate=True)


def test_a_loop_ends_by_its_own_counter(tmp_path):
    m = TextModel(WHILE, x=np.random.default_rng(0).normal(size=(6, 2)))
    assert m.expected()[1].shape == (4, 2)
    m.check(tmp_path, *m.outputs, tolerance=0.02, calibrate=True)


@pytest.mark.parametrize("turns", [0, 1, 5])
def test_loops_nest_and_take_their_count_from_fix(turns, tmp_path):
    m = TextModel(NESTED, x=np.array([0.75, -1.5]), n=np.array(turns))
    m.check(tmp_path, "y", tolerance=0, options=["--fix", f"n={turns}"])


def test_a_private_count_or_condition_is_refused_with_the_remedy(tmp_path):
    assert_fails(
        compile_text(tmp_path, NESTED),
        "'M' must be a constant, but it depends on 'n'; "
        "if that is no secret, give its value with --fix n=VALUE",
    )
    assert_fails(compile_text(tmp_path, RATE), "--fix sr=VALUE")
    by_data = WHILE.replace(
        "more = Less(next, end)", "m = ReduceMax<keepdims = 0>(t) r = Cast<to = 7>(m) more = Less(r, end)"
    )
    assert_fails(
        compile_text(tmp_path, by_data),
        "(Loop): 'cond' must be a constant, but it depends on the model's input",
    )


def test_a_fault_in_a_body_is_listed_once_and_an_endless_loop_is_refused(tmp_path):
    refused = compile_text(tmp_path, WHILE.replace("Relu", "Atan"))
    assert_fails(refused, "(Atan): the operator is not supported")
    assert refused.stderr.count("Atan") == 1
    endless = """(float[2] x) => (float[2] y) <bool yes = {1}, int64 most = {9223372036854775807}> {
      y = Loop<body = turn (int64 i, bool c, float[2] s) => (bool d, float[2] t) {
        d = Identity(c)  t = Identity(s)
      }>(most, yes, x)
    }"""
    assert_fails(compile_text(tmp_path, endless), "it takes more than 10000 turns")


@pytest.mark.parametrize(
    ("rate", "gain", "expected"),
    [
        ("16000", "2", 2 * X),
        ("16000", "1,2,-4", X * [1, 2, -4]),
        ("rate.npy", "gain.npz", X * [3, 0, 1]),
        ("8000", "2", X.clip(0)),
    ],
)
def test_fix_takes_a_number_a_list_or_a_file(rate, gain, expected, tmp_path):
    np.save(tmp_path / "rate.npy", np.array([16000]))
    np.savez(tmp_path / "gain.npz", other=X, gain=[[3, 0, 1]])
    np.save(tmp_path / "x.npy", X)
    done = compile_text(tmp_path, RATE, "--fix", f"sr={rate}", "--fix", f"gain={gain}")
    assert done.returncode == 0, done.stderr
    run_program(
        "cpv-vm",
        "--simulate",
        tmp_path / "m.cpv",
        "--input",
        tmp_path / "x.npy",
        "--output",
        tmp_path / "y.npy",
    )
    np.testing.assert_allclose(np.load(tmp_path / "y.npy"), expected, atol=0.002)


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        (["sr"], "needs a name and a value"),
        (["rate=1"], "--fix names 'rate', but the inputs are 'x', 'sr', 'gain'"),
        (["sr=1", "sr=2"], "names 'sr' twice"),
        (["sr=1.5"], "1.5 is no value of type int64"),
        (["gain=nan"], "nan is no value of type float"),
        (["sr=16k"], "'16k' is no number, list of numbers or file"),
        (["sr="], "'' is no number"),
        (["gain=1,2"], "--fix gain has shape 2, but the input has 1x3"),
        (["sr=1", "gain=1", "x=1"], "no private input"),
    ],
)
def test_fix_refuses_what_does_not_fit(fixed, words, tmp_path):
    assert_fails(compile_text(tmp_path, RATE, *(f"--fix={text}" for text in fixed)), words, status=2)


def test_a_client_whose_file_contradicts_a_fixed_input_is_refused(tmp_path):
    copriv.compile(
        TextModel(RATE).proto, tmp_path / "m.cpv", fix={"sr": 16000, "gain": np.array([[1, 2, 0.1]])}
    )
    for rate in (16000, 8000):
        np.savez(tmp_path / f"{rate}.npz", x=X, sr=rate, gain=np.float32([[1, 2, 0.1]]))
    assert cpv_vm("--simulate", tmp_path / "m.cpv", "--input", tmp_path / "16000.npz").returncode == 0
    assert_fails(
        cpv_vm("--simulate", tmp_path / "m.cpv", "--input", tmp_path / "8000.npz"),
        "has another value for 'sr' than the 16000",
    )
