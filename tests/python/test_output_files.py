"""Where cpv-vm's results go, and who may read them."""

import csv
import io
import os
import socket
import stat
import subprocess

import numpy as np
import pytest
from serving import assert_fails, cpv_vm, succeed
from test_compiler_cli import IMAGES, MODEL, coprivc


@pytest.fixture
def command(tiny_model):
    return ["--simulate", str(tiny_model.program), "--input", str(tiny_model.input_file()), "--output"]


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("name", ["y.npy", "y.npz", "y.csv"])
def test_a_new_file_is_private_and_an_old_one_keeps_its_mode(command, tmp_path, name):
    succeed(*command, tmp_path / name)
    assert mode(tmp_path / name) == 0o600
    for kept in [0o600, 0o640, 0o666]:
        (tmp_path / name).chmod(kept)
        succeed(*command, tmp_path / name)
        assert mode(tmp_path / name) == kept
    assert os.listdir(tmp_path) == [name]


def test_links_stay_whether_or_not_their_target_exists(command, tiny_model, tmp_path):
    (tmp_path / "vault").mkdir()
    (tmp_path / "y.npy").symlink_to("vault/latest")
    (tmp_path / "vault/latest").symlink_to("real.npy")
    for _ in range(2):
        succeed(*command, tmp_path / "y.npy")
        assert (tmp_path / "y.npy").is_symlink() and (tmp_path / "vault/latest").is_symlink()
        tiny_model.assert_answers(tmp_path / "vault/real.npy")
        (tmp_path / "vault/real.npy").write_text("old")
    (tmp_path / "loop").symlink_to("loop")
    assert_fails(cpv_vm(*command, tmp_path / "loop"), "symbolic links")


@pytest.mark.parametrize("name", ["/dev/fd/1", "/dev/stdout"])
def test_standard_output_may_be_a_pipe_a_socket_or_a_file(command, tmp_path, name):
    def write_to(stdout):
        return subprocess.run(["cpv-vm", *command, name], stdout=stdout, check=True, timeout=60).stdout

    piped = write_to(subprocess.PIPE)
    assert np.load(io.BytesIO(piped)).size > 0
    near, far = socket.socketpair()
    with near, far:
        write_to(far)
        assert near.recv(4096) == piped
    (tmp_path / "log").write_bytes(b"before")
    with open(tmp_path / "log", "ab") as log:
        write_to(log)
    assert (tmp_path / "log").read_bytes() == b"before" + piped


def test_a_named_pipe_stays_one(command, tmp_path):
    os.mkfifo(tmp_path / "y.csv")
    with open(os.open(tmp_path / "y.csv", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        succeed(*command, tmp_path / "y.csv")
        assert pipe.read().startswith(b"input,") and (tmp_path / "y.csv").is_fifo()


def test_a_table_has_each_inputs_label_and_scores_and_no_formula(tmp_path):
    labels = ["=1+1", "+x", "-x", "@x", 'a,"b"', "é", "g", "h", "i", "j"]
    (tmp_path / "labels.txt").write_text("\n".join(labels), encoding="utf-8")
    assert coprivc(MODEL, "-o", tmp_path / "m.cpv", "--labels", tmp_path / "labels.txt").returncode == 0
    for name in ["y.csv", "y.npy"]:
        succeed("--simulate", tmp_path / "m.cpv", "--input", IMAGES, "--output", tmp_path / name)
    header, *rows = csv.reader((tmp_path / "y.csv").read_text(encoding="utf-8-sig").splitlines())
    scores = np.load(tmp_path / "y.npy")
    assert header[:2] == ["input", "label"] and all(map(str.endswith, header[2:], labels))
    assert [row[0] for row in rows] == sorted(map(str, IMAGES.glob("*.png")))
    assert [row[1] for row in rows] == [
        "'" * (best < 4) + labels[best] for best in scores.argmax(axis=1).tolist()
    ]
    np.testing.assert_array_equal(np.array([row[2:] for row in rows], np.float32), scores)
