"""What seeing overflow costs: the bytes of one inference under each --overflow, and under an older release.

    python bench/overflow.py [--workloads NAME...] [--settings NAME...] [--release DIR] [--run]

The bytes are those that --report predicts, which are exact. --run also runs the checked program between two
processes, and compares its bytes with the prediction and its result with the simulator's.
"""

import argparse

import harness
from harness import Bench, BenchError, Workload

WORKLOADS = ("paper-block", "resnet32", "resnet18", "mobilenetv2", "resnet18-224")
AUTO = ("--products", "auto", "--bandwidth", "44MB/s")
SETTINGS = {"ot": (), "auto": AUTO, "ot-calibrated": (), "auto-calibrated": AUTO}


def total_bytes(bench: Bench, workload: Workload, options: list[str], run: bool = False) -> int:
    program = bench.compile(workload.model, options)
    total = int(program.report["bytes"]["total"])
    if run:
        done = bench.run(program, workload.input)
        bench.check(program, workload.input, done)
        if done.stats["bytes"] != program.report["bytes"]:
            raise BenchError(f"{workload.model.stem} sent other bytes than predicted")
    bench.discard(program)
    return total


def strict_megabytes(bench: Bench, workload: Workload, options: list[str]) -> str:
    try:
        return f"{total_bytes(bench, workload, [*options, '--overflow', 'strict']) / 1e6:,.1f}"
    except BenchError as error:
        if "--overflow strict" not in str(error):
            raise
        return "too wide"


def measure(bench: Bench, name: str, setting: str, arguments: argparse.Namespace) -> list[str]:
    workload = bench.workload(name)
    options = [*SETTINGS[setting]]
    if setting.endswith("calibrated"):
        options += ["--calibrate", str(workload.samples)]
    release = "-"
    if arguments.release:
        older = Bench(bench.work, arguments.release, bench.workloads, bench.timeout)
        release = f"{total_bytes(older, workload, options) / 1e6:,.1f}"
    off = total_bytes(bench, workload, [*options, "--overflow", "off"])
    check = total_bytes(bench, workload, options, arguments.run)
    strict = strict_megabytes(bench, workload, options)
    return [
        name,
        setting,
        release,
        f"{off / 1e6:,.1f}",
        f"{check / 1e6:,.1f}",
        f"{check / off - 1:.1%}",
        strict,
    ]


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    rows = [
        measure(bench, name, setting, arguments)
        for name in arguments.workloads
        for setting in arguments.settings
    ]
    headings = ["workload", "setting", "release, MB", "off, MB", "check, MB", "check adds", "strict, MB"]
    print(harness.table(headings, rows, text_columns=2))


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument("--workloads", nargs="+", default=WORKLOADS, metavar="NAME")
    parser.add_argument("--settings", nargs="+", default=list(SETTINGS), choices=SETTINGS)
    harness.add_release_option(parser)
    parser.add_argument("--run", action="store_true", help="also run each checked program")
    harness.main(parser, main)
