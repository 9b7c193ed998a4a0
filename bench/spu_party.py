"""SecretFlow SPU's side of bench/spu.py. It runs in SPU's own environment, under `python -I`.

    spu_party.py prepare FOLDER MODEL.onnx INPUT.npy    compile, and hand each party its own values
    spu_party.py prepare FOLDER LAYER.npz INPUT.npy     the same for a BERT encoder layer with these weights
    spu_party.py run FOLDER RANK PORT0 PORT1            one party of one inference, over loopback
    spu_party.py reveal FOLDER                          join the output's shares into FOLDER/output.npy

SPU gets its best case: batch norms folded, pooling before ReLU, weights and input private to their
owners instead of shared, and its cheaper approximate multiplication. In an encoder layer it also gets one
product for queries, keys and values, one reciprocal a row, and a short polynomial for GELU.
"""

import importlib
import math
import pickle
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

# By name, so that type checkers neither need SPU nor take bench/spu.py for it.
spu = importlib.import_module("spu")
libspu = importlib.import_module("spu.libspu")

SERVER, CLIENT = 0, 1
PATIENCE_MS = 600_000
HEAD_WIDTH = 64


def configuration() -> Any:
    config = libspu.RuntimeConfig(libspu.ProtocolKind.CHEETAH, libspu.FieldType.FM64)
    config.experimental_enable_colocated_optimization = True
    config.cheetah_2pc_config.enable_mul_lsb_error = True
    config.enable_pphlo_profile = True  # logs the bytes sent
    return config


def load(model: Path) -> tuple[list[Any], dict[str, Any]]:
    """A workload's nodes and weights, rewritten as the module's docstring says."""
    onnx = importlib.import_module("onnx")
    graph = onnx.load(model).graph
    weights = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    nodes: list[Any] = []
    for node in graph.node:
        last = nodes[-1] if nodes and nodes[-1].output[0] == node.input[0] else None
        if node.op_type == "BatchNormalization" and last and last.op_type == "Conv" and len(last.input) == 2:
            scale, bias, mean, variance = (weights.pop(name) for name in node.input[1:])
            factor = scale / np.sqrt(variance + np.float32(1e-5))
            weights[last.input[1]] = weights[last.input[1]] * factor[:, None, None, None]
            weights[node.input[2]] = bias - mean * factor
            last.input.append(node.input[2])
            last.output[0] = node.output[0]
        elif node.op_type == "MaxPool" and last and last.op_type == "Relu":
            node.input[0], last.input[0] = last.input[0], last.output[0]
            node.output[0], last.output[0] = last.output[0], node.output[0]
            nodes.insert(-1, node)
        else:
            nodes.append(node)
    return nodes, weights


def evaluate(node: Any, x: Any, *rest: Any) -> Any:
    """One of the operators that the ResNet workloads use, in JAX."""
    jax = importlib.import_module("jax")
    settings = {attribute.name: list(attribute.ints) for attribute in node.attribute}
    pads = list(zip(settings.get("pads", [])[:2], settings.get("pads", [])[2:], strict=True))
    match node.op_type:
        case "Conv":
            y = jax.lax.conv_general_dilated(x, rest[0], settings["strides"], pads)
            return y + rest[1][:, None, None] if len(rest) > 1 else y
        case "MaxPool":
            window, strides = [1, 1, *settings["kernel_shape"]], [1, 1, *settings["strides"]]
            return jax.lax.reduce_window(x, -np.inf, jax.lax.max, window, strides, [(0, 0), (0, 0), *pads])
        case "Relu":
            return jax.nn.relu(x)
        case "Add":
            return x + rest[0]
        case "GlobalAveragePool":
            return x.mean(axis=(2, 3), keepdims=True)
        case "Flatten":
            return x.reshape(len(x), -1)
        case "Gemm":
            return x @ rest[0].T + rest[1]
    sys.exit(f"this benchmark cannot give SPU the operator {node.op_type} (node {node.name})")


def polynomial_gelu(x: Any) -> Any:
    """ReLU plus a quartic in |x| up to 3, which is within 0.007 of GELU and far cheaper in SPU than tanh."""
    jnp = importlib.import_module("jax.numpy")
    points = np.linspace(0, 3, 300)
    rest = [point * (math.erf(point / math.sqrt(2)) - 1) / 2 for point in points]
    c = np.polyfit(points, rest, 4)[::-1].tolist()
    relu = jnp.where(x > 0, x, 0)
    size = relu + relu - x
    square = size * size
    quartic = c[0] + c[1] * size + square * (c[2] + c[3] * size + c[4] * square)
    return relu + jnp.where(size < 3, quartic, 0)


def encoder_layer(known: dict[str, Any]) -> Any:
    jax, jnp = importlib.import_module("jax"), importlib.import_module("jax.numpy")

    def linear(x: Any, name: str) -> Any:
        return x @ known[f"{name}.weight"].T + known[f"{name}.bias"]

    def normalized(x: Any, name: str) -> Any:
        x = x - x.mean(-1, keepdims=True)
        scale = jax.lax.rsqrt((x * x).mean(-1, keepdims=True))
        return x * scale * known[f"{name}.weight"] + known[f"{name}.bias"]

    x = known["input"][0]
    query, key, value = linear(x, "qkv").reshape(len(x), 3, -1, HEAD_WIDTH).transpose(1, 2, 0, 3)
    scores = query @ key.transpose(0, 2, 1)  # the queries' weights hold the scale
    shares = jnp.exp(scores - scores.max(-1, keepdims=True))
    mixed = (shares @ value) * (1 / shares.sum(-1, keepdims=True))
    x = x + linear(mixed.transpose(1, 0, 2).reshape(x.shape), "attention.output.dense")
    x = normalized(x, "attention.output.LayerNorm")
    x = x + linear(polynomial_gelu(linear(x, "intermediate.dense")), "output.dense")
    return normalized(x, "output.LayerNorm")[None]


def load_layer(path: Path) -> dict[str, Any]:
    weights = dict(np.load(path))
    for part in ("weight", "bias"):
        query, key, value = (
            weights.pop(f"attention.self.{name}.{part}") for name in ("query", "key", "value")
        )
        weights[f"qkv.{part}"] = np.concatenate([query / math.sqrt(HEAD_WIDTH), key, value])
    return weights


def prepare(folder: Path, model: Path, sample: Path) -> None:
    frontend = importlib.import_module("spu.utils.frontend")
    is_layer = model.suffix == ".npz"
    nodes, weights = ([], load_layer(model)) if is_layer else load(model)
    values = {"input": np.load(sample), **weights}

    def network(*arguments: Any) -> Any:
        known = dict(zip(values, arguments, strict=True))
        for node in nodes:
            known[node.output[0]] = evaluate(node, *(known[name] for name in node.input))
        return encoder_layer(known) if is_layer else known["output"]

    secret = libspu.Visibility.VIS_SECRET
    executable, _ = frontend.compile(
        frontend.Kind.JAX, network, list(values.values()), {}, list(values), [secret] * len(values),
        lambda _: ["output"],
    )  # fmt: skip
    io = spu.Io(2, configuration())
    shares = {
        name: io.make_shares(value, secret, CLIENT if name == "input" else SERVER)
        for name, value in values.items()
    }
    for rank in (SERVER, CLIENT):
        own = {name: pair[rank] for name, pair in shares.items()}
        (folder / f"given{rank}").write_bytes(pickle.dumps((executable.SerializeToString(), own)))


def run(folder: Path, rank: int, ports: list[str]) -> None:
    options = libspu.logging.LogOptions()
    options.system_log_path = str(folder / f"log{rank}")
    options.enable_console_logger = False
    libspu.logging.setup_logging(options)

    description = libspu.link.Desc()
    description.recv_timeout_ms = description.http_timeout_ms = PATIENCE_MS
    for party, port in enumerate(ports):
        description.add_party(f"party{party}", f"127.0.0.1:{port}")
    code, shares = pickle.loads((folder / f"given{rank}").read_bytes())
    executable = libspu.Executable()
    executable.ParseFromString(code)
    link = libspu.link.create_brpc(description, rank)
    runtime = spu.Runtime(link, configuration())
    while shares:
        runtime.set_var(*shares.popitem())

    link.barrier()
    start = time.perf_counter()
    runtime.run(executable)
    (folder / f"seconds{rank}").write_text(str(time.perf_counter() - start))
    (folder / f"result{rank}").write_bytes(pickle.dumps(runtime.get_var("output")))
    link.stop_link()


def reveal(folder: Path) -> None:
    shares = [pickle.loads((folder / f"result{rank}").read_bytes()) for rank in (SERVER, CLIENT)]
    np.save(folder / "output.npy", spu.Io(2, configuration()).reconstruct(shares))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["prepare", where, model_path, sample_path]:
            prepare(Path(where), Path(model_path), Path(sample_path))
        case ["run", where, own_rank, *both_ports]:
            run(Path(where), int(own_rank), both_ports)
        case ["reveal", where]:
            reveal(Path(where))
        case _:
            sys.exit(__doc__)
