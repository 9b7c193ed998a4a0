"""Compare --products auto with SecretFlow SPU's two-party Cheetah protocol, and check our targets.

    python3.11 -m venv build/spu && build/spu/bin/pip install spu==0.9.5 onnx
    python bench/spu.py [--workloads NAME...] [--spu-python PYTHON | --without-spu] [--scaling]

Both systems run one inference between two processes on loopback, set-up included and compiling left out.
SPU pins old versions of NumPy and JAX, so it has an environment of its own. Exit status 1 means that a
run failed or a target was missed.
"""

import argparse
import json
import math
import re
import socket
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import onnx
import onnxruntime  # type: ignore[import-untyped, unused-ignore]

import harness
from harness import Bench, BenchError, Link, Workload
from processes import Command, Process, wait_for

LINK = Link(44e6, harness.LAN.round_trip_seconds)
SPU, PLAIN, CALIBRATED = "SPU", "CoPriv", "CoPriv, calibrated"
SMALL, LARGE = "resnet18", "resnet18-x10"

MOST_MEGABYTES = {
    ("paper-block", PLAIN): 25,
    ("resnet32", PLAIN): 70,
    ("resnet18", PLAIN): 160,
    ("resnet32", CALIBRATED): 50,
    ("resnet18", CALIBRATED): 120,
}
RACED = ("resnet32", "resnet18")  # the workloads with targets for time and online bytes
LEAST_SPEED_UP, LEAST_ONLINE_SPEED_UP, MOST_ONLINE_BYTES_PER_RELU = 2, 10, 32


@dataclass(frozen=True)
class Result:
    workload: str
    system: str
    bytes: int
    online_bytes: int
    seconds: float
    online_seconds: float
    server_memory: int
    client_memory: int
    error: float  # against the float model, as a share of its largest output


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    limit: float
    at_most: bool = True

    @property
    def met(self) -> bool:
        return self.value <= self.limit if self.at_most else self.value >= self.limit


def count_work(model: Path) -> tuple[int, int]:
    """The multiplications of a model's convolutions, and its ReLUs."""
    loaded = onnx.load(model)
    sizes = {tensor.name: list(tensor.dims) for tensor in loaded.graph.initializer}
    graph = onnx.shape_inference.infer_shapes(loaded).graph
    for value in (*graph.value_info, *graph.output):
        sizes[value.name] = [axis.dim_value for axis in value.type.tensor_type.shape.dim]
    convolutions = [node for node in graph.node if node.op_type == "Conv"]
    return (
        sum(math.prod(sizes[node.output[0]] + sizes[node.input[1]][1:]) for node in convolutions),
        sum(math.prod(sizes[node.output[0]]) for node in graph.node if node.op_type == "Relu"),
    )


def float_error(workload: Workload, output: Path) -> float:
    session = onnxruntime.InferenceSession(workload.model)
    expected = session.run(None, {"input": np.load(workload.input)})[0]
    return float(np.abs(np.load(output) - expected).max() / np.abs(expected).max())


def free_ports() -> list[str]:
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return [str(first.getsockname()[1]), str(second.getsockname()[1])]


def run_spu(bench: Bench, python: Path, name: str, layer_weights: Path | None = None) -> Result:
    """With `layer_weights`, the workload is an encoder layer, which SPU gets as JAX code."""
    workload, folder = bench.workload(name), Path(tempfile.mkdtemp(dir=bench.work))
    # -I keeps this folder off the path, where this file would hide the package of the same name.
    party: Command = [python, "-I", Path(__file__).with_name("spu_party.py")]
    bench.call("SPU compiler", [*party, "prepare", folder, layer_weights or workload.model, workload.input])
    ports = free_ports()
    with ExitStack() as stack:
        parties = [
            stack.enter_context(Process(role, [*party, "run", folder, str(rank), *ports], folder / role))
            for rank, role in enumerate(("SPU server", "SPU client"))
        ]
        server, client = wait_for(parties, bench.timeout)
    bench.call("SPU output", [*party, "reveal", folder])
    traffic = re.search(r"total send bytes (\d+), recv bytes (\d+)", (folder / "log0").read_text())
    if not traffic:
        raise BenchError("SPU's log does not give its traffic; this script is written for spu 0.9.5")
    sent = int(traffic[1]) + int(traffic[2])
    seconds = max(float((folder / f"seconds{rank}").read_text()) for rank in (0, 1))
    memory = server.peak_memory_bytes, client.peak_memory_bytes
    # SPU's Cheetah starts once it has the input, so all of it is online.
    return Result(
        name, SPU, sent, sent, seconds, seconds, *memory, float_error(workload, folder / "output.npy")
    )


def run_ours(bench: Bench, name: str, system: str, threads: int) -> Result:
    workload = bench.workload(name)
    calibration: Command = ["--calibrate", workload.samples] if system == CALIBRATED else []
    program = bench.compile(workload.model, ["--products", "auto", *calibration], LINK)
    options = ["--threads", str(threads)]
    run = bench.run(program, workload.input, None, options, options)
    bench.check(program, workload.input, run)
    bench.discard(program)
    sent, seconds = run.stats["bytes"], run.stats["seconds"]
    if sent != program.report["bytes"]:
        raise BenchError(f"{name} sent {sent}, but the compiler predicted {program.report['bytes']}")
    return Result(
        name, system, sent["total"], sent["online"], seconds["total"], seconds["online"],
        run.server.peak_memory_bytes, run.client.peak_memory_bytes, float_error(workload, run.output),
    )  # fmt: skip


def targets(bench: Bench, results: Sequence[Result]) -> list[Target]:
    by_name = {(result.workload, result.system): result for result in results}
    found = []
    for (name, system), ours in by_name.items():
        label = f"{name}, {system}"
        if limit := MOST_MEGABYTES.get((name, system)):
            found.append(Target(f"{label}: MB", ours.bytes / 1e6, limit))
        if name in RACED and system == CALIBRATED:
            each = ours.online_bytes / count_work(bench.workload(name).model)[1]
            found.append(Target(f"{label}: online bytes a ReLU", each, MOST_ONLINE_BYTES_PER_RELU))
        if name in RACED and system != SPU and (peer := by_name.get((name, SPU))):
            total, online = peer.seconds / ours.seconds, peer.online_seconds / ours.online_seconds
            found.append(Target(f"{label}: times sooner than SPU", total, LEAST_SPEED_UP, at_most=False))
            found.append(Target(f"{label}: the same, online", online, LEAST_ONLINE_SPEED_UP, at_most=False))
    if (small := by_name.get((SMALL, PLAIN))) and (large := by_name.get((LARGE, PLAIN))):
        work = count_work(bench.workload(LARGE).model)[0] / count_work(bench.workload(SMALL).model)[0]
        for field in ("seconds", "server_memory", "client_memory"):
            growth = getattr(large, field) / getattr(small, field)
            found.append(Target(f"{LARGE} over {SMALL}: {field.replace('_', ' ')}", growth, work))
    return found


def report(results: Sequence[Result], checked: Sequence[Target]) -> str:
    headings = ["workload", "system", "MB", "online MB", "s", "online s", "wire s"]
    headings += ["server MiB", "client MiB", "error"]
    rows = [
        [
            r.workload, r.system, f"{r.bytes / 1e6:.1f}", f"{r.online_bytes / 1e6:.1f}", f"{r.seconds:.2f}",
            f"{r.online_seconds:.2f}", f"{r.bytes / LINK.bytes_per_second:.2f}",
            f"{r.server_memory / 2**20:.0f}", f"{r.client_memory / 2**20:.0f}", f"{r.error:.2%}",
        ]
        for r in results
    ]  # fmt: skip
    verdicts = [
        [
            t.name,
            f"{t.value:.1f}",
            f"{'<=' if t.at_most else '>='} {t.limit:.1f}",
            "met" if t.met else "MISSED",
        ]
        for t in checked
    ]
    return "\n\n".join([
        f"Measured on {harness.hardware()}",
        harness.table(headings, rows, text_columns=2),
        "Wire s is what the bytes would take at 44 MB/s; loopback does not charge it.\n"
        "Error is the largest difference from the float model, over its largest output.",
        harness.table(["target", "measured", "limit", "verdict"], verdicts),
    ])  # fmt: skip


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    python = arguments.spu_python.absolute()
    if not arguments.without_spu and not python.exists():
        raise BenchError(f"{python} does not exist; install SPU as --help says, or pass --without-spu")
    systems = [PLAIN, CALIBRATED] if arguments.without_spu else [PLAIN, CALIBRATED, SPU]
    runs = [(name, system) for name in arguments.workloads for system in systems]
    runs += [(SMALL, PLAIN), (LARGE, PLAIN)] if arguments.scaling else []
    results = []
    for name, system in dict.fromkeys(runs):
        results.append(
            run_spu(bench, python, name)
            if system == SPU
            else run_ours(bench, name, system, arguments.threads)
        )
        print(f"{name}, {system}: {results[-1].seconds:.2f} s", file=sys.stderr)
        harness.save(arguments.out / "spu.json", json.dumps(list(map(asdict, results)), indent=1).encode())
    checked = targets(bench, results)
    print(report(results, checked))
    if missed := [target.name for target in checked if not target.met]:
        raise BenchError(f"missed: {'; '.join(missed)}")


if __name__ == "__main__":
    build = harness.ROOT / "build"
    parser = harness.new_parser(__doc__)
    parser.add_argument(
        "--workloads", nargs="+", default=["paper-block", *RACED], metavar="NAME",
        help="networks of models/workloads.py (default: paper-block resnet32 resnet18)",
    )  # fmt: skip
    parser.add_argument(
        "--spu-python", type=Path, default=build / "spu" / "bin" / "python", metavar="PYTHON",
        help="an interpreter that has SPU (default: build/spu/bin/python)",
    )  # fmt: skip
    parser.add_argument("--without-spu", action="store_true", help="run CoPriv only")
    parser.add_argument("--scaling", action="store_true", help=f"also run CoPriv on {SMALL} and {LARGE}")
    parser.add_argument("--threads", type=int, default=1, help="for each CoPriv party (default: 1)")
    parser.add_argument(
        "--out", type=Path, default=build / "bench", metavar="DIR", help="default: build/bench"
    )
    harness.main(parser, main)
