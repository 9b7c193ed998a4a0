"""Measures published transformers against our targets, and prints each figure as it comes.

    python bench/transformers_targets.py [PART...] [--work FOLDER] [--samples N] [--recompile]

    distilbert    traffic, memory and time to compile; the same label as onnxruntime
    bert          traffic and memory; the cosine to onnxruntime's last hidden state
    minilm, vit   the cosine of embeddings; the top class
    spu           one encoder layer of BERT-base beside SPU (bench/spu.py says how to install it)
    activations   the bytes of GELU and SiLU over those of ReLU
    scaling       that layer from 32 to 320 tokens

Everything is compiled with --products auto --bandwidth 44MB/s --calibrate, and judged on inputs that
calibration did not see. Exports and programs in the work folder are used again; missing exports are written
by bench/transformers_exports.py. Exit status 1 means that a run failed or a target was missed.
"""

import argparse
import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnx.parser
import onnxruntime  # type: ignore[import-untyped, unused-ignore]
from numpy.typing import NDArray

import harness
import spu
from harness import Bench, BenchError, Program, Run
from processes import Command

PLANNING = ["--products", "auto", "--bandwidth", "44MB/s"]
PARTS = ("distilbert", "bert", "minilm", "vit", "spu", "activations", "scaling")
Floats = NDArray[np.float32]
Arrays = dict[str, Any]


@dataclass(frozen=True)
class Published:
    """A compiled model and its test inputs. Its report holds how compiling went."""

    name: str
    model: Path
    program: Program
    test: Arrays


def cosines(ours: Floats, theirs: Floats) -> Floats:
    """Along the last axis. An input with no result gets 0."""
    lengths = np.linalg.norm(ours, axis=-1) * np.linalg.norm(theirs, axis=-1)
    return np.asarray(np.nan_to_num((ours * theirs).sum(axis=-1) / lengths))


def same_classes(ours: Floats, theirs: Floats) -> float:
    return float(np.mean((ours.argmax(-1) == theirs.argmax(-1)) & ~np.isnan(ours).any(-1)))


class Targets:
    def __init__(self, bench: Bench, arguments: argparse.Namespace) -> None:
        self.bench, self.arguments, self.work = bench, arguments, arguments.work.absolute()
        self.threads = ["--threads", str(arguments.threads)]
        self.missed: list[str] = []
        bench.workloads = self.work

    def judge(self, name: str, value: float, limit: float, at_most: bool = True) -> None:
        met = spu.Target(name, value, limit, at_most).met
        bound = f"at {'most' if at_most else 'least'} {limit:.4g}"
        print(f"{name}: {value:.5g} ({bound}: {'met' if met else 'MISSED'})")
        self.missed += [] if met else [name]

    def export(self, name: str, last_file: Path) -> None:
        if not last_file.exists():
            print(f"{name}: exporting")
            script = Path(__file__).with_name("transformers_exports.py")
            self.bench.call("exporter", [self.arguments.torch_python, script, self.work, name])

    def compile(self, model: Path, options: Command) -> Program:
        program, record = model.with_suffix(".cpv"), model.with_suffix(".compiled.json")
        if record.exists() and program.exists() and not self.arguments.recompile:
            print(f"{program}: compiled earlier, so its figures may be another compiler's")
        else:
            record.unlink(missing_ok=True)
            command: Command = [self.bench.find("coprivc"), model, "-o", program, *PLANNING, *options]
            times = [time.monotonic()]
            with subprocess.Popen(command, stderr=subprocess.PIPE, errors="replace") as compiler:
                for line in compiler.stderr or ():
                    print(line, end="")
                    times.append(time.monotonic())
            times.append(time.monotonic())
            if compiler.returncode != 0:
                raise BenchError(f"coprivc ended with status {compiler.returncode} on {model}")
            record.write_text(json.dumps({"seconds": times[-1] - times[0], "silence": max(np.diff(times))}))
        return Program(program, json.loads(record.read_text()))

    def published(self, name: str, samples: int) -> Published:
        folder = self.work / name
        self.export(name, folder / "test.npz")
        model = folder / f"{'hub' if name == 'minilm' else self.arguments.exporter}.onnx"
        test = {
            key: x[: self.arguments.samples or samples] for key, x in np.load(folder / "test.npz").items()
        }
        shapes = [f"--input-shape={key}=1x{'x'.join(map(str, x.shape[1:]))}" for key, x in test.items()]
        program = self.compile(model, ["--calibrate", folder / "calibrate.npz", *shapes])
        return Published(name, model, program, test)

    def simulate(self, subject: Published) -> tuple[Floats, Floats]:
        """Our first output and onnxruntime's. Ours is NaN for an input that overflows."""
        inputs, output = (self.bench.work / f"{subject.name}.{end}" for end in ("npz", "npy"))
        np.savez(inputs, **subject.test)
        count = len(next(iter(subject.test.values())))
        print(f"{subject.name}: simulating {count} inputs")
        files: Command = [subject.program.path, "--input", inputs, "--output", output]
        subprocess.run([self.bench.find("cpv-vm"), "--simulate", *files, *self.threads])
        if not output.exists():
            raise BenchError(f"the simulator gave no result for {subject.name}")
        session, ours = onnxruntime.InferenceSession(subject.model), np.load(output)
        feeds = ({key: x[i : i + 1] for key, x in subject.test.items()} for i in range(count))
        print(f"{subject.name}: {np.isnan(ours.reshape(count, -1)).any(1).sum()} inputs have no result")
        return ours, np.concatenate([session.run(None, feed)[0] for feed in feeds])

    def run(self, name: str, program: Program, inputs: Path) -> Run:
        run = self.bench.run(program, inputs, None, self.threads, self.threads)
        self.bench.check(program, inputs, run)
        sent, seconds = run.stats["bytes"], run.stats["seconds"]
        print(
            f"{name}: bit-exact; {sent['total'] / 1e6:,.0f} MB and {seconds['total']:.1f} s, of which online "
            f"{sent['online'] / 1e6:,.0f} MB and {seconds['online']:.1f} s; server "
            f"{run.server.peak_memory_bytes / 2**20:,.0f} MiB, "
            f"client {run.client.peak_memory_bytes / 2**20:,.0f} MiB"
        )
        return run

    def run_within(self, subject: Published, most_gigabytes: float) -> Run | None:
        if self.arguments.only == "simulate":
            return None
        inputs = self.bench.work / f"{subject.name}-one.npz"
        np.savez(inputs, **{key: x[:1] for key, x in subject.test.items()})
        run = self.run(subject.name, subject.program, inputs)
        self.judge(f"{subject.name}, GB", run.stats["bytes"]["total"] / 1e9, most_gigabytes)
        peak = max(run.server.peak_memory_bytes, run.client.peak_memory_bytes)
        self.judge(f"{subject.name}, GiB a party", peak / 2**30, 4)
        return run

    def distilbert(self) -> None:
        subject = self.published("distilbert", 300)
        compiling = subject.program.report
        print(
            f"distilbert: compiled in {compiling['seconds']:.0f} s, "
            f"silent for {compiling['silence']:.0f} s at most"
        )
        if run := self.run_within(subject, 2):
            inferences = compiling["seconds"] / run.stats["seconds"]["total"]
            self.judge("distilbert, compiling in private inferences", inferences, 10)
        if self.arguments.only != "run":
            ours, theirs = self.simulate(subject)
            print(f"distilbert: logits differ by {np.nanmax(np.abs(ours - theirs)):.3f} at most")
            self.judge("distilbert, same label", same_classes(ours, theirs), 0.98, at_most=False)

    def bert(self) -> None:
        subject = self.published("bert", 30)
        self.run_within(subject, 4)
        if self.arguments.only != "run":
            ours, theirs = self.simulate(subject)
            mask = subject.test["attention_mask"]
            print(f"bert: the least cosine of one token is {cosines(ours, theirs)[mask == 1].min():.5f}")
            for what, weight in (("with padding", 1), ("without padding", mask[..., None])):
                rows = [(x * weight).reshape(len(x), -1) for x in (ours, theirs)]
                self.judge(
                    f"bert, least cosine of a sentence {what}", cosines(*rows).min(), 0.99, at_most=False
                )

    def minilm(self) -> None:
        subject = self.published("minilm", 100)
        pooled = [(x * subject.test["attention_mask"][..., None]).sum(1) for x in self.simulate(subject)]
        self.judge("minilm, least cosine of an embedding", cosines(*pooled).min(), 0.995, at_most=False)

    def vit(self) -> None:
        self.judge(
            "vit, same class", same_classes(*self.simulate(self.published("vit", 20))), 0.95, at_most=False
        )

    def run_layer(self, tokens: int) -> Run:
        name = f"bert-layer-{tokens}"
        self.export(name, self.work / f"{name}.npy")
        workload = self.bench.workload(name)
        run = self.run(name, self.compile(workload.model, ["--calibrate", workload.samples]), workload.input)
        print(f"{name}: error {spu.float_error(workload, run.output):.2%} of the largest output")
        return run

    def spu(self) -> None:
        python, name = self.arguments.spu_python.absolute(), "bert-layer-128"
        if not python.exists():
            raise BenchError(f"{python} does not exist; install SPU as bench/spu.py --help says")
        stats = self.run_layer(128).stats
        sent, seconds = stats["bytes"]["total"], stats["seconds"]["total"]
        peer = spu.run_spu(self.bench, python, name, self.work / f"{name}-weights.npz")
        print(f"{name}, SPU: {peer.bytes / 1e6:,.0f} MB and {peer.seconds:.1f} s; error {peer.error:.2%}")
        self.judge("encoder layer, times less than SPU", peer.bytes / sent, 2, at_most=False)
        self.judge("encoder layer, times sooner than SPU", peer.seconds / seconds, 5, at_most=False)

    def activations(self) -> None:
        """Each stands between two products, on 128x3072 values. All silent OTs count as its own."""
        generator, samples = np.random.default_rng(0), self.bench.work / "activations.npy"
        np.save(samples, generator.normal(size=(8, 128, 16)).astype(np.float32))
        weights = [
            onnx.numpy_helper.from_array(generator.normal(0, 0.5, shape).astype(np.float32), name)
            for name, shape in (("w", (16, 3072)), ("v", (3072, 16)))
        ]

        def total(nodes: str) -> int:
            model = onnx.parser.parse_model(
                '<ir_version: 9, opset_import: ["" : 20]> g (float[1,128,16] x) => (float[1,128,16] y) '
                f"{{ h = MatMul(x, w) {nodes} y = MatMul(a, v) }}"
            )
            model.graph.initializer.extend(weights)
            onnx.save(model, path := self.bench.work / "activation.onnx")
            rows = self.bench.compile(path, [*PLANNING, "--calibrate", samples]).report["layers"]
            return sum(sum(row["bytes"].values()) for row in rows if row["name"] in ("s", "a", "pooled OTs"))

        relu = total("a = Relu(h)")
        for name, nodes in (("GELU", "a = Gelu(h)"), ("SiLU", "s = Sigmoid(h) a = Mul(h, s)")):
            cost = total(nodes)
            print(f"{name}: {cost / 128 / 3072:.1f} bytes each, and ReLU {relu / 128 / 3072:.1f}")
            self.judge(f"{name}, bytes over ReLU's", cost / relu, 3)

    def scaling(self) -> None:
        def figures(tokens: int) -> dict[str, float]:
            run = self.run_layer(tokens)
            return {
                "multiplications": 12 * tokens * 768**2 + 2 * tokens**2 * 768,
                "bytes": run.stats["bytes"]["total"],
                "seconds": run.stats["seconds"]["total"],
                "server memory": run.server.peak_memory_bytes,
                "client memory": run.client.peak_memory_bytes,
            }

        short, long = figures(32), figures(320)
        work = long.pop("multiplications") / short["multiplications"]
        for name, value in long.items():
            self.judge(f"320 tokens over 32, {name}", value / short[name], work)


def main(bench: Bench, arguments: argparse.Namespace) -> None:
    if unknown := set(arguments.parts) - set(PARTS):
        raise BenchError(f"there is no part {unknown.pop()}; there are {', '.join(PARTS)}")
    targets = Targets(bench, arguments)
    print(f"Measuring on {harness.hardware()}")
    for part in arguments.parts or PARTS:
        getattr(targets, part)()
    if targets.missed:
        raise BenchError(f"missed: {'; '.join(targets.missed)}")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    build = harness.ROOT / "build"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="default: all")
    add(
        "--work",
        type=Path,
        default=build / "transformers",
        metavar="FOLDER",
        help="default: build/transformers",
    )
    add("--recompile", action="store_true", help="do not use the programs that are there")
    add("--exporter", choices=("dynamo", "script"), default="dynamo")
    add("--samples", type=int, metavar="N", help="test inputs to simulate (default: 20 to 300, by model)")
    add("--only", choices=("run", "simulate"), help="for distilbert and bert: leave out the other")
    add("--threads", type=int, default=1, help="for each party and the simulator (default: 1)")
    add("--torch-python", default=sys.executable, metavar="PYTHON", help="for exporting (default: this one)")
    add("--spu-python", type=Path, default=build / "spu" / "bin" / "python", metavar="PYTHON")
    harness.main(parser, main)
