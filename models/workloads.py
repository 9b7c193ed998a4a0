"""Write the benchmark networks as ONNX, with seeded random weights.

    python models/workloads.py OUT_DIR [NAME...]

Each network gets NAME.onnx, NAME.npy (one input) and NAME-samples.npy (inputs for calibration).
"""

import argparse
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import onnx
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

Array = NDArray[np.float32]

CALIBRATION_SAMPLES = 8
PROBE_SAMPLES = 2


@dataclass(frozen=True)
class Value:
    """A tensor of the graph, with what it holds for the probe inputs."""

    name: str
    probe: Array

    @property
    def channels(self) -> int:
        return int(self.probe.shape[1])


def _windows(x: Array, kernel: int, stride: int) -> Array:
    pad = kernel // 2
    padded = np.pad(x, ((0, 0), (0, 0), (pad, pad), (pad, pad)))
    windows: Array = sliding_window_view(padded, (1, 1, kernel, kernel))[..., 0, 0, :, :]
    return windows[:, :, ::stride, ::stride]


class Builder:
    """Adds layers while running probe inputs through them, so batch norms get realistic statistics."""

    def __init__(self, shape: Sequence[int]) -> None:
        self.random = np.random.default_rng(0)
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self.input = Value("input", self.normal(PROBE_SAMPLES, *shape))

    def normal(self, *shape: int) -> Array:
        return self.random.standard_normal(shape, dtype=np.float32)

    def node(
        self,
        op: str,
        name: str,
        inputs: Sequence[Value],
        probe: Array,
        constants: dict[str, Array] | None = None,
        **attributes: int | list[int],
    ) -> Value:
        names = [value.name for value in inputs]
        for role, array in (constants or {}).items():
            names.append(f"{name}.{role}")
            self.constants.append(numpy_helper.from_array(array.astype(np.float32), names[-1]))
        node = helper.make_node(op, names, [f"{name}.out"], name)
        node.attribute.extend(helper.make_attribute(key, value) for key, value in attributes.items())
        self.nodes.append(node)
        return Value(node.output[0], probe)

    def conv(
        self, name: str, x: Value, filters: int, kernel: int, stride: int = 1, depthwise: bool = False
    ) -> Value:
        weight = self.normal(filters, 1 if depthwise else x.channels, kernel, kernel)
        weight /= math.sqrt(weight[0].size)
        windows = _windows(x.probe, kernel, stride)
        if depthwise:
            y = np.einsum("nchwij,cij->nchw", windows, weight[:, 0])
        else:
            y = np.tensordot(windows, weight, ((1, 4, 5), (1, 2, 3))).transpose(0, 3, 1, 2)
        return self.node(
            "Conv", name, [x], y, {"weight": weight},
            kernel_shape=[kernel] * 2, strides=[stride] * 2, pads=[kernel // 2] * 4,
            group=filters if depthwise else 1,
        )  # fmt: skip

    def norm(self, name: str, x: Value, gain: float = 1.0) -> Value:
        mean = x.probe.mean(axis=(0, 2, 3))
        centred = x.probe - mean[:, None, None]
        # Small maps give few values a channel, so lean on the whole tensor's variance too.
        variance = (centred.var(axis=(0, 2, 3)) + centred.var()) / 2
        scale = (gain * (1 + 0.1 * self.normal(x.channels))).astype(np.float32)
        bias = (gain * 0.1 * self.normal(x.channels)).astype(np.float32)
        y = centred * (scale / np.sqrt(variance))[:, None, None] + bias[:, None, None]
        constants = {"scale": scale, "bias": bias, "mean": mean, "variance": variance}
        return self.node("BatchNormalization", name, [x], y, constants)

    def relu(self, name: str, x: Value) -> Value:
        return self.node("Relu", name, [x], np.maximum(x.probe, 0))

    def relu6(self, name: str, x: Value) -> Value:
        bounds = {"min": np.array(0, np.float32), "max": np.array(6, np.float32)}
        return self.node("Clip", name, [x], np.clip(x.probe, 0, 6), bounds)

    def add(self, name: str, x: Value, y: Value) -> Value:
        return self.node("Add", name, [x, y], x.probe + y.probe)

    def pool_rectified(self, name: str, x: Value) -> Value:
        """3x3 max pooling at stride 2. The probe pads with zeros, so `x` must not be negative."""
        y = _windows(x.probe, 3, 2).max(axis=(4, 5))
        return self.node("MaxPool", name, [x], y, kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4)

    def classify(self, x: Value, classes: int) -> Value:
        x = self.node("GlobalAveragePool", "pool", [x], x.probe.mean(axis=(2, 3), keepdims=True))
        x = self.node("Flatten", "flatten", [x], x.probe[:, :, 0, 0])
        weight = self.normal(classes, x.channels)
        weight *= 2 / math.sqrt(x.channels * float(np.square(x.probe).mean()))
        constants = {"weight": weight, "bias": self.normal(classes) / np.float32(10)}
        return self.node(
            "Gemm", "classifier", [x], x.probe @ weight.T + constants["bias"], constants, transB=1
        )

    def finish(self, name: str, output: Value) -> onnx.ModelProto:
        self.nodes[-1].output[0] = "output"
        ends = [
            [helper.make_tensor_value_info(end, TensorProto.FLOAT, [1, *value.probe.shape[1:]])]
            for end, value in (("input", self.input), ("output", output))
        ]
        graph = helper.make_graph(self.nodes, name, ends[0], ends[1], self.constants)
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=7)


def _paper_block(net: Builder) -> Value:
    return net.conv("conv2", net.relu("relu", net.conv("conv1", net.input, 256, 3)), 256, 3)


def _resnet(net: Builder, widths: Sequence[int], depth: int, imagenet: bool = False) -> Value:
    kernel, stride = (7, 2) if imagenet else (3, 1)
    x = net.relu(
        "stem.relu", net.norm("stem.bn", net.conv("stem.conv", net.input, widths[0], kernel, stride))
    )
    if imagenet:
        x = net.pool_rectified("stem.pool", x)
    for stage, width in enumerate(widths, 1):
        for index in range(depth):
            at = f"stage{stage}.{index}"
            stride = 2 if stage > 1 and index == 0 else 1
            y = net.relu(f"{at}.relu1", net.norm(f"{at}.bn1", net.conv(f"{at}.conv1", x, width, 3, stride)))
            # A stage's branches add up to unit variance, however many there are.
            y = net.norm(f"{at}.bn2", net.conv(f"{at}.conv2", y, width, 3), gain=depth**-0.5)
            if stride > 1:
                x = net.norm(f"{at}.shortcut.bn", net.conv(f"{at}.shortcut", x, width, 1, stride))
            x = net.relu(f"{at}.relu2", net.add(f"{at}.add", y, x))
    return net.classify(x, 1000 if imagenet else 100)


# Width 0.75: (expansion, channels, blocks, first stride) of each stage.
_MOBILENET_STAGES = (
    (1, 16, 1, 1), (6, 24, 2, 1), (6, 24, 3, 2), (6, 48, 4, 2), (6, 72, 3, 1), (6, 120, 3, 2), (6, 240, 1, 1),
)  # fmt: skip


def _mobilenetv2(net: Builder, relu_free: range) -> Value:
    def unit(name: str, convolved: Value, linear: bool = False) -> Value:
        y = net.norm(f"{name}.bn", convolved)
        return y if linear else net.relu6(f"{name}.relu", y)

    x = unit("stem", net.conv("stem.conv", net.input, 24, 3))
    blocks = [(t, c, s if i == 0 else 1) for t, c, n, s in _MOBILENET_STAGES for i in range(n)]
    for index, (expansion, width, stride) in enumerate(blocks):
        at, linear, y = f"block{index}", index in relu_free, x
        if expansion > 1:
            y = unit(f"{at}.expand", net.conv(f"{at}.expand", y, expansion * y.channels, 1), linear)
        y = unit(f"{at}.depthwise", net.conv(f"{at}.depthwise", y, y.channels, 3, stride, True), linear)
        residual = stride == 1 and x.channels == width
        y = net.norm(f"{at}.project.bn", net.conv(f"{at}.project", y, width, 1), 0.5 if residual else 1)
        x = net.add(f"{at}.add", y, x) if residual else y
    return net.classify(unit("head", net.conv("head.conv", x, 1280, 1)), 100)


_CIFAR = (3, 32, 32)
_WIDE = (64, 128, 256, 512)
WORKLOADS: dict[str, tuple[tuple[int, ...], Callable[[Builder], Value]]] = {
    "paper-block": ((256, 14, 14), _paper_block),
    "resnet32": (_CIFAR, partial(_resnet, widths=(16, 32, 64), depth=5)),
    "resnet18": (_CIFAR, partial(_resnet, widths=_WIDE, depth=2)),
    "resnet18-224": ((3, 224, 224), partial(_resnet, widths=_WIDE, depth=2, imagenet=True)),
    "resnet18-x10": (_CIFAR, partial(_resnet, widths=_WIDE, depth=20)),
    "mobilenetv2": (_CIFAR, partial(_mobilenetv2, relu_free=range(0))),
    "mobilenetv2-half": (_CIFAR, partial(_mobilenetv2, relu_free=range(0, 17, 2))),
    "mobilenetv2-linear": (_CIFAR, partial(_mobilenetv2, relu_free=range(17))),
}


def build(name: str) -> onnx.ModelProto:
    """The workload called `name`, a key of WORKLOADS."""
    shape, layers = WORKLOADS[name]
    net = Builder(shape)
    return net.finish(name, layers(net))


def inputs(name: str, count: int, seed: int) -> Array:
    """`count` standard normal inputs for a workload, stacked on axis 0."""
    return np.random.default_rng(seed).standard_normal((count, *WORKLOADS[name][0]), dtype=np.float32)


def _replace(path: Path, data: bytes) -> None:
    partial_path = path.with_name(path.name + ".part")
    partial_path.write_bytes(data)
    partial_path.replace(path)


def write(name: str, directory: Path) -> Path:
    """Write a workload's three files into `directory`, and return the model's path."""
    directory.mkdir(parents=True, exist_ok=True)
    for suffix, array in (("", inputs(name, 1, 1)), ("-samples", inputs(name, CALIBRATION_SAMPLES, 2))):
        buffer = io.BytesIO()
        np.save(buffer, array)
        _replace(directory / f"{name}{suffix}.npy", buffer.getvalue())
    path = directory / f"{name}.onnx"
    _replace(path, build(name).SerializeToString())
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the benchmark networks as ONNX, with random weights.")
    parser.add_argument("directory", type=Path, metavar="OUT_DIR")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(WORKLOADS)}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in WORKLOADS]:
        parser.error(f"no workload is called {', '.join(unknown)}; choose from {', '.join(WORKLOADS)}")
    for name in arguments.names or WORKLOADS:
        print(write(name, arguments.directory))


if __name__ == "__main__":
    main()
