"""cpv-vm's command line: modes, files, statistics and exit statuses."""

import json
import os
import pty
import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from serving import ask, assert_fails, cpv_vm, finish, free_port, make_model, start_client, succeed


def costs(path):
    stats = json.loads(path.read_text())
    rows = [(row["name"], row["op"], row["bytes"]) for row in stats["layers"]]
    return stats["inferences"], stats["bytes"], stats["online_rounds"], rows


def test_help_and_version():
    assert "Examples:" in succeed("--help").stdout
    assert re.search(r"program format \d+, protocol \d+", succeed("--version").stdout)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "exactly one of"),
        ("--simulate --disassemble m.cpv", "exactly one of"),
        ("--simulat m.cpv", "did you mean --simulate?"),
        ("--party client m.cpv --conect :1", "did you mean --connect?"),
        ("--party dealer", "server, client or both"),
        ("--party server", "needs a program"),
        ("--party server m.onnx", "coprivc m.onnx"),
        ("--party server m.cpv --input x", "--input does not go with --party server"),
        ("--party server m.cpv --listen a:b", "port must be a number"),
        ("--party server m.cpv --max-memory lots", "--max-memory takes a size"),
        ("--party server m.cpv --timeout 0", "above zero"),
        ("--party server m.cpv --client-ca c", "--cert"),
        ("--party both m.cpv", "needs --input"),
        ("--party both m.cpv --input x --threads -1", "whole number"),
        ("--party client m.cpv --prepare 3", "needs --store"),
        ("--party client m.cpv --input x --pin 12", "64 hexadecimal digits"),
        ("--party client m.cpv --input x --tls --insecure", "--insecure"),
    ],
)
def test_wrong_usage(arguments, words):
    assert_fails(cpv_vm(*arguments.split()), words, status=2)


def test_disassemble(tiny_model):
    assert "relu" in succeed("--disassemble", tiny_model.program).stdout


def test_both_parties_answer_as_the_simulator_does(tiny_model, tmp_path):
    inputs, output = tiny_model.input_file(7), tmp_path / "y.npy"
    result = succeed("--party", "both", tiny_model.program, "-i", inputs, "-o", output, "--max-batch", 3)
    assert result.stdout == ""
    tiny_model.assert_answers(output, 7)
    printed = succeed("--party", "both", "--input", inputs, tiny_model.program).stdout
    assert printed == succeed("--simulate", tiny_model.program, "--input", inputs).stdout != ""


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize("has_program", [False, True])
def test_measured_costs_equal_predicted(tiny_model, start_server, certificates, tmp_path, tls, has_program):
    server = start_server("--once", *["--cert", certificates.server.path] * tls)
    options = [tiny_model.program] * has_program + ["--pin", certificates.server.pin] * tls
    output, stats = tmp_path / "y.npy", tmp_path / "stats.json"
    assert (
        ask(server, *options, "-i", tiny_model.input_file(), "-o", output, "--stats", stats).returncode == 0
    )
    assert server.wait() == 0
    tiny_model.assert_answers(output)
    assert costs(stats) == costs(tiny_model.program.with_name("report.json"))


@pytest.mark.parametrize("host", ["localhost", "[::1]"])
def test_names_and_ipv6(tiny_model, start_server, host):
    if "::" in host and not os.path.exists("/proc/net/if_inet6"):
        pytest.skip("this machine has no IPv6")
    server = start_server(listen=f"{host}:0")
    peer = SimpleNamespace(address=f"{host}:{server.port}")
    assert ask(peer, "--input", tiny_model.input_file()).returncode == 0


def test_a_client_waits_for_its_server_but_not_for_ever(tiny_model, start_server):
    peer = SimpleNamespace(address=f"127.0.0.1:{free_port()}")
    assert_fails(ask(peer, "--wait", "50ms", "--input", tiny_model.input_file()), "cannot connect to")
    client = start_client(peer, "--input", tiny_model.input_file())
    start_server(listen=peer.address)
    assert finish(client).returncode == 0


def test_a_wrong_shape_fails_both_sides(start_server, tmp_path):
    np.save(tmp_path / "x.npy", np.zeros((1, 5), "f"))
    server = start_server("--once")
    assert_fails(ask(server, "--input", tmp_path / "x.npy", "--output", tmp_path / "y.npy"), "1x8")
    assert server.wait() == 1
    server.await_log("error: the client left")
    assert not (tmp_path / "y.npy").exists()


def test_another_program_fails_both_sides(tiny_model, start_server, tmp_path):
    server = start_server("--once")
    result = ask(server, make_model(tmp_path, hidden=5).program, "--input", tiny_model.input_file())
    assert_fails(result, "program digest differs")
    assert server.wait() == 1
    server.await_log("error: the program digest differs")


@pytest.mark.parametrize("name", ["model.cpv", "model.cpw"])
def test_a_cut_file_is_named(tiny_model, tmp_path, name):
    shutil.copytree(tiny_model.program.parent, tmp_path, dirs_exist_ok=True)
    os.truncate(tmp_path / name, (tmp_path / name).stat().st_size - 9)
    assert_fails(cpv_vm("--party", "server", tmp_path / "model.cpv", "--listen", ":0"), name)


@pytest.mark.parametrize(
    ("option", "name"), [("--output", "y.npy"), ("--stats", "s.json"), ("--input", "x.npy")]
)
def test_a_bad_path_fails_before_connecting(tiny_model, tmp_path, option, name):
    nobody = SimpleNamespace(address=f"127.0.0.1:{free_port()}")
    result = ask(
        nobody, tiny_model.program, "-i", tiny_model.input_file(), option, tmp_path / "missing" / name
    )
    assert_fails(result, "missing")


def test_only_a_terminal_gets_a_progress_bar(tiny_model):
    arguments = ["--party", "both", str(tiny_model.program), "--input", str(tiny_model.input_file())]
    assert "%" not in succeed(*arguments).stderr
    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        environment = os.environ | {"TERM": "xterm"}
        subprocess.run(
            ["cpv-vm", *arguments], stdout=subprocess.DEVNULL, stderr=stderr, env=environment, check=True
        )
        assert re.search(rb"\[[#-]+\] +\d+%", shown.read(4096))
