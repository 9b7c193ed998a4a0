"""Checks that includes run one way, so that the VM never depends on the compiler."""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

# Each part may include those that it names, and whatever they may include.
USES: dict[str, list[str]] = {
    "base": [],
    "bytecode": ["base"],
    "io": ["bytecode"],
    "vm/crypto": ["vm"],
    "vm/ot": ["vm/crypto"],
    "vm/lattice": ["vm/ot"],
    "vm/protocols": ["vm/lattice"],
    "vm/runtime": ["vm/protocols"],
    "vm": ["io"],
    "service/net": ["vm"],
    "service": ["service/net", "vm/runtime"],
    "ir": ["bytecode"],
    "frontend": ["ir"],
    "passes": ["ir", "vm/runtime"],
    "backend": ["passes"],
    "numbers": ["backend"],
    "compiler": ["frontend", "numbers", "service"],
    "api": ["compiler"],
    "tools": ["api"],
    "python": ["tools"],
    "bench": ["api", "tests"],
    "tests": ["tools"],
}
# These reach the library through its public headers, and share only base's helpers with it.
# Python also uses the tools' parser, so that it takes the same options.
FRONT_DOORS = ("tools", "python")
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"])([^>"]+)', re.MULTILINE)


def part_of(path: str) -> str | None:
    return next((part for part in USES if path.startswith(part + "/")), None)


def reachable(part: str) -> set[str]:
    return {part}.union(*map(reachable, USES[part]))


def violations(path: str, text: str) -> Iterator[str]:
    part = part_of(path)
    if part is None:
        yield "its folder is not listed in .ci/check_includes.py"
        return
    for bracket, header in INCLUDE.findall(text):
        target = "api" if header.startswith("copriv/") else part_of(header)
        if header.startswith(("onnx/", "google/protobuf/")):
            if part not in ("frontend", "tests"):
                yield f"only frontend may include {header}"
        elif path.startswith("api/include/") and target and not header.startswith("copriv/"):
            yield f"a public header may not include {header}"
        elif ".." in header or (target is None and bracket == '"'):
            yield f"name {header} from the project's root"
        elif (
            part in FRONT_DOORS
            and target not in (None, *FRONT_DOORS, "base")
            and not header.startswith("copriv/")
        ):
            yield f"{part} must use the public headers, not {header}"
        elif target and target not in reachable(part):
            yield f"{part} may not include {header}"


def main() -> int:
    paths = subprocess.check_output(["git", "ls-files", "*.cpp", "*.h", "*.inc"], text=True).splitlines()
    found = [f"{path}: {why}" for path in paths for why in violations(path, Path(path).read_text("utf-8"))]
    print("\n".join(found) or f"Includes run one way in {len(paths)} files")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
