"""Inputs that get no result: the others keep theirs, the user is told, and the server notices nothing."""

import json
import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
from authority import Authority
from onnx_models import Model, run_program
from serving import TO_CLIENT, TO_SERVER, Relay, ask, assert_fails, cpv_vm, succeed

import copriv

FEATURES = 256
CLOSE_NOTIFY_BYTES = 19


def fragile_model(folder, rows=1):
    """A calibrated model, five ordinary inputs, and one in range with the signs of a unit's weights."""
    random = np.random.default_rng(3)
    weights = random.choice([-1, 1], (FEATURES, 4)) * random.uniform(0.5, 1, (FEATURES, 4))
    samples = random.uniform(-1, 1, (48, FEATURES)).astype("f")
    graph = Model()
    hidden = graph.add("Relu", graph.add("MatMul", graph.input(samples[:rows]), weights))
    (folder / "m.onnx").write_bytes(
        graph.serialize([graph.add("MatMul", hidden, random.normal(size=(4, 2)))])
    )
    np.save(folder / "samples.npy", samples)
    run_program("coprivc", folder / "m.onnx", "--calibrate", folder / "samples.npy", "--headroom", 0)
    model = copriv.Model(folder / "m.cpv")
    return SimpleNamespace(
        program=folder / "m.cpv",
        model=model,
        ordinary=samples[:5],
        answers=model.simulate(samples[:5])[0],
        overflowing=0.6 * np.sign(weights[:, 0]),
    )


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    return fragile_model(tmp_path_factory.mktemp("fragile"))


def with_rows(array, rows):
    array = array.copy()
    for index, row in rows.items():
        array[index] = row
    return array


def saved(path, array):
    np.save(path, array)
    return path


@pytest.mark.parametrize("mode", [["--simulate"], ["--party", "both", "--max-batch", 2]])
def test_an_overflow_costs_only_its_own_result(fragile, tmp_path, mode):
    inputs = with_rows(fragile.ordinary, {1: fragile.overflowing, 4: fragile.overflowing})
    command = [*mode, fragile.program, "--input", saved(tmp_path / "x.npy", inputs)]
    result = cpv_vm(*command, "--output", tmp_path / "y.npy")
    assert_fails(result, "overflow: there is no result for 2 of 5 inputs")
    assert set(re.findall(r"x\.npy\[(\d)\]", result.stderr)) == {"1", "4"}
    assert "--calibrate" in result.stderr
    assert ("layer '" in result.stderr) == (mode == ["--simulate"])
    np.testing.assert_array_equal(
        np.load(tmp_path / "y.npy"), with_rows(fragile.answers, {1: np.nan, 4: np.nan})
    )
    printed = re.findall(r"\[(\d)\]: (no result \(overflow\))?", cpv_vm(*command).stdout)
    assert [(int(row), bool(flag)) for row, flag in printed] == [(row, row in (1, 4)) for row in range(5)]


def test_with_no_result_no_file_is_written_but_the_statistics_are(fragile, tmp_path):
    files = ["-i", saved(tmp_path / "x.npy", fragile.overflowing), "-o", tmp_path / "y.npy"]
    assert_fails(
        cpv_vm("--party", "both", fragile.program, *files, "--stats", tmp_path / "s.json"), "overflow"
    )
    assert not (tmp_path / "y.npy").exists()
    assert json.loads((tmp_path / "s.json").read_text())["inferences"] == 1


def test_python_raises_with_the_other_results(fragile):
    inputs = with_rows(fragile.ordinary, {3: fragile.overflowing})
    with pytest.raises(copriv.Unanswered, match=r"overflow.*sample 3.*layer") as simulated:
        fragile.model.simulate(inputs)
    np.testing.assert_array_equal(simulated.value.outputs, [with_rows(fragile.answers, {3: np.nan})])
    with copriv.Server(fragile.model) as server, copriv.Client(server.address) as client:
        with pytest.raises(copriv.Error, match=r"overflow.*sample 3.*sample 0.*range") as raised:
            client.run(with_rows(inputs, {0: 1e9}))
        setup = client.stats["bytes"]["setup"]
        np.testing.assert_array_equal(client.run(fragile.ordinary), [fragile.answers])
        assert client.stats["bytes"]["setup"] == setup, "a new connection would tell the server"
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.overflowed, error.out_of_range) == ([3], [0])
    np.testing.assert_array_equal(error.outputs, [with_rows(fragile.answers, {0: np.nan, 3: np.nan})])


def record_sizes(stream):
    sizes = []
    while stream:
        sizes.append(int.from_bytes(stream[3:5], "big"))
        stream = stream[5 + sizes[-1] :]
    while sizes[-1] == CLOSE_NOTIFY_BYTES:  # the relay may be gone before the second party's comes
        sizes.pop()
    return sizes


@pytest.mark.parametrize("stored", [False, True])
def test_the_server_sees_the_same_whatever_the_inputs(fragile, start_server, tmp_path, stored):
    """Each message is a TLS record of its own, so a relay can list their sizes."""
    authority = Authority(tmp_path / "authority")
    kinds = {
        "": {},
        "outside the range": {0: 1e9, 2: -1e9},
        "NaN": {1: np.nan},
        "overflow": {0: fragile.overflowing, 2: fragile.overflowing},
    }
    options = ["--cert", authority.issue("server"), "--store", tmp_path / "server", "--max-batch", 2]
    server = start_server(*options, program=fragile.program)
    views = []
    for words, rows in kinds.items():
        inputs, output = saved(tmp_path / "x.npy", with_rows(fragile.ordinary[:3], rows)), tmp_path / "y.npy"
        pieces = ["--store", tmp_path / "client", "--prepare", 3] * stored
        server.lines.clear()
        with Relay(server.port) as relay:
            result = ask(relay, "--ca", authority.certificate, *pieces, "-i", inputs, "-o", output)
        assert_fails(result, words, status=1 if rows else 0)
        np.testing.assert_array_equal(
            np.load(output), with_rows(fragile.answers[:3], dict.fromkeys(rows, np.nan))
        )
        logged = server.await_log(r"served a client .*(inferences=3 .* bytes=\d+)")[1]
        views.append((logged, record_sizes(relay.seen[TO_SERVER]), record_sizes(relay.seen[TO_CLIENT])))
    assert all(view == views[0] for view in views)


def test_a_client_with_the_program_refuses_before_it_connects(fragile, start_server, tmp_path):
    server = start_server(program=fragile.program)
    inputs = saved(tmp_path / "x.npy", with_rows(fragile.ordinary, {2: 1e9}))
    with Relay(server.port) as relay:
        assert_fails(ask(relay, fragile.program, "--input", inputs), "x.npy[2]: element 0")
        (tmp_path / "bad.csv").write_text("1,2\n3,four\n")
        assert_fails(ask(relay, "--input", f"x0={tmp_path}/bad.csv"), "bad.csv")
        assert not relay.connected.is_set()
    succeed("--party", "client", "--connect", server.address, "-i", saved(inputs, fragile.ordinary))
