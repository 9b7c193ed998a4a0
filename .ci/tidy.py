"""Runs clang-tidy on every translation unit of a unity build. Usage: tidy.py BUILD_FOLDER

Most of clang-tidy's time goes to the standard headers, so several folders are checked as one unit. Where
their file-local names clash, the group is checked in halves instead.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
GROUPS = 8
Unit = tuple[str, list[str]]  # a file and its compiler flags


def read_units(build: Path) -> list[Unit]:
    units = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        if "/nanobind/" not in entry["file"]:
            flags = shlex.split(entry["command"].replace("-isystem ", "-isystem"))
            units[entry["file"]] = [
                flag for flag in flags if flag.startswith(("-D", "-I", "-isystem", "-m", "-std"))
            ]
    return sorted(units.items())


def deal(units: list[Unit]) -> list[list[Unit]]:
    """Neighbours share a namespace and programs share main(), so they go to different groups."""
    alone = [unit for unit in units if "/Unity/" not in unit[0]]
    folders = [unit for unit in units if unit not in alone]
    folders.sort(key=lambda unit: not any(part in unit[0] for part in ("/bench/", "/tools/CMakeFiles/")))
    return [folders[i::GROUPS] for i in range(min(GROUPS, len(folders)))] + [[unit] for unit in alone]


def findings(group: list[Unit], build: Path) -> str:
    flags = dict.fromkeys(flag for _, unit_flags in group for flag in unit_flags)
    with tempfile.NamedTemporaryFile("w", suffix=".cpp", dir=build) as joined:
        joined.writelines(f'#include "{file}"\n' for file, _ in group)
        joined.flush()
        options = ["--quiet", f"--config-file={ROOT / '.clang-tidy'}", f"--header-filter=^{ROOT}/"]
        done = subprocess.run(
            ["clang-tidy", *options, joined.name, "--", *flags], capture_output=True, text=True
        )
    if "clang-diagnostic-error" in done.stdout and len(group) > 1:
        clash = next(line for line in done.stdout.splitlines() if "clang-diagnostic-error" in line)
        print(f"splitting a group, which is slower: {clash}", flush=True)
        return findings(group[::2], build) + findings(group[1::2], build)
    return (
        ""
        if done.returncode == 0
        else f"{done.stdout}{done.stderr}clang-tidy exited with {done.returncode}\n"
    )


def main() -> None:
    build = Path(sys.argv[1]).resolve()
    units = read_units(build)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        report = "".join(pool.map(lambda group: findings(group, build), deal(units)))
    if report or not units:
        sys.exit(report or "no translation units")
    print(f"clang-tidy: no findings in {len(units)} units")


if __name__ == "__main__":
    main()
