"""Prunes one model to any number of budgets, pricing its blocks only once."""

from dataclasses import dataclass, replace

import torch
from torch import nn

from .budget import Budget
from .compiler import Compiler, Traffic
from .costs import Costs, fill
from .errors import PruneError
from .files import fingerprint
from .finetune import fine_tune
from .network import Network
from .search import search
from .settings import FineTune, Search
from .training import Loader, Trainer


@dataclass(frozen=True)
class Result:
    """A model and its figures. The unpruned model has no budget."""

    model: nn.Module
    budget: Budget | None
    kept: tuple[str, ...]
    pruned: tuple[str, ...]
    traffic: Traffic
    validation_accuracy: float
    test_accuracy: float | None


class Pruner:
    """Traces and prices `model`, which is never changed. `test` is only ever reported on."""

    def __init__(
        self,
        model: nn.Module,
        train: Loader,
        validation: Loader,
        test: Loader | None,
        compiler: Compiler,
        trainer: Trainer,
    ) -> None:
        for name, loader in (("train", train), ("validation", validation), ("test", test)):
            if loader is not None and not (hasattr(loader, "__len__") and len(loader)):
                raise PruneError(f"the {name} loader must have a length, and at least one batch")
        self._train, self._validation, self._test = train, validation, test
        torch.manual_seed(trainer.seed)
        inputs, labels = next(iter(validation))
        self._trainer = replace(trainer, data_key=fingerprint(inputs, labels))
        self.network = Network(model, inputs[:1])
        if int(labels.max()) >= self.network.classes:
            raise PruneError(f"the data has class {int(labels.max())}; the model has {self.network.classes}")
        trainer.say(f"pricing {len(self.network.blocks)} blocks with {compiler.program}")
        self.costs = Costs(self.network, compiler, inputs)

    def unpruned(self) -> Result:
        every = frozenset(range(len(self.network.blocks)))
        return self._result(self.network.keeping(every), None, every, self.costs.unpruned)

    def prune(self, budget: Budget, searching: Search, tuning: FineTune) -> Result:
        """Search, then fine-tune. The compiler's figures for the returned model are within `budget`."""
        cheapest = self.costs.cheapest(budget)
        every = frozenset(range(len(self.network.blocks)))
        if budget.allows(len(every), self.costs.unpruned):
            self._trainer.say(f"the model already meets {budget}")
            return self._result(self.network.keeping(every), budget, every, self.costs.unpruned)
        found = search(self.network, self.costs, budget, self._train, searching, self._trainer)
        kept = fill(found.ranking, budget, self.costs.exact, cheapest)
        while True:
            self._trainer.say(f"{budget}: keeping the ReLUs of {', '.join(self._names(kept)) or 'no block'}")
            model = fine_tune(self.network, kept, found.weights, self._train, tuning, self._trainer)
            # New weights can need wider rings, so the budget is checked on the model as it will be written.
            traffic = self.costs.of_model(model)
            if budget.allows(len(kept), traffic):
                return self._result(model, budget, kept, traffic)
            if kept == cheapest:
                raise PruneError(
                    f"no pruning meets {budget}; after fine-tuning, the least possible is "
                    f"online={traffic.online} and total={traffic.total}"
                )
            kept -= {max(kept - cheapest, key=found.ranking.index)}

    def _names(self, chosen: frozenset[int]) -> tuple[str, ...]:
        return tuple(self.network.blocks[block].name for block in sorted(chosen))

    def _result(self, model: nn.Module, budget: Budget | None, kept: frozenset[int], cost: Traffic) -> Result:
        pruned = frozenset(range(len(self.network.blocks))) - kept
        validation = self._trainer.accuracy(model, self._validation)
        test = None if self._test is None else self._trainer.accuracy(model, self._test)
        return Result(model.cpu(), budget, self._names(kept), self._names(pruned), cost, validation, test)
