"""Asks coprivc what a model costs. This is the package's only source of traffic figures."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .errors import PruneError


@dataclass(frozen=True)
class Traffic:
    """Bytes of one inference, both directions. `total` includes the connection's set-up."""

    online: int
    total: int

    def __sub__(self, other: "Traffic") -> "Traffic":
        return Traffic(self.online - other.online, self.total - other.total)


class Compiler:
    """coprivc with fixed options. It is `program`, or else $COPRIVC, or else the one on PATH."""

    def __init__(self, program: str | Path | None = None, options: Sequence[str] = ()) -> None:
        wanted = str(program or os.environ.get("COPRIVC") or "coprivc")
        found = shutil.which(wanted)
        if found is None:
            raise PruneError(f"cannot find {wanted}; put coprivc on PATH, or name it in COPRIVC or --coprivc")
        self.program = Path(found)
        self.options = tuple(options)

    def compile(self, model: Path, output: Path) -> Traffic:
        """Compile an ONNX file to `output`, with the report beside it, and return the predicted traffic."""
        report = output.with_suffix(".json")
        arguments = (self.program, model.absolute(), "-o", output.absolute(), "--report", report.absolute())
        command = [*map(str, arguments), *self.options]
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode != 0:
                raise PruneError(f"coprivc cannot compile the model:\n{done.stderr.strip()}")
            counts = json.loads(report.read_text(encoding="utf-8"))["bytes"]
            return Traffic(int(counts["online"]), int(counts["total"]))
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise PruneError(f"{self.program} gave no traffic report: {error}") from error

    def traffic(self, model: Path) -> Traffic:
        """The predicted traffic of an ONNX file."""
        with tempfile.TemporaryDirectory(prefix="copriv-") as folder:
            return self.compile(model, Path(folder, "model.cpv"))
