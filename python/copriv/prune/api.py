"""The whole job in one call."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import nn

from .budget import Budget
from .compiler import Compiler
from .errors import PruneError
from .export import export_onnx
from .pruner import Pruner, Result
from .settings import FineTune, Search
from .summary import Summary, file_name
from .training import Loader, Trainer, best_device


def prune(
    model: nn.Module,
    train: Loader,
    validation: Loader,
    budgets: Budget | Sequence[Budget],
    output: str | Path,
    *,
    test: Loader | None = None,
    search: Search | None = None,
    fine_tune: FineTune | None = None,
    compiler: Compiler | None = None,
    seed: int = 0,
    device: str | torch.device | None = None,
    progress: bool = True,
) -> Summary:
    """Prune a trained classifier to each budget, leaving `model` itself unchanged.

    The folder `output` gets one ONNX file a budget, unpruned.onnx, summary.json, tradeoff.png if there are
    several budgets, and checkpoints/. The same call after a kill goes on from the last whole epoch.
    Raises PruneError, before any training, for a model, budget or compiler that cannot be used.
    """
    wanted = [budgets] if isinstance(budgets, Budget) else list(dict.fromkeys(budgets))
    if not wanted:
        raise PruneError("give at least one budget")
    folder = Path(output)
    trainer = Trainer(_usable(device), seed, folder / "checkpoints", progress)
    pruner = Pruner(model, train, validation, test, compiler or Compiler(), trainer)
    for budget in wanted:
        pruner.costs.cheapest(budget)

    def written(result: Result) -> Result:
        export_onnx(result.model, pruner.network.example, folder / file_name(result))
        return result

    results: list[Result] = []
    summary = Summary(pruner.network.blocks, pruner.costs.savings, written(pruner.unpruned()), results)
    for budget in wanted:
        results.append(written(pruner.prune(budget, search or Search(), fine_tune or FineTune())))
        summary.write_json(folder / "summary.json")
    if len(results) > 1:
        summary.write_plot(folder / "tradeoff.png")
    else:  # An earlier run's plot would no longer match the summary.
        (folder / "tradeoff.png").unlink(missing_ok=True)
    return summary


def _usable(device: str | torch.device | None) -> torch.device:
    try:
        return torch.zeros(1, device=device or best_device()).device
    except (RuntimeError, AssertionError) as error:
        raise PruneError(f"cannot use the device {device}: {error}") from error
