"""Time an answer from stored pre-processing against a full run, over a 377 MB/s link.

    python bench/stored.py [--workload NAME] [--runs N]

Both times run from the client's connecting to its having the answer, so the stored one includes the
handshake, and spending and reading the piece on both sides. Fails if it is more than a tenth of the other.
"""

import argparse
from statistics import median

import harness
from harness import LAN, Bench, BenchError, Run
from processes import Command

TARGET = 0.1


def seconds(runs: list[Run]) -> list[float]:
    return [run.stats["seconds"]["total"] for run in runs]


def row(name: str, runs: list[Run]) -> list[str]:
    times = seconds(runs)
    return [
        name,
        f"{runs[0].stats['bytes']['total'] / 1e6:,.1f}",
        f"{median(times):.3f}",
        f"{min(times):.3f} to {max(times):.3f}",
        f"{max(run.server.peak_memory_bytes for run in runs) / 1e6:.0f}",
    ]


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    workload = bench.workload(arguments.workload)
    program = bench.compile(workload.model, link=LAN)
    stores = {party: bench.work / f"{party}-store" for party in ("server", "client")}
    server: Command = ["--store", stores["server"]]
    client: Command = ["--store", stores["client"]]

    # The harness always passes an input, which spends the extra piece.
    bench.run(program, workload.input, None, server, [*client, "--prepare", str(arguments.runs + 1)])
    piece_bytes = {party: next(folder.glob("*.piece")).stat().st_size for party, folder in stores.items()}
    full, stored = [], []
    for _ in range(arguments.runs):
        full.append(bench.run(program, workload.input, LAN))
        stored.append(bench.run(program, workload.input, LAN, server, [*client, "--stored-only"]))
    for run in full + stored:
        bench.check(program, workload.input, run)

    ratio = median(seconds(stored)) / median(seconds(full))
    print(f"{arguments.workload} over {LAN}, on {harness.hardware()}\n")
    headings = ["run", "MB", "median s", "range s", "server's peak MB"]
    print(harness.table(headings, [row("full", full), row("stored", stored)]), end="\n\n")
    for party, size in piece_bytes.items():
        print(f"A piece takes {size / 1e6:.1f} MB on the {party}'s disk.")
    print(f"A stored answer takes {ratio:.3f} of a full run; the target is at most {TARGET}.")
    if ratio > TARGET:
        raise BenchError("the target was missed")


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument("--workload", default="resnet32", metavar="NAME", help="default: resnet32")
    parser.add_argument(
        "--runs", type=int, choices=range(1, 100), default=3, metavar="N", help="of each kind (default: 3)"
    )
    harness.main(parser, main)
