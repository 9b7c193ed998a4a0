"""How to search and fine-tune. The default epochs, optimizer and rate are the CoPriv paper's."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

from .errors import PruneError
from .training import Schedule

GateCost = Literal["traffic", "relus", "random"]


@dataclass(frozen=True)
class Search:
    """How the blocks to keep are chosen."""

    schedule: Schedule = field(default_factory=lambda: Schedule(epochs=10))
    # What a gate is charged for: its block's traffic or its ReLU count. "random" skips the search.
    gates: GateCost = "traffic"
    # What keeping every block adds to the loss.
    cost_weight: float = 0.1
    # Whether fine-tuning goes on from the search's weights, or starts again from the original ones.
    keep_weights: bool = True

    def __post_init__(self) -> None:
        if self.gates not in get_args(GateCost):
            raise PruneError(f"gates must be one of {', '.join(get_args(GateCost))}, not {self.gates!r}")
        if not 0 <= self.cost_weight < math.inf:
            raise PruneError(f"the cost weight must be 0 or more, not {self.cost_weight}")


@dataclass(frozen=True)
class FineTune:
    """How the pruned model is trained."""

    schedule: Schedule = field(default_factory=lambda: Schedule(epochs=180))
    # The share of the loss that follows the original model's outputs rather than the labels.
    distillation: float = 0.5
    temperature: float = 4.0

    def __post_init__(self) -> None:
        if not 0 <= self.distillation <= 1:
            raise PruneError(f"the distillation share must be from 0 to 1, not {self.distillation}")
        if not 0 < self.temperature < math.inf:
            raise PruneError(f"the temperature must be above 0, not {self.temperature}")
