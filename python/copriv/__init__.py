"""Two-party private inference: compile a model, serve it, and query it without showing the input."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import CheckFailed, Error, Unanswered

if TYPE_CHECKING:
    from ._client import Client
    from ._compile import compile
    from ._core import disable_core_dumps
    from ._hub.api import compile_pretrained
    from ._program import Model, Port, Program
    from ._server import Server
else:
    # Loaded on first use, so that the commands start fast and copriv.prune works without the native module.
    _HOMES = {
        "Client": "_client",
        "compile": "_compile",
        "compile_pretrained": "_hub.api",
        "disable_core_dumps": "_core",
        "Model": "_program",
        "Port": "_program",
        "Program": "_program",
        "Server": "_server",
    }

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _load("_core").__version__
        if name not in _HOMES:
            raise AttributeError(f"module 'copriv' has no attribute {name!r}")
        return getattr(_load(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__


def _load(module: str) -> object:
    from ._native import explaining_missing_libraries

    with explaining_missing_libraries():
        return import_module(f"{__name__}.{module}")


__version__: str
__all__ = [
    "CheckFailed",
    "Client",
    "Error",
    "Model",
    "Port",
    "Program",
    "Server",
    "Unanswered",
    "compile",
    "compile_pretrained",
    "disable_core_dumps",
]
