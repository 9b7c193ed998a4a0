"""Wins back a pruned model's accuracy by distillation from the original."""

import copy
from collections.abc import Mapping, Set

import torch
from torch import Tensor, nn
from torch.nn import functional

from .files import fingerprint
from .network import Network
from .settings import FineTune
from .training import Loader, Trainer


def distillation_loss(student: Tensor, teacher: Tensor, temperature: float) -> Tensor:
    """KL divergence of softened outputs, scaled so that its gradients do not shrink with the temperature."""
    ours, theirs = (functional.log_softmax(logits / temperature, 1) for logits in (student, teacher))
    return temperature**2 * functional.kl_div(ours, theirs, reduction="batchmean", log_target=True)


def fine_tune(
    network: Network,
    kept: Set[int],
    weights: Mapping[str, Tensor],
    loader: Loader,
    settings: FineTune,
    trainer: Trainer,
) -> nn.Module:
    """The model with ReLUs in the blocks `kept`, trained from `weights`."""
    student = network.keeping(kept)
    student.load_state_dict(weights)
    teacher = copy.deepcopy(network.traced).to(trainer.device).eval()

    def loss(inputs: Tensor, labels: Tensor) -> Tensor:
        logits = student(inputs)
        hard = functional.cross_entropy(logits, labels)
        if settings.distillation == 0:
            return hard
        with torch.no_grad():
            target = teacher(inputs)
        return torch.lerp(
            hard, distillation_loss(logits, target, settings.temperature), settings.distillation
        )

    identity = (settings, sorted(kept), fingerprint(*teacher.state_dict().values()))
    trainer.fit("fine-tune", student, loader, settings.schedule, loss, identity)
    return student
