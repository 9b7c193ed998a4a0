"""coprivc as a user runs it."""

import json
import re
import stat
import subprocess
from pathlib import Path

import numpy as np
import pytest
from onnx_models import Model, run_program

ROOT = Path(__file__).parents[2]
MODEL, IMAGES = ROOT / "models" / "fashion-cnn.onnx", ROOT / "models" / "images"


def coprivc(*arguments):
    return subprocess.run(["coprivc", *map(str, arguments)], capture_output=True, text=True, timeout=60)


def test_writes_a_public_program_private_weights_dumps_and_a_report(tmp_path):
    files = ["-o", tmp_path / "m.cpv", "--dump-passes", tmp_path / "ir", "--report", tmp_path / "r.json"]
    result = coprivc(MODEL, *files)
    assert (result.returncode, result.stderr) == (0, "")
    assert "inputs within [-256, 256]" in result.stdout and "--products auto" in result.stdout
    assert stat.S_IMODE((tmp_path / "m.cpw").stat().st_mode) == 0o600
    dumps = sorted(path.name for path in (tmp_path / "ir").iterdir())
    assert dumps[:2] == ["00-import.dot", "00-import.ir"]
    assert any(name.endswith("-winograd.ir") for name in dumps)
    report = json.loads((tmp_path / "r.json").read_text())
    for phase in ("preprocessing", "online"):
        assert sum(row["bytes"][phase] for row in report["layers"]) == report["bytes"][phase]


def test_compiling_is_reproducible(tmp_path):
    for name in "ab":
        assert coprivc(MODEL, "-o", tmp_path / f"{name}.cpv", "--calibrate", IMAGES).returncode == 0
    for ending in ("cpv", "cpw"):
        assert (tmp_path / f"a.{ending}").read_bytes() == (tmp_path / f"b.{ending}").read_bytes()


def test_calibration_and_check_say_what_they_found(tmp_path):
    result = coprivc(MODEL, "-o", tmp_path / "m.cpv", "--calibrate", IMAGES, "--check", IMAGES)
    assert result.returncode == 0, result.stderr
    assert re.search(r"agrees with the float model on (\d+) of \1 samples", result.stdout)
    assert "calibration" in result.stdout and "No layer overflows" in result.stdout
    result = coprivc(MODEL, "-o", tmp_path / "m.cpv", "--weight-bits", 4, "--check", IMAGES)
    assert result.returncode == 1
    assert re.search(r"layer '.+' is the first to lose accuracy.*--weight-bits", result.stderr)


def report_with(folder, *options):
    result = coprivc(MODEL, "-o", folder / "m.cpv", "--report", folder / "r.json", *options)
    assert result.returncode == 0, result.stderr
    return json.loads((folder / "r.json").read_text())


def test_each_overflow_mode_sends_more_than_the_one_before(tmp_path):
    off, check, strict = (report_with(tmp_path, "--overflow", mode) for mode in ("off", "check", "strict"))
    assert report_with(tmp_path) == check
    assert not any("guard_bits" in row for row in off["layers"])
    assert off["bytes"]["total"] < check["bytes"]["total"] <= 1.15 * off["bytes"]["total"]
    assert check["bytes"]["total"] < strict["bytes"]["total"]


def test_a_round_trip_of_zero_is_not_the_default(tmp_path):
    assert report_with(tmp_path, "--rtt", "0")["link"]["round_trip_seconds"] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--no-winogard"], "--no-winograd"),
        (["--bandwidth", "fast"], "--bandwidth"),
        (["--input-shape", "1x?x28"], "--input-shape '1x?x28'"),
        (["--report", "cost.txt"], ".json or .html"),
        (["--products", "magic"], "--products"),
        (["--preset", "paper", "--products", "auto"], "--preset paper"),
        (["--headroom", "40"], "--headroom"),
        (["--overflow", "maybe"], "--overflow"),
        (["--input-range", "0"], "--input-range"),
    ],
)
def test_wrong_usage_is_named_and_writes_nothing(tmp_path, options, words):
    result = coprivc(MODEL, "-o", tmp_path / "m.cpv", *options)
    assert result.returncode == 2 and words in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_failure_leaves_the_old_files(tmp_path):
    (tmp_path / "m.cpv").write_text("old")
    (tmp_path / "cut.onnx").write_bytes(MODEL.read_bytes()[:2000])
    result = coprivc(tmp_path / "cut.onnx", "-o", tmp_path / "m.cpv")
    assert result.returncode == 1 and "cut.onnx" in result.stderr
    (tmp_path / "m.cpw").mkdir()
    result = coprivc(MODEL, "-o", tmp_path / "m.cpv")
    assert result.returncode == 1 and "m.cpw" in result.stderr
    assert (tmp_path / "m.cpv").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cut.onnx", "m.cpv", "m.cpw"]


def test_the_manual_lists_every_option():
    manual = (ROOT / "docs" / "coprivc.md").read_text()
    options = set(re.findall(r"--[a-z][a-z-]+", coprivc("--help").stdout)) - {"--help", "--version"}
    assert len(options) > 20
    assert [option for option in sorted(options) if not re.search(f"`{option}[ `]", manual)] == []


def test_a_batch_sends_what_its_report_predicts(tmp_path):
    m, rng = Model(), np.random.default_rng(0)
    y = m.add("Relu", m.add("Gemm", m.input(np.zeros((1, 40), np.float32)), rng.normal(size=(40, 30))))
    (tmp_path / "m.onnx").write_bytes(m.serialize([y]))
    np.save(tmp_path / "x.npy", rng.normal(size=(8, 40)))
    program, report, stats = tmp_path / "m.cpv", tmp_path / "r.json", tmp_path / "s.json"
    run_program("coprivc", tmp_path / "m.onnx", "--batch", 8, "--core", "aes-ni", "--report", report)
    run_program("cpv-vm", "--party", "both", program, "--input", tmp_path / "x.npy", "--stats", stats)
    predicted = json.loads(report.read_text())
    assert predicted["batch"]["bytes"] == json.loads(stats.read_text())["bytes"]["total"]
    assert predicted["batch"]["bytes_per_input"] < predicted["bytes"]["total"]


def test_a_tokenizer_travels_in_the_program_if_it_is_one(tmp_path):
    path, program = tmp_path / "tokenizer.json", tmp_path / "m.cpv"
    tokenizer = '{"model": {"vocab": {"café": 0}}}'
    path.write_text(tokenizer, encoding="utf-8-sig")
    assert coprivc(MODEL, "-o", program, "--tokenizer", path).returncode == 0
    assert tokenizer.encode() in program.read_bytes()
    for text, words in [("[PAD]\n", "not JSON"), ('{"a": 1}', 'no "model"'), (" " * 32_000_001, "32.0 MB")]:
        path.write_text(text)
        result = coprivc(MODEL, "-o", program, "--tokenizer", path)
        assert result.returncode == 1 and words in result.stderr
