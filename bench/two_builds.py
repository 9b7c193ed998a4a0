"""Run one program with two builds in turn, and print what the new one costs against the old.

    python bench/two_builds.py OLD_BIN [--workload NAME | --program FILE.cpv --input FILE] [--runs N]

The old build compiles the workload, calibrated, with --products auto --bandwidth 44MB/s. Both builds then run
that same file over loopback, so the ratios show the protocols alone. Fails if the outputs differ in any bit,
or if the new build's bytes or median time pass the old one's by more than a tenth.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from statistics import median

import harness
from harness import Bench, BenchError, Program, Run

TARGET = 1.1
MEASURES: dict[str, Callable[[Run], float]] = {
    "MB": lambda run: run.stats["bytes"]["total"] / 1e6,
    "seconds": lambda run: run.stats["seconds"]["total"],
    "server's CPU seconds": lambda run: run.server.cpu_seconds,
    "client's CPU seconds": lambda run: run.client.cpu_seconds,
    "server's peak MB": lambda run: run.server.peak_memory_bytes / 1e6,
}
JUDGED = ("MB", "seconds")


def subject(old: Bench, arguments: argparse.Namespace) -> tuple[Program, Path]:
    """The program to run, and its input."""
    if (arguments.program is None) != (arguments.input is None):
        raise BenchError("--program and --input go together")
    if arguments.program:
        return Program(arguments.program.absolute(), {}), arguments.input
    workload = old.workload(arguments.workload)
    options = ["--products", "auto", "--bandwidth", "44MB/s", "--calibrate", str(workload.samples)]
    return old.compile(workload.model, options), workload.input


def main(new: Bench, arguments: argparse.Namespace) -> None:
    old = Bench(new.work, arguments.old_bin, new.workloads, new.timeout)
    program, inputs = subject(old, arguments)
    pairs = [(old.run(program, inputs), new.run(program, inputs)) for _ in range(arguments.runs)]
    if len({run.output.read_bytes() for pair in pairs for run in pair}) != 1:
        raise BenchError("the two builds' outputs differ")

    rows, missed = [], []
    for name, measure in MEASURES.items():
        # Neighbours in time share the machine's other load, so each pair gives a ratio.
        ratios = [measure(after) / measure(before) for before, after in pairs]
        medians = [f"{median(map(measure, runs)):,.2f}" for runs in zip(*pairs, strict=True)]
        rows.append([name, *medians, f"{median(ratios):.3f}", f"{min(ratios):.3f} to {max(ratios):.3f}"])
        if name in JUDGED and median(ratios) > TARGET:
            missed.append(name)
    print(f"{arguments.program or arguments.workload}, {arguments.runs} runs each, on {harness.hardware()}\n")
    print(harness.table(["median", "old", "new", "ratio", "range"], rows))
    print("\nThe outputs are equal, bit for bit.")
    if missed:
        raise BenchError(f"the ratio of {' and of '.join(missed)} is above {TARGET}")


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument("old_bin", type=Path, metavar="OLD_BIN", help="the old build's programs")
    parser.add_argument("--workload", default="resnet18", metavar="NAME", help="default: resnet18")
    parser.add_argument("--program", type=Path, metavar="FILE", help="a .cpv to run instead")
    parser.add_argument("--input", type=Path, metavar="FILE", help="the input for --program")
    parser.add_argument(
        "--runs", type=int, choices=range(1, 100), default=5, metavar="N", help="of each build (default: 5)"
    )
    harness.main(parser, main)
