"""copriv.compile's keywords, and the compiler library in Python's own process."""

import functools
import html
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
from test_api import MODELS, W, X, graph, interrupted

import copriv

CNN = MODELS / "fashion-cnn.onnx"
LINEAR = graph("(float[N,4] x) => (float[N,3] y)", "y = MatMul(x, w)")


def test_every_option_of_coprivc_has_a_keyword():
    usage = subprocess.run(["coprivc", "--help"], capture_output=True, text=True, check=True).stdout
    flags = re.findall(r"^ +(?:-\w,)?--(?:no-)?([a-z-]+)", usage.split("Examples")[0], re.MULTILINE)
    assert len(flags) > 30
    without = {flag.replace("-", "_") for flag in flags} - set(inspect.signature(copriv.compile).parameters)
    assert without == {"help", "version", "quiet"}


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"products": "auto", "bandwidth": 9e6, "rtt": 0.08}, "--products auto --bandwidth 9MB/s --rtt 80ms"),
        (
            {"bandwidth": "8Mbit/s", "rtt": 0, "silent_ot": False},
            "--bandwidth 1MB/s --rtt 0ms --no-silent-ot",
        ),
        (
            {"winograd": False, "weight_bits": 12, "overflow": "off"},
            "--no-winograd --weight-bits 12 --overflow off",
        ),
        (
            {"resize": (30, 40), "crop": 28, "mean": [-0.5], "std": 2},
            "--resize 30x40 --crop 28 --mean=-0.5 --std 2",
        ),
    ],
)
def test_keywords_and_words_give_the_command_lines_program(keywords, words, tmp_path):
    subprocess.run(["coprivc", CNN, "-qo", tmp_path / "m.cpv", *words.split()], check=True)
    expected = copriv.Program(tmp_path / "m.cpv").digest
    assert copriv.compile(CNN, price_savings=False, **keywords).digest == expected
    assert copriv.compile(CNN, price_savings=False, options=words.split()).digest == expected
    assert copriv.compile(CNN, price_savings=False).digest != expected


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"products": "fast"}, "--products: fast not in"),
        ({"options": ["--bandwith", "1MB/s"]}, "did you mean --bandwidth"),
        ({"options": ["--help"]}, "--help"),
        ({"rtt": -1}, "--rtt takes a time"),
        ({"tokens": 8}, "tokenizer="),
        ({"dump_passes": "a\0b"}, "null character"),
    ],
)
def test_bad_options_are_named(keywords, words):
    with pytest.raises(copriv.Error, match=words):
        copriv.compile(LINEAR, **keywords)


def test_a_failed_check_carries_its_table(tmp_path, capsys):
    with pytest.raises(copriv.CheckFailed) as raised:
        copriv.compile(
            CNN,
            tmp_path / "m.cpv",
            weight_bits=4,
            tolerance=1e-4,
            check=MODELS / "images",
            report=tmp_path / "m.json",
            verbose=True,
        )
    assert raised.value.table and raised.value.table in capsys.readouterr().err
    assert (tmp_path / "m.cpv").exists() and (tmp_path / "m.json").exists()


def test_ctrl_c_ends_a_calibration():
    samples = np.random.default_rng(0).random((300, 1, 28, 28))
    compile_model = copriv.compile
    interrupted(lambda: compile_model(MODELS / "fashion-mobilenetv2.onnx", calibrate=samples))


def test_a_notebook_shows_the_report_and_names_stay_text(tmp_path):
    hostile = graph("(float[N,4] x) => (float[N,3] y)", "y = MatMul(x, w)")
    hostile.graph.output[0].name = hostile.graph.node[0].output[0] = hostile.graph.node[0].name = (
        '"><img src=x>'
    )
    fresh = copriv.compile(hostile, tmp_path / "m.cpv", report=tmp_path / "m.html")._repr_html_()
    assert html.unescape(re.fullmatch(r'<iframe [^<>]* srcdoc="([^"<>]*)"></iframe>', fresh)[1]) == (
        tmp_path / "m.html"
    ).read_text(encoding="utf-8")
    loaded = copriv.Program(tmp_path / "m.cpv")
    assert "<img" not in loaded._repr_html_()
    assert f"{loaded.report['bytes']['total'] / 1e6:,.3f}" in loaded._repr_html_()


def test_a_module_takes_several_inputs_and_gives_several_outputs():
    torch = pytest.importorskip("torch")

    class Net(torch.nn.Module):
        def forward(self, left, right):
            product = left @ torch.tensor(W)
            return {"sum": product + right[:, :3], "product": product}

    x = torch.tensor(X[:1])
    for example in ((x, x), {"right": X[:1], "left": X[:1]}):
        model = copriv.compile(Net(), example=example)
        assert [port.name for port in model.get_outputs()] == ["sum", "product"]
        np.testing.assert_allclose(
            model.simulate({"left": X, "right": -X}), [X @ W - X[:, :3], X @ W], atol=0.01
        )
    with pytest.raises(copriv.Error, match="cannot run the example"):
        copriv.compile(Net(), example=x)
    single = copriv.compile(torch.nn.Linear(4, 3), example=[[1, 2, 3, 4]])
    assert (single.get_inputs(), single.get_outputs()) == ([("input", (1, 4))], [("output", (1, 3))])


def test_the_current_exporter_comes_first_and_the_old_one_takes_over(monkeypatch):
    torch = pytest.importorskip("torch", minversion="2.6")
    used, export = [], torch.onnx.export

    @functools.wraps(export)
    def recording(*arguments, **options):
        used.append(options["dynamo"])
        return export(*arguments, **options)

    class Branching(torch.nn.Module):
        def forward(self, x):
            return x.relu() if float(x.sum()) < 1e9 else x

    monkeypatch.setattr(torch.onnx, "export", recording)
    copriv.compile(torch.nn.ReLU(), example=X)
    assert used == [True]
    with pytest.warns(torch.jit.TracerWarning):
        np.testing.assert_allclose(
            copriv.compile(Branching(), example=X).simulate(X)[0], X.clip(0), atol=0.01
        )
    assert used == [True, True, False]


SHARING = """
import ctypes, sys
import copriv
copriv.Client
assert "libprotobuf" not in open("/proc/self/maps").read()
if sys.argv[2] == "first":
    copriv.compile(sys.argv[1], price_savings=False)
import onnx, onnxruntime, torch
if sys.argv[2] == "global":
    for path in {line.split()[-1] for line in open("/proc/self/maps")}:
        if ".so" in path and ("protobuf" in path or "torch" in path):
            ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
onnx.checker.check_model(sys.argv[1])
onnxruntime.InferenceSession(sys.argv[1])
model = copriv.compile(torch.nn.Linear(4, 3), example=torch.ones(1, 4), exporter="torchscript")
print(model.get_outputs()[0].shape)
"""


@pytest.mark.parametrize("order", ["first", "global"])
def test_the_compiler_shares_a_process_with_other_protobufs(order):
    done = subprocess.run([sys.executable, "-c", SHARING, CNN, order], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "(1, 3)\n"), done.stderr
