"""Try to tell kinds of input apart by the client's pauses, as a server could.

    python bench/gaps.py [--runs N] [--classes N]

The model ends in a wide softmax, which the client finishes in the clear: quickly if the scores are even, and
slowly if they lie far apart. A relay times the pauses of a client that has no program of its own. Fails
if a rank test tells any kind of input from the even one.
"""

import argparse
import math
import random
import select
import socket
import struct
import time
from pathlib import Path
from statistics import median

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

import harness
from harness import Bench, BenchError
from processes import Command, Process

INPUTS = 4
KINDS = {"even": 0.0, "far apart": 1.0, "out of range": 100.0}
PAUSES = ("before the first batch", "between batches", "before closing")
# Chance passes this once in 2,000 comparisons.
Z_LIMIT = 3.5
# What service/messages.cpp encodes for a batch of one, by the inputs that remain.
REQUESTS = {struct.pack("<BIQ48x", 0, 1, remaining) for remaining in range(1, INPUTS + 1)}


def write_model(path: Path, classes: int) -> Path:
    weights = np.random.default_rng(0).uniform(-500, 500, (1, classes)).astype(np.float32)
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["x", "w"], ["s"]), helper.make_node("Softmax", ["s"], ["y"])],
        "wide",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, [1, 1])],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, [1, classes])],
        [numpy_helper.from_array(weights, "w")],
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)]), path)
    return path


def relay(client: socket.socket, server: socket.socket) -> list[float]:
    """The seconds from the server's last byte to each request, and to the end of the connection."""
    for end in (client, server):
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    pauses, delivered = [], time.perf_counter()
    while True:
        for source in select.select([client, server], [], [])[0]:
            data = source.recv(1 << 20)
            if source is client and (not data or data in REQUESTS):
                pauses.append(time.perf_counter() - delivered)
            if not data:
                return pauses
            if source is server:
                delivered = time.perf_counter()
            (server if source is client else client).sendall(data)


def measure(bench: Bench, port: int, inputs: Path) -> list[float] | None:
    """One figure for each of PAUSES, or None if the client did not run all its inputs."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(bench.timeout)
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        command: Command = [
            bench.find("cpv-vm"),
            "--party",
            "client",
            "--connect",
            address,
            "--max-batch",
            "1",
        ]
        files: Command = ["--input", inputs, "--output", bench.work / "y.npy"]
        with (
            Process("client", [*command, *files], bench.work / "client.log"),
            listener.accept()[0] as client,
            socket.create_connection(("127.0.0.1", port)) as server,
        ):
            pauses = relay(client, server)
    return [pauses[0], median(pauses[1:-1]), pauses[-1]] if len(pauses) == INPUTS + 1 else None


def rank_z(first: list[float], second: list[float]) -> float:
    """The Mann-Whitney statistic, in standard deviations from what equal distributions give."""
    wins = sum(b > a for a in first for b in second)
    pairs = len(first) * len(second)
    return (wins - pairs / 2) / math.sqrt(pairs * (len(first) + len(second) + 1) / 12)


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    program = bench.compile(write_model(bench.work / "wide.onnx", arguments.classes), ["--input-range", "2"])
    for kind, value in KINDS.items():
        np.save(bench.work / f"{kind}.npy", np.full((INPUTS, 1), value))
    order = list(KINDS) * arguments.runs
    random.shuffle(order)
    runs: dict[str, list[list[float]]] = {kind: [] for kind in KINDS}
    command: Command = [bench.find("cpv-vm"), "--party", "server", program.path, "--listen", "127.0.0.1:0"]
    with Process("server", command, bench.work / "server.log") as server:
        port = server.port(bench.timeout)
        for kind in order:
            if pauses := measure(bench, port, bench.work / f"{kind}.npy"):
                runs[kind].append(pauses)

    leaks = [f"{kind}: the client left early" for kind in KINDS if len(runs[kind]) < arguments.runs]
    rows = []
    for index, pause in enumerate(PAUSES):
        even = [run[index] for run in runs["even"]]
        for kind in KINDS:
            if not (even and (times := [run[index] for run in runs[kind]])):
                continue
            z = 0 if kind == "even" else rank_z(even, times)
            spread = f"{min(times) * 1e3:.2f} to {max(times) * 1e3:.2f}"
            rows.append(
                [pause, kind, f"{median(times) * 1e3:.2f}", spread, "" if kind == "even" else f"{z:.1f}"]
            )
            leaks += [f"{kind}: the pause {pause}"] * (abs(z) > Z_LIMIT)
    print(f"{arguments.classes:,} classes, {arguments.runs} runs of each kind, on {harness.hardware()}\n")
    print(harness.table(["pause", "input", "median ms", "range ms", "z"], rows, text_columns=2))
    if leaks:
        raise BenchError("the server can tell inputs apart. " + "; ".join(leaks))
    print(f"\nNo pause tells the kinds apart: every |z| is at most {Z_LIMIT}.")


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument(
        "--runs",
        type=int,
        choices=range(10, 1000),
        default=30,
        metavar="N",
        help="of each kind (default: 30)",
    )
    parser.add_argument("--classes", type=int, default=100_000, metavar="N", help="default: 100000")
    harness.main(parser, main)
