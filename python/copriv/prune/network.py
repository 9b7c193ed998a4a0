"""A traced model and its blocks, from which pruned and gated copies are made."""

import copy
from collections.abc import Iterator, Set

import torch
from torch import Tensor, fx, nn
from torch.nn import functional

from .blocks import find_blocks, is_relu6
from .errors import PruneError
from .tracing import trace

GATES = "copriv_gates"


def _gated_relu(x: Tensor, gates: Tensor, block: int, relu6: bool) -> Tensor:
    return torch.lerp(x, functional.relu6(x) if relu6 else functional.relu(x), gates[block])


class Network:
    """A private copy of a classifier. `example` is a batch of one input."""

    def __init__(self, model: nn.Module, example: Tensor) -> None:
        self.traced = trace(model)
        self.example = example.cpu()
        try:
            with torch.no_grad():
                output = self.traced(self.example)
        except (RuntimeError, TypeError, ValueError, AssertionError) as error:
            raise PruneError(
                f"the model fails on an input of shape {list(example.shape)}: {error}"
            ) from error
        if not isinstance(output, Tensor) or output.dim() != 2:
            raise PruneError("the model must return one tensor of logits, shaped [batch, classes]")
        self.classes = output.shape[1]
        self.blocks = find_blocks(self.traced, self.example)

    def keeping(self, kept: Set[int]) -> fx.GraphModule:
        """A copy with ReLUs only in the blocks numbered `kept`, and outside all blocks."""
        model = copy.deepcopy(self.traced)
        for block, node in self._activations(model):
            if block not in kept:
                _replace(node, node.all_input_nodes[0])
        model.recompile()
        return model.eval()

    def gated(self, gates: nn.Module) -> fx.GraphModule:
        """A copy whose block i computes a ReLU(x) + (1 - a) x, where a is `gates()[i]`."""
        model = copy.deepcopy(self.traced)
        model.add_module(GATES, gates)
        activations = list(self._activations(model))
        with model.graph.inserting_before(activations[0][1]):
            values = model.graph.call_module(GATES)
        for block, node in activations:
            with model.graph.inserting_before(node):
                arguments = (node.all_input_nodes[0], values, block, is_relu6(model, node))
                gated = model.graph.call_function(_gated_relu, arguments)
            _replace(node, gated)
        model.recompile()
        return model

    def _activations(self, model: fx.GraphModule) -> Iterator[tuple[int, fx.Node]]:
        owners = {name: index for index, block in enumerate(self.blocks) for name in block.activations}
        # Copying a graph may rename its nodes, but keeps their order.
        for original, node in zip(self.traced.graph.nodes, list(model.graph.nodes), strict=True):
            if original.name in owners:
                yield owners[original.name], node


def _replace(node: fx.Node, replacement: fx.Node) -> None:
    node.replace_all_uses_with(replacement)
    node.graph.erase_node(node)
