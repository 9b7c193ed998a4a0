"""Prune a PyTorch model's ReLUs by what they cost in private inference. See docs/pruning.md."""

from importlib.util import find_spec

if _missing := [name for name in ("torch", "numpy", "onnx", "tqdm", "matplotlib") if not find_spec(name)]:
    raise ModuleNotFoundError(f"copriv.prune needs {', '.join(_missing)}: pip install 'copriv[prune]'")

from .api import prune
from .budget import Budget
from .compiler import Compiler, Traffic
from .errors import PruneError
from .pruner import Result
from .settings import FineTune, Search
from .summary import Summary
from .training import Schedule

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
