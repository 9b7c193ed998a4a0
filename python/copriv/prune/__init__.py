"""Prune a PyTorch model's ReLUs by what they cost in private inference. See docs/pruning.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from .budget import Budget
from .compiler import Compiler, Traffic
from .errors import PruneError

__all__ = [
    "Budget",
    "Compiler",
    "FineTune",
    "PruneError",
    "Result",
    "Schedule",
    "Search",
    "Summary",
    "Traffic",
    "prune",
]

if TYPE_CHECKING:
    from .api import prune
    from .pruner import Result
    from .settings import FineTune, Search
    from .summary import Summary
    from .training import Schedule
else:

    def __getattr__(name: str) -> object:
        """Import PyTorch on first use, so that the command can explain its absence."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(".training" if name == "Schedule" else ".api", __name__), name)
