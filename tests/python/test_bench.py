"""The benchmarks' own tools, and the byte counts that the paper's ablation must reach."""

import json
import random
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "bench"))
import paper  # noqa: E402
from harness import Bench, BenchError, Link  # noqa: E402
from processes import Process, wait_for  # noqa: E402


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, workloads=tmp_path / "workloads", timeout=120)


@contextmanager
def linked(bench, rate, round_trip):
    """A client's socket, a server's socket and the relay between them."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        command = [bench.find("link-relay"), *map(str, (listener.getsockname()[1], rate, round_trip))]
        with (
            Process("relay", command, bench.work / "relay.log") as relay,
            socket.create_connection(("127.0.0.1", relay.port(30)), timeout=30) as client,
            listener.accept()[0] as server,
        ):
            server.settimeout(30)
            yield client, server, relay


def send_all(end, data):
    end.sendall(data)
    end.shutdown(socket.SHUT_WR)


def receive_all(end):
    return b"".join(iter(lambda: end.recv(1 << 20), b""))


# Only lower bounds on time are checked, because those hold on a busy machine too.
def test_relay_keeps_the_bytes_and_shares_its_rate(bench):
    up, down = random.Random(1).randbytes(20_000_000), random.Random(2).randbytes(10_000_000)
    with linked(bench, 100e6, 0.2) as (client, server, relay), ThreadPoolExecutor(4) as pool:
        start = time.monotonic()
        pool.submit(send_all, client, up)
        pool.submit(send_all, server, down)
        received = list(pool.map(receive_all, (server, client)))
        assert time.monotonic() - start >= 0.3 + 0.1
        assert received == [up, down]
        wait_for([relay], 30)
        assert json.loads(relay.output().splitlines()[-1]) == {"to_server": len(up), "to_client": len(down)}


def test_relay_delays_each_round_trip(bench):
    with linked(bench, 100e6, 0.05) as (client, server, _):
        start = time.monotonic()
        for sender, receiver in [(client, server), (server, client)] * 3:
            sender.sendall(b"x")
            assert receiver.recv(1) == b"x"
        assert time.monotonic() - start >= 0.15


def test_relay_refuses_a_bad_rate(bench):
    with pytest.raises(BenchError, match=r"(?s)status 2.*BYTES_PER_SECOND"):
        bench.call("relay", [bench.find("link-relay"), "1", "fast", "0"])


def test_peak_memory_is_the_childs_own(tmp_path):
    ballast = b"x" * 150_000_000
    script = "import time; data = b'x' * 50_000_000; time.sleep(0.5)"
    with Process("child", [sys.executable, "-c", script], tmp_path / "log") as child:
        (usage,) = wait_for([child], 60)
    assert 50_000_000 < usage.peak_memory_bytes < len(ballast)


def test_a_failure_or_a_hang_is_reported(tmp_path):
    with Process("slow one", ["sleep", "60"], tmp_path / "slow") as slow:
        with pytest.raises(BenchError, match="slow one still ran"):
            wait_for([slow], 0.1)
        with (
            Process("bad one", ["sh", "-c", "echo broke >&2; exit 3"], tmp_path / "bad") as bad,
            pytest.raises(BenchError, match="bad one ended with status 3:\nbroke"),
        ):
            wait_for([slow, bad], 30)


def test_a_run_over_a_link_sends_what_was_predicted(bench):
    link, image = Link(200e6, 0.002), ROOT / "models" / "images" / "bag.png"
    program = bench.compile(ROOT / "models" / "fashion-cnn.onnx", link=link)
    run = bench.run(program, image, link)
    bench.check(program, image, run)
    assert run.stats["bytes"] == program.report["bytes"]
    assert run.stats["seconds"]["total"] >= run.stats["bytes"]["total"] / link.bytes_per_second
    with pytest.raises(BenchError, match="differs from the simulator"):
        bench.check(program, image.with_name("coat.png"), run)


def test_the_preset_sends_no_more_than_the_paper(bench):
    for row, published in paper.PUBLISHED["paper-block"].items():
        # The paper's figures leave out the ReLU.
        assert (
            paper.measure(bench, "paper-block", row, predicted=True).total_bytes
            <= 1.03 * published * paper.GIB
        )


def test_merging_every_block_halves_the_traffic(bench):
    rows = ("default-unmerged", "default")
    apart, merged = (paper.measure(bench, "mobilenetv2-linear", row, predicted=True) for row in rows)
    assert merged.online_bytes < apart.online_bytes
    assert 2 * merged.total_bytes <= apart.total_bytes
