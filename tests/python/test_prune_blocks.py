"""Finding, removing and gating blocks, in models as their libraries ship them."""

import pytest

torch = pytest.importorskip("torch")
torchvision = pytest.importorskip("torchvision")

from torch import nn
from torch.nn import functional

from copriv.prune import PruneError
from copriv.prune.network import Network
from copriv.prune.search import Gates

IMAGES = torch.randn(4, 3, 32, 32, generator=torch.Generator().manual_seed(0))


def settled(model):
    """With batch-norm statistics that keep a random model's activations from dying out."""
    for layer in model.modules():
        if isinstance(layer, nn.BatchNorm2d):
            layer.momentum = 1.0
            nn.init.uniform_(layer.weight, 0.5, 1.5)
    with torch.no_grad():
        model.train()(IMAGES)
    return model.eval()


def without_relus(module):
    for name, child in module.named_children():
        if isinstance(child, nn.ReLU | nn.ReLU6):
            setattr(module, name, nn.Identity())
        without_relus(child)


def resnet(block, depths):
    return torchvision.models.ResNet(block, depths, num_classes=10)


def timm_model(name, **options):
    return pytest.importorskip("timm").create_model(name, num_classes=10, **options)


STAGES = ["layer1.0", "layer2.0", "layer3.0", "layer4.0"]
TIMM_MOBILENET = [f"blocks.{s}.{i}" for s, depth in enumerate((1, 2, 3, 4, 3, 3, 1)) for i in range(depth)]
LIBRARY_MODELS = {
    "torchvision-mobilenetv2": (
        lambda: torchvision.models.mobilenet_v2(width_mult=0.25, num_classes=10),
        "inverted residual",
        [f"features.{i}.conv" for i in range(1, 18)],
    ),
    "torchvision-basic": (lambda: resnet(torchvision.models.resnet.BasicBlock, [1] * 4), "resnet", STAGES),
    "torchvision-bottleneck": (
        lambda: resnet(torchvision.models.resnet.Bottleneck, [1] * 4),
        "resnet",
        STAGES,
    ),
    "timm-mobilenetv2": (
        lambda: timm_model("mobilenetv2_035", drop_path_rate=0.1, drop_rate=0.1),
        "inverted residual",
        TIMM_MOBILENET,
    ),
    "timm-resnet": (lambda: timm_model("resnet10t", drop_path_rate=0.1), "resnet", STAGES),
}


@pytest.mark.parametrize("name", LIBRARY_MODELS)
def test_pruning_a_library_model_equals_editing_its_blocks_by_hand(name):
    build, kind, names = LIBRARY_MODELS[name]
    torch.manual_seed(0)
    model = settled(build())
    network = Network(model, IMAGES[:1])
    assert [(block.name, block.kind) for block in network.blocks] == [(name, kind) for name in names]

    with torch.no_grad():
        original = model(IMAGES)
        torch.testing.assert_close(network.traced(IMAGES), original)
        for pruned in names[1::2]:
            without_relus(model.get_submodule(pruned))
        expected = model(IMAGES)
        assert not torch.allclose(expected, original, atol=1e-2)
        torch.testing.assert_close(network.keeping(set(range(0, len(names), 2)))(IMAGES), expected)


class Functional(nn.Module):
    """A ResNet block written the way many CIFAR scripts write it."""

    def __init__(self):
        super().__init__()
        self.first, self.second = nn.Conv2d(3, 5, 3, padding=1), nn.Conv2d(5, 3, 3, padding=1)
        self.third, self.fourth = nn.Conv2d(3, 2, 3, padding=1), nn.Conv2d(2, 3, 3, padding=1)

    def forward(self, x):
        x = torch.relu(self.second(functional.relu(self.first(x), inplace=True)) + x)
        x = x + self.fourth(functional.relu6(self.third(x)))
        return functional.dropout(x.mean((2, 3)), 0.5, self.training)


def test_functional_relus_are_found_and_counted():
    blocks = Network(nn.DataParallel(Functional()), IMAGES[:1]).blocks
    assert [(block.name, block.relus) for block in blocks] == [("first", 8 * 1024), ("third", 2 * 1024)]


def test_functional_dropout_follows_the_mode():
    model = Network(Functional(), IMAGES[:1]).keeping(set())
    torch.manual_seed(0)
    assert (model.train()(IMAGES) == 0).any()
    assert (model.eval()(IMAGES) != 0).all()


def test_gates_are_hard_going_forward_and_pass_gradients_straight_through():
    torch.manual_seed(0)
    network = Network(Functional(), IMAGES[:1])
    gates = Gates([0.9, 0.1], lambda ranking: set(ranking[:1]))
    images = 20 * IMAGES
    output = network.gated(gates).eval()(images)
    torch.testing.assert_close(output, network.keeping({1})(images))

    # The output is linear in the last block's gate, so its gradient is the difference that the gate makes.
    output.sum().backward()
    difference = output.sum() - network.keeping(set())(images).sum()
    torch.testing.assert_close(gates.scores.grad[1], difference, rtol=1e-3, atol=1e-3)
    assert gates.scores.grad[0] != 0


class Branching(nn.Module):
    def forward(self, x):
        return x if x.sum() > 0 else -x


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Branching(), "cannot trace Branching"),
        (nn.Sequential(nn.Conv2d(3, 4, 3), nn.ReLU(), nn.Conv2d(4, 4, 3), nn.Flatten()), "no block"),
        (nn.Sequential(nn.Conv2d(1, 4, 3)), r"fails on an input of shape \[1, 3, 32, 32\]"),
        (nn.Sequential(nn.Conv2d(3, 4, 3)), "tensor of logits"),
    ],
)
def test_unusable_models_get_a_clear_message(model, message):
    with pytest.raises(PruneError, match=message):
        Network(model, IMAGES[:1])
