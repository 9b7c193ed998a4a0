"""Finds the package's programs and modules, and explains a system library that they cannot load."""

import ctypes
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from ._errors import Error

# Debian names other packages after the library: libfmt.so.9 is in libfmt9.
_IRREGULAR_PACKAGES = {
    "libbz2": "libbz2-{}",
    "libcrypto": "libssl{}",
    "libjpeg": "libjpeg{}-turbo",
    "libonnx_proto": "libonnx{}",
    "libpng16": "libpng16-{}",
    "libz": "zlib{}g",
}
# One symbol that every protobuf has, and one of every ONNX.
_PROTOBUF_SYMBOLS = ("_ZN6google8protobuf8internal26fixed_address_empty_stringE", "_ZTVN4onnx10ModelProtoE")


def _advice(loader_output: str) -> str | None:
    missing = re.findall(r"(lib[\w+-]+)\.so\.([\d.]+)(?: => not found|: cannot open)", loader_output)
    if not missing:
        return None
    files = ", ".join(f"{name}.so.{version}" for name, version in missing)
    packages = {_IRREGULAR_PACKAGES.get(name, name + "{}").format(version) for name, version in missing}
    return f"cannot load {files}; on Debian or Ubuntu, run: sudo apt-get install {' '.join(sorted(packages))}"


def _missing_libraries(binary: Path) -> str | None:
    # With this variable the loader lists a program's libraries instead of running it.
    environment = {**os.environ, "LD_TRACE_LOADED_OBJECTS": "1"}
    listing = subprocess.run([binary, "--version"], env=environment, capture_output=True, errors="replace")
    return _advice(listing.stdout)


@contextmanager
def explaining_missing_libraries() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        if advice := _advice(str(error)):
            raise ImportError(advice) from error
        raise


def isolate_compiler() -> None:
    """Call before importing _compiler, so that it binds to its own protobuf and ONNX.

    Python keeps each module's libraries apart, but a framework may have opened another protobuf to all.
    Deep binding is only for that case, since it also bypasses a preloaded malloc.
    """
    process, module = ctypes.CDLL(None), find_spec(f"{__package__}._compiler")
    if module and any(hasattr(process, symbol) for symbol in _PROTOBUF_SYMBOLS):
        with suppress(OSError):  # the import fails too, and explains it
            ctypes.CDLL(module.origin, os.RTLD_NOW | os.RTLD_DEEPBIND)


def program_path(name: str) -> Path:
    """One of the two programs, checked to be able to start."""
    path = Path(__file__).parent / "bin" / name
    if not path.is_file():
        raise Error(f"{path} is missing; install the package with pip")
    if advice := _missing_libraries(path):
        raise Error(advice)
    return path


def _become(name: str) -> NoReturn:
    try:
        path = program_path(name)
    except Error as error:
        sys.exit(f"{name}: {error}")
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(path, [name, *sys.argv[1:]])


def coprivc() -> NoReturn:
    _become("coprivc")


def cpv_vm() -> NoReturn:
    _become("cpv-vm")
