"""Run this build beside an earlier release, in turns, each on its own compiler's program.

    python bench/release.py [WORKLOAD...] [--options OPTIONS] [--uncalibrated] [--batch N] [--runs N]

The release is built from git history into build/release, unless --release names its programs. A workload is
one of models/workloads.py, or one that bench/calibration.py has left in the workloads' folder. Runs are over
loopback, with set-up, and each result must be its simulator's.
"""

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import numpy as np

import harness
from harness import Bench, Program, Run

FIRST_RELEASE = "33982fa"
HEADINGS = ["workload", "build", "MB", "online MB", "B a ReLU", "seconds", "MiB a party", "times sooner"]


def build_release(bench: Bench, commit: str) -> Path:
    """The folder of that commit's programs. A second call finds them built."""
    source = harness.ROOT / "build" / "release" / commit
    if not (source / "CMakeLists.txt").exists():
        source.mkdir(parents=True, exist_ok=True)
        bench.call("git", ["git", "-C", harness.ROOT, "archive", "-o", bench.work / "source.tar", commit])
        bench.call("tar", ["tar", "-xf", bench.work / "source.tar", "-C", source])
    build = source / "build"
    bench.call(
        "cmake",
        ["cmake", "-S", source, "-B", build, "-GNinja", "-DCMAKE_UNITY_BUILD=ON", "-DCOPRIV_TESTS=OFF"],
    )
    bench.call("cmake", ["cmake", "--build", build, "--target", "coprivc", "cpv-vm"])
    return build / "bin"


@dataclass
class Entrant:
    name: str
    bench: Bench
    program: Program
    inputs: Path
    runs: list[Run] = field(default_factory=list)

    def each_input(self, measure: str, phase: str = "total") -> list[float]:
        return [run.stats[measure][phase] / run.stats["inferences"] for run in self.runs]

    def cells(self, baseline: "Entrant") -> list[str]:
        layers = [layer for layer in self.program.report["layers"] if layer.get("relus")]
        per_relu = sum(layer["bytes"]["online"] for layer in layers) / sum(layer["relus"] for layer in layers)
        peak = max(party.peak_memory_bytes for run in self.runs for party in (run.server, run.client))
        # Neighbours in time share the machine's other load, so each turn gives a ratio.
        turns = zip(baseline.each_input("seconds"), self.each_input("seconds"), strict=True)
        return [
            self.name,
            f"{self.each_input('bytes')[0] / 1e6:,.1f}",
            f"{self.each_input('bytes', 'online')[0] / 1e6:,.1f}",
            f"{per_relu:.1f}",
            f"{median(self.each_input('seconds')):.2f}",
            f"{peak / 2**20:,.0f}",
            f"{median(before / after for before, after in turns):.2f}",
        ]


def measure(new: Bench, old: Bench, name: str, arguments: argparse.Namespace) -> list[list[str]]:
    workload = new.workload(name)
    options = shlex.split(arguments.options)
    if not arguments.uncalibrated:
        options += ["--calibrate", str(workload.samples)]

    def enter(title: str, bench: Bench, count: int, more: Sequence[str] = ()) -> Entrant:
        inputs, rows = new.work / f"inputs-{count}.npy", np.load(workload.input)
        np.save(inputs, rows[np.arange(count) % len(rows)])
        return Entrant(title, bench, bench.compile(workload.model, [*options, *more]), inputs)

    own = shlex.split(arguments.own_options)
    entrants = [enter("release", old, 1), enter("this", new, 1, own)]
    if arguments.batch > 1:
        title = f"this, each of {arguments.batch}"
        entrants.append(enter(title, new, arguments.batch, [*own, "--batch", str(arguments.batch)]))
    for _ in range(arguments.runs):
        for entrant in entrants:
            entrant.runs.append(entrant.bench.run(entrant.program, entrant.inputs))
    for entrant in entrants:
        entrant.bench.check(entrant.program, entrant.inputs, entrant.runs[0])
        entrant.bench.discard(entrant.program)
    return [[name, *entrant.cells(entrants[0])] for entrant in entrants]


def main(new: Bench, arguments: argparse.Namespace) -> None:
    old = Bench(
        new.work, arguments.release or build_release(new, arguments.commit), new.workloads, new.timeout
    )
    rows = [row for name in arguments.workloads for row in measure(new, old, name, arguments)]
    print(f"Medians of {arguments.runs} turns, on {harness.hardware()}\n")
    print(harness.table(HEADINGS, rows, text_columns=2))


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument("workloads", nargs="*", default=["resnet32", "resnet18"], metavar="WORKLOAD")
    parser.add_argument(
        "--options",
        default="--products auto --bandwidth 44MB/s",
        help="for both compilers (default: %(default)s)",
    )
    parser.add_argument("--own-options", default="", metavar="OPTIONS", help="for this build's compiler only")
    parser.add_argument("--uncalibrated", action="store_true", help="do not calibrate")
    parser.add_argument("--batch", type=int, default=1, metavar="N", help="also run a batch of this size")
    parser.add_argument("--runs", type=int, choices=range(1, 100), default=3, metavar="N", help="default: 3")
    parser.add_argument("--commit", default=FIRST_RELEASE, help="of the release (default: %(default)s)")
    harness.add_release_option(parser)
    harness.main(parser, main)
