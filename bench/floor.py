"""Traffic, memory and time of the workloads on loopback, each beside the least time this machine allows.

The floor is the busier party's AES blocks at one core's raw rate, plus all bytes at the raw loopback rate.
Both rates are measured before and after each run, and the faster counts.
"""

import argparse
import json
import shlex

import harness
from harness import Bench, BenchError

HEADINGS = [
    "workload",
    "total MB",
    "online MB",
    "rounds",
    "MiB a party",
    "online s",
    "total s",
    "floor s",
    "ratio",
]


def machine_rates(bench: Bench) -> harness.Json:
    rates: harness.Json = json.loads(bench.call("rates", [bench.find("machine-rates")]))
    return rates


def measure(bench: Bench, name: str, arguments: argparse.Namespace, rates: list[harness.Json]) -> list[str]:
    workload = bench.workload(name)
    calibration = ["--calibrate", str(workload.samples)] if arguments.calibrate else []
    program = bench.compile(workload.model, [*shlex.split(arguments.options), *calibration])
    run = bench.run(program, workload.input)
    rates.append(machine_rates(bench))
    bench.check(program, workload.input, run)
    bench.discard(program)
    sent, seconds = run.stats["bytes"], run.stats["seconds"]
    if sent != program.report["bytes"]:
        raise BenchError(f"{name} sent {sent}, but the report predicts {program.report['bytes']}")
    floor = program.report["aes_blocks"] / max(rate["aes_blocks_per_second"] for rate in rates[-2:])
    floor += sent["total"] / max(rate["loopback_bytes_per_second"] for rate in rates[-2:])
    return [
        name,
        f"{sent['total'] / 1e6:,.1f}",
        f"{sent['online'] / 1e6:.1f}",
        str(run.stats["online_rounds"]),
        f"{max(run.server.peak_memory_bytes, run.client.peak_memory_bytes) / 2**20:.0f}",
        f"{seconds['online']:.2f}",
        f"{seconds['total']:.2f}",
        f"{floor:.2f}",
        f"{seconds['total'] / floor:.2f}",
    ]


def kernel_rows(rates: list[harness.Json]) -> list[list[str]]:
    """Each kernel and each floor at its best."""
    rows = []
    for trials in zip(*(rate["kernels"] for rate in rates), strict=True):
        rate, floor = (max(trial[key] for trial in trials) for key in ("rate", "floor"))
        names = [f"{trials[0]['kernel']}, {trials[0]['unit']}", trials[0]["floor_name"]]
        rows.append([*names, f"{rate / 1e6:,.0f}", f"{floor / 1e6:,.0f}", f"{floor / rate:.2f}"])
    return rows


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    rates = [machine_rates(bench)]
    rows = [measure(bench, name, arguments, rates) for name in arguments.workloads]
    first = rates[0]
    print(f"{harness.hardware()}; {first['aes']} and {first['lanes']} kernels")
    print(
        f"AES: {first['aes_blocks_per_second'] / 1e6:.0f} M blocks/s; "
        f"loopback: {first['loopback_bytes_per_second'] / 1e6:.0f} MB/s\n"
    )
    print(harness.table(HEADINGS, rows), end="\n\n")
    print(
        harness.table(
            ["kernel", "floor", "M a second", "floor's", "ratio"], kernel_rows(rates), text_columns=2
        )
    )


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument("workloads", nargs="*", default=["paper-block", "resnet32", "resnet18"])
    parser.add_argument("--options", default="", help="for coprivc, as in --options='--no-winograd'")
    parser.add_argument("--calibrate", action="store_true", help="calibrate on the workload's samples")
    harness.main(parser, main)
