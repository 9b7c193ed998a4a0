"""Child processes for the benchmarks: their logs, their peak memory and their CPU time."""

import os
import re
import resource
import signal
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]

_POLL_SECONDS = 0.02


class BenchError(Exception):
    """A failure whose message is written for the user."""


@dataclass(frozen=True)
class Usage:
    peak_memory_bytes: int
    cpu_seconds: float


class Process:
    """A running command whose output goes to `log`. Leaving its `with` block ends it."""

    def __init__(self, role: str, command: Command, log: Path) -> None:
        self.role, self.log = role, log
        self.usage: Usage | None = None
        self._sampled_peak = 0
        with log.open("wb") as output:
            self._child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *_: object) -> None:
        if self._child.returncode is None:
            os.kill(self._child.pid, signal.SIGKILL)
            self._child.wait()

    def output(self) -> str:
        return self.log.read_text(errors="replace").strip()

    def failure(self) -> str | None:
        """What went wrong, if the process has ended and failed."""
        status = self._child.returncode
        return f"the {self.role} ended with status {status}:\n{self.output()}" if status else None

    def ended(self) -> bool:
        if self.usage is None:
            self._sample_peak()
            pid, status, used = os.wait4(self._child.pid, os.WNOHANG)
            if pid != 0:
                self._child.returncode = os.waitstatus_to_exitcode(status)
                # A child's count starts at its parent's peak, so it is the child's own only above that.
                own = used.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
                peak = used.ru_maxrss * 1024 if own else self._sampled_peak
                self.usage = Usage(peak, used.ru_utime + used.ru_stime)
        return self.usage is not None

    def _sample_peak(self) -> None:
        status = Path(f"/proc/{self._child.pid}/status").read_text(errors="replace")
        if found := re.search(r"^VmHWM:\s*(\d+) kB", status, re.MULTILINE):
            self._sampled_peak = int(found[1]) * 1024

    def port(self, timeout: float) -> int:
        """Wait for the line that says where the process listens."""
        deadline = time.monotonic() + timeout
        while not (found := re.search(rb"listening on \S+:(\d+)\D", self.log.read_bytes())):
            if self.ended() or time.monotonic() > deadline:
                raise BenchError(
                    self.failure() or f"the {self.role} did not start to listen:\n{self.output()}"
                )
            time.sleep(_POLL_SECONDS)
        return int(found[1])


def wait_for(processes: Sequence[Process], timeout: float) -> list[Usage]:
    """What each process used. Raises as soon as one fails."""
    deadline = time.monotonic() + timeout
    while True:
        running = [process.role for process in processes if not process.ended()]
        if failures := [text for process in processes if (text := process.failure())]:
            raise BenchError("\n".join(failures))
        if not running:
            return [process.usage for process in processes if process.usage]
        if time.monotonic() > deadline:
            raise BenchError(
                f"the {' and the '.join(running)} still ran after {timeout:g} s; raise --timeout"
            )
        time.sleep(_POLL_SECONDS)
