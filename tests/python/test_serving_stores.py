"""Pre-processing ahead of time, and all the ways in which a piece might come to be used twice."""

import json
import os
import random
import resource
import shutil
import stat
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from serving import PATIENCE, TO_CLIENT, TO_SERVER, Relay, ask, assert_fails, finish, start_client, succeed

STORED = 'inferences_total{preprocessing="stored"}'


def pieces(folder):
    """The store's files by the identifier that both halves of a piece share."""
    return {bytes.fromhex(path.stem.split("-")[1]): path for path in folder.glob("*-*.piece")}


@pytest.fixture
def stores(tmp_path):
    return SimpleNamespace(server=tmp_path / "server", client=tmp_path / "client")


@pytest.fixture
def server(start_server, stores):
    return start_server("--store", stores.server, "--metrics", ":0")


@pytest.fixture
def prepare(stores):
    def run(server, count, *options):
        result = ask(server, "--store", stores.client, "--prepare", count, *options)
        assert result.returncode == 0, result.stderr

    return run


@pytest.fixture
def infer(tiny_model, stores, tmp_path):
    """Runs inputs with the client's store, checks the answers, and returns the measured bytes."""

    def run(server, count, *options):
        output, stats = tmp_path / "y.npy", tmp_path / "stats.json"
        files = ["--input", tiny_model.input_file(count), "--output", output, "--stats", stats]
        result = ask(server, "--store", stores.client, *files, *options)
        assert result.returncode == 0, result.stderr
        tiny_model.assert_answers(output, count)
        return json.loads(stats.read_text())["bytes"]

    return run


def test_stored_runs_send_only_online_bytes(server, stores, prepare, infer):
    prepare(server, 3)
    for folder in (stores.server, stores.client):
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()} == {0o600}
    stored, mixed = infer(server, 2), infer(server, 3)
    assert stored["preprocessing"] == 0 < mixed["preprocessing"]
    assert stored["setup"] < mixed["setup"] / 4
    assert not pieces(stores.server) and not pieces(stores.client)


def test_both_parties_on_one_machine(tiny_model, tmp_path):
    both = ["--party", "both", tiny_model.program, "--store", tmp_path / "store"]
    succeed(*both, "--prepare", 2)
    succeed(*both, "--stored-only", "--input", tiny_model.input_file(2), "--output", tmp_path / "y.npy")
    tiny_model.assert_answers(tmp_path / "y.npy", 2)


def test_a_piece_is_bound_to_its_client(server, stores, prepare, infer, certificates, start_server):
    prepare(server, 1)
    (stores.client / "store.id").unlink()
    assert infer(server, 1)["preprocessing"] > 0

    authorities = stores.server.with_name("clients.pem")
    authorities.write_text(certificates.client.path.read_text() + certificates.other.path.read_text())
    secure = start_server(
        "--store", stores.server, "--cert", certificates.server.path, "--client-ca", authorities
    )
    as_client = ["--pin", certificates.server.pin, "--cert"]
    prepare(secure, 1, *as_client, certificates.client.path)
    assert infer(secure, 1, *as_client, certificates.other.path)["preprocessing"] > 0
    assert infer(secure, 1, *as_client, certificates.client.path)["preprocessing"] == 0


@pytest.mark.parametrize("side", ["server", "client"])
def test_one_store_rolled_back(server, stores, prepare, infer, tmp_path, side):
    """Hard links bring back the very same files, as a disk's snapshot would, so only the peer can tell."""
    prepare(server, 2)
    folder = getattr(stores, side)
    shutil.copytree(folder, tmp_path / "snapshot", copy_function=os.link)
    infer(server, 2, "--stored-only")
    for path in pieces(tmp_path / "snapshot").values():
        os.link(path, folder / path.name)
    assert len(pieces(folder)) == 2
    assert infer(server, 2)["preprocessing"] > 0
    assert server.final_metric(STORED) == 2
    assert server.final_metric('refusals_total{reason="unknown_piece"}') == (2 if side == "client" else 0)


def test_both_stores_restored_from_copies(server, stores, prepare, infer):
    prepare(server, 2)
    folders = stores.server, stores.client
    for folder in folders:
        shutil.copytree(folder, folder.with_suffix(".backup"))
    infer(server, 2, "--stored-only")
    for folder in folders:
        shutil.copytree(folder.with_suffix(".backup"), folder, dirs_exist_ok=True)
    assert infer(server, 2)["preprocessing"] > 0
    assert server.final_metric(STORED) == 2


def test_processes_share_a_store(tiny_model, server, start_server, stores, prepare, tmp_path):
    servers = [server, start_server("--store", stores.server, "--metrics", ":0")]
    prepare(server, 32)

    def run(i):
        files = ["--input", tiny_model.input_file(8), "--output", tmp_path / f"{i}.npy"]
        assert ask(servers[i % 2], "--store", stores.client, "--stored-only", *files).returncode == 0
        tiny_model.assert_answers(tmp_path / f"{i}.npy", 8)

    tiny_model.input_file(8)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(4)))
    assert not pieces(stores.server) and not pieces(stores.client)
    assert [each.final_metric('refusals_total{reason="unknown_piece"}') for each in servers] == [0, 0]


class SpendingWatch:
    """A relay filter that notes any byte which passes while its sender still holds the piece in use."""

    def __init__(self, stores):
        self.files = {TO_SERVER: pieces(stores.client), TO_CLIENT: pieces(stores.server)}
        self.asked, self.too_early = [], []

    def __call__(self, direction, offset, data):
        if direction == TO_SERVER:
            self.asked += [piece for piece in self.files[TO_SERVER] if piece in data]
        file = self.files[direction].get(self.asked[-1]) if self.asked else None
        if file and file.exists():
            self.too_early.append(file)
        return data


def test_100_kills_never_reuse_a_piece(
    tiny_model, start_server, stores, prepare, infer, tmp_path, record_property
):
    np.save(tmp_path / "same.npy", tiny_model.inputs[[0] * 6])
    chance = random.Random(0)
    server = start_server("--store", stores.server)
    uses, masked_inputs, kills = Counter(), [], Counter()

    def run(options, victim=None, delay=0):
        """Returns how long the connection lasted, and whether the client got to its end."""
        watch = SpendingWatch(stores)
        with Relay(server.port, watch) as relay:
            client = start_client(relay, "--store", stores.client, *options)
            assert relay.connected.wait(PATIENCE)
            start = time.monotonic()
            time.sleep(delay)
            if victim:
                (client if victim == "client" else server).kill()
            finished = finish(client).returncode == 0
        assert not watch.too_early
        uses.update(watch.asked)
        # A request ends with its piece, and the masked input follows. The input never changes.
        following = (relay.seen[TO_SERVER].partition(piece)[2][:16] for piece in watch.asked)
        masked_inputs.extend(data for data in following if len(data) == 16)
        return time.monotonic() - start, finished

    jobs = {"infer": ["--input", tmp_path / "same.npy"], "prepare": ["--prepare", 3]}
    prepare(server, 6)
    seconds = {job: run(options)[0] for job, options in jobs.items()}
    while kills.total() < 100:
        if len(pieces(stores.client)) < 6:
            prepare(server, 40)
        job, victim = chance.choice(["infer"] * 4 + ["prepare"]), chance.choice(["client", "server"])
        _, finished = run(jobs[job], victim, chance.uniform(0, seconds[job]))
        if finished:  # too late to count, so aim earlier
            seconds[job] *= 0.9
        else:
            kills[victim] += 1
            seconds[job] *= 1.03
        if victim == "server":
            server = start_server("--store", stores.server)

    record_property("pieces_used", len(uses))
    assert set(uses.values()) == {1}
    assert len(masked_inputs) == len(set(masked_inputs)) > 50
    infer(server, 6)


def test_refusals_to_prepare(start_server, server, stores):
    options = ["--store", stores.client, "--prepare", 3]
    assert_fails(ask(start_server(), *options), "start it with --store")
    assert_fails(
        ask(start_server("--store", stores.server, "--store-quota", "100B"), *options), "server's store"
    )
    assert_fails(ask(start_server("--store", stores.server, "--max-pieces", 2), *options), "--max-pieces")
    assert len(pieces(stores.client)) == 2
    assert_fails(ask(server, *options, "--store-quota", "100B"), "--store-quota")


def test_a_disk_that_takes_no_more(server, stores, infer):
    """A limit on file size fails a write partway, as a full disk does."""
    options, limit = ["--store", stores.client, "--prepare", 1], (200, 200)
    result = ask(server, *options, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit))
    assert_fails(result, f"cannot write to the store {stores.client}")
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limit)
    assert_fails(ask(server, *options), "its disk may be full")
    server.await_log("cannot write to the store")
    assert [path.name for path in stores.client.iterdir()] == ["store.id"]
    infer(server, 1)


def test_a_damaged_piece_gives_no_wrong_answer(tiny_model, server, stores, prepare, infer):
    def damage(folder):
        for path in pieces(folder).values():
            with path.open("r+b") as file:
                file.seek(-12, os.SEEK_END)
                file.write(b"damage")

    prepare(server, 1)
    damage(stores.server)
    assert infer(server, 1)["preprocessing"] > 0
    server.await_log("damaged")
    prepare(server, 1)
    damage(stores.client)
    assert_fails(ask(server, "--store", stores.client, "--input", tiny_model.input_file()), "damaged")
    infer(server, 1)
