"""Measures a model with the real programs: accuracy in the simulator, traffic between processes."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from copriv.prune import Compiler, PruneError, Traffic
from copriv.prune.training import Loader

_LISTENING = "listening on "


@dataclass(frozen=True)
class Measured:
    accuracy: float
    traffic: Traffic


def _run_privately(vm: Path, folder: Path) -> Traffic:
    serve = [str(vm), "--party", "server", "model.cpv", "--listen", "127.0.0.1:0", "--once"]
    with subprocess.Popen(serve, cwd=folder, stderr=subprocess.PIPE, text=True) as server:
        try:
            ready = next((line for line in server.stderr or () if _LISTENING in line), None)
            if ready is None:
                raise PruneError("the server stopped before it listened")
            address = ready.partition(_LISTENING)[2].split()[0]
            client = [str(vm), "--party", "client", "model.cpv", "--connect", address]
            files = ["--input", "one.npy", "--output", "private.npy", "--stats", "stats.json"]
            subprocess.run([*client, *files], cwd=folder, check=True, timeout=600)
        finally:
            server.kill()
    counts = json.loads((folder / "stats.json").read_text())["bytes"]
    return Traffic(counts["online"], counts["total"])


def measure(model: Path, compiler: Compiler, test: Loader) -> Measured:
    """Simulates all of `test`, and runs its first input privately, which must give the same output."""
    vm = compiler.program.absolute().with_name("cpv-vm")
    inputs, labels = (torch.cat(part).numpy() for part in zip(*test, strict=True))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compiler.compile(model, folder / "model.cpv")
        np.save(folder / "all.npy", inputs)
        np.save(folder / "one.npy", inputs[:1])
        simulate = [str(vm), "--simulate", "model.cpv", "--input", "all.npy", "--output", "simulated.npy"]
        subprocess.run(simulate, cwd=folder, check=True)
        simulated = np.load(folder / "simulated.npy")
        traffic = _run_privately(vm, folder)
        if not np.array_equal(np.load(folder / "private.npy"), simulated[:1]):
            raise PruneError(f"the private run of {model} differs from its simulation")
    return Measured(float((simulated.argmax(1) == labels).mean()), traffic)
