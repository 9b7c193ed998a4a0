"""The CoPriv paper's ablation on real traffic, beside the figures that it published.

    python bench/paper.py [--workloads NAME...] [--rows NAME...] [--predicted]

Every row of every workload together move about 280 GB over loopback. --predicted only compiles.
Source of the published figures: Zeng et al., "CoPriv: Network/Protocol Co-Optimization for
Communication-Efficient Private Inference", NeurIPS 2023.
"""

import argparse
import importlib.util
import io
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import harness
from harness import Bench, BenchError

GIB = 2**30

_PAPER = ("--preset", "paper")
ROWS = {
    "direct": (*_PAPER, "--no-fuse", "--no-winograd", "--no-sender-selection"),
    "merged": (*_PAPER, "--no-winograd", "--no-sender-selection"),
    "winograd": (*_PAPER, "--no-sender-selection"),
    "sender": _PAPER,
    "default-unmerged": ("--no-fuse",),
    "default": (),
}
TITLES = {
    "direct": "direct convolution",
    "merged": "+ block merging",
    "winograd": "+ Winograd, aggregated",
    "sender": "+ sender selection",
    "default-unmerged": "our defaults, --no-fuse",
    "default": "our defaults",
}
WORKLOADS = ("paper-block", "resnet32", "resnet18", "mobilenetv2", "mobilenetv2-half", "mobilenetv2-linear")
# Elsewhere there is no ReLU-free block to merge, so these rows would repeat their neighbours.
MERGING_ROWS = ("merged", "default-unmerged")
MERGING_WORKLOADS = ("mobilenetv2-half", "mobilenetv2-linear")

# Total GiB. Only the block is the same network as ours: the paper's others were pruned on CIFAR-100, each to
# its own ReLU budget, so compare the ratios between their rows.
PUBLISHED = {
    "paper-block": {"direct": 23.74, "winograd": 10.45, "sender": 7.76},
    "resnet18": {"direct": 61.45, "sender": 33.84},
    "mobilenetv2-half": {"direct": 7.806, "merged": 4.197, "sender": 3.154},
}
PUBLISHED_REMARK = (
    "Published: the paper block is the same network as ours. The paper's ResNet-18 and MobileNetV2 are\n"
    "pruned differently from ours, so compare the ratios between their rows. We read its rows\n"
    "'with Winograd' for those two as including sender selection."
)


@dataclass(frozen=True)
class Result:
    workload: str
    row: str
    measured: bool
    online_bytes: int
    total_bytes: int
    published_gib: float | None


def measure(bench: Bench, name: str, row: str, predicted: bool) -> Result:
    workload = bench.workload(name)
    program = bench.compile(workload.model, ROWS[row])
    traffic = program.report["bytes"]
    if not predicted:
        run = bench.run(program, workload.input)
        bench.check(program, workload.input, run)
        if any(run.stats["bytes"][phase] != traffic[phase] for phase in ("preprocessing", "online")):
            raise BenchError(f"{name}, {row}: predicted {traffic} but measured {run.stats['bytes']}")
        traffic = run.stats["bytes"]
    bench.discard(program)
    return Result(
        name, row, not predicted, traffic["online"], traffic["total"], PUBLISHED.get(name, {}).get(row)
    )


def to_table(results: Sequence[Result]) -> str:
    direct = {result.workload: result for result in results if result.row == "direct"}

    def cells(result: Result) -> list[str]:
        first, published = direct.get(result.workload), result.published_gib
        return [
            result.workload,
            TITLES[result.row],
            f"{result.online_bytes / 1e6:,.1f}",
            f"{result.total_bytes / GIB:.3f}",
            f"{first.total_bytes / result.total_bytes:.2f}x" if first else "",
            f"{published:g}" if published else "",
            f"{PUBLISHED[result.workload]['direct'] / published:.2f}x" if published else "",
        ]

    headings = ["workload", "protocol", "online MB", "total GiB", "gain", "published GiB", "published gain"]
    return harness.table(headings, [cells(result) for result in results], text_columns=2)


def to_plot(results: Sequence[Result], title: str) -> bytes:
    """A PNG with one panel of bars for each workload."""
    # Imported late: a large parent process would hide the parties' peak memory.
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(result.workload for result in results))
    columns = min(len(names), 2)
    lines = -(-len(names) // columns)
    figure = Figure(figsize=(6.4 * columns, 2.5 * lines + 0.8), layout="constrained")
    legend: dict[str, Artist] = {}
    for index, name in enumerate(names):
        axes = figure.add_subplot(lines, columns, index + 1)
        mine = [result for result in results if result.workload == name]
        totals = [result.total_bytes / GIB for result in mine]
        colours = ["#2e9e6b" if result.row.startswith("default") else "#3d6fd1" for result in mine]
        bars = axes.barh([TITLES[result.row] for result in mine], totals, color=colours, height=0.65)
        for y, (result, total) in enumerate(zip(mine, totals, strict=True)):
            legend["our defaults" if result.row.startswith("default") else "--preset paper"] = bars[y]
            end = max(total, result.published_gib or 0)
            label = f"{total:.2f}" + (f" (paper {result.published_gib:g})" if result.published_gib else "")
            axes.annotate(label, (end, y), (8, 0), textcoords="offset points", va="center")
        if marks := [(r.published_gib, y) for y, r in enumerate(mine) if r.published_gib]:
            same = name == "paper-block"
            face = "#e8802a" if same else "white"
            (line,) = axes.plot(*zip(*marks, strict=True), "D", color="#e8802a", markerfacecolor=face)
            legend["published" if same else "published, for a differently pruned network"] = line
        axes.set(title=name, xlabel="GiB for one inference")
        axes.margins(x=0.55 if marks else 0.15)
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title)
    figure.legend(
        list(legend.values()), list(legend), loc="outside lower center", ncols=2 * columns, frameon=False
    )
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise BenchError("the plot needs matplotlib; install it with pip")
    title = "Predicted traffic (compiled, not run)" if arguments.predicted else "Measured traffic"
    stem = arguments.out / ("paper-predicted" if arguments.predicted else "paper")
    results = []
    for name in dict.fromkeys(arguments.workloads):
        usual = [row for row in ROWS if name in MERGING_WORKLOADS or row not in MERGING_ROWS]
        for row in (row for row in ROWS if row in (arguments.rows or usual)):
            results.append(measure(bench, name, row, arguments.predicted))
            print(f"{name}, {row}: {results[-1].total_bytes / GIB:.3f} GiB", file=sys.stderr)
            # Saved as we go, since a full run is long.
            harness.save(
                stem.with_suffix(".json"), json.dumps([asdict(r) for r in results], indent=1).encode()
            )
    print(f"{title}, both directions\n\n{to_table(results)}\n\n{PUBLISHED_REMARK}")
    harness.save(stem.with_suffix(".png"), to_plot(results, title))
    print(f"Wrote {stem}.json and {stem}.png", file=sys.stderr)


if __name__ == "__main__":
    parser = harness.new_parser(__doc__)
    parser.add_argument(
        "--workloads", nargs="+", default=WORKLOADS, metavar="NAME", help=f"default: {' '.join(WORKLOADS)}"
    )
    parser.add_argument("--rows", nargs="+", choices=ROWS, metavar="NAME", help=f"any of: {' '.join(ROWS)}")
    harness.add_report_options(parser)
    harness.main(parser, main)
