"""Writes valid inputs for each fuzzer to start from. Usage: make_seeds.py FOLDER COPRIVC"""

import io
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnx.parser
from PIL import Image

NODE_TESTS = Path("/usr/share/libonnx-testdata/data/node")
GRAPHS = [
    "a = Conv<pads=[1,1,1,1]>(x, w) b = Relu(a) y = MaxPool<kernel_shape=[2,2]>(b)",
    "a = Conv(x, w) b = Sigmoid(a) c = Mul(x, b) y = GlobalAveragePool(c)",
    "a = Conv<strides=[2,2], pads=[1,1,1,1]>(x, w) b = Concat<axis=1>(a, a) y = Transpose<perm=[0,2,3,1]>(b)",
    "a = Conv(x, w) b = Add(a, w) c = Flatten(b) y = Softmax(c)",
]


def small_model(nodes):
    text = f'<ir_version: 8, opset_import: ["" : 13]> g (float[1,2,3,3] x) => (float[] y) {{ {nodes} }}'
    model = onnx.parser.parse_model(text)
    weights = np.linspace(-1, 1, 36, dtype=np.float32).reshape(2, 2, 3, 3)
    model.graph.initializer.append(onnx.numpy_helper.from_array(weights, "w"))
    return model.SerializeToString()


def node_test_models():
    """ONNX's own tests, with every input but the first made a constant, as weights are."""
    for folder in sorted(NODE_TESTS.glob("*")):
        model = onnx.load(folder / "model.onnx")
        files = sorted(folder.glob("test_data_set_0/input_*.pb"))
        if all(port.type.HasField("tensor_type") for port in model.graph.input):
            model.graph.initializer.extend(onnx.load_tensor(file) for file in files[1:])
            if model.ByteSize() < 2000:
                yield model.SerializeToString()


def program_body(model, coprivc):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.onnx").write_bytes(model)
        subprocess.run([coprivc, "m.onnx", "-o", "m.cpv"], cwd=folder, check=True, capture_output=True)
        return Path(folder, "m.cpv").read_bytes()[20:-32]


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def input_files():
    x = np.arange(8).reshape(2, 2, 2)
    for dtype in ("<f2", ">f8", "u1", ">i4"):
        yield saved(lambda file, dtype=dtype: np.save(file, np.asfortranarray(x.astype(dtype))))
    yield saved(lambda file: np.savez(file, x=x, y=x))
    yield saved(lambda file: np.savez_compressed(file, x))
    yield onnx.numpy_helper.from_array(x, "x").SerializeToString()
    yield onnx.helper.make_tensor("x", onnx.TensorProto.FLOAT, x.shape, x.ravel()).SerializeToString()
    yield b'# note\n,a,"b ""c""",d,e\n0,1.5,-2e3,"1,234.5",4\n'
    yield "sep=;\r\n1,5;\u22122;1.234,5;1 000\r\n".encode("utf-16")
    yield b'"a" "d" "e" "f"\n"1" TRUE 2 3 4\n"2" 5 6 7 8\n'
    yield b"0,1,2,3\n1.5,2,3,4\n2.5,6,7,8\n"
    yield (
        b"RIFF\0\0\0\0WAVEfmt "
        + struct.pack("<I2H2I2H4sI", 16, 1, 2, 8000, 32000, 4, 16, b"data", 8)
        + bytes(8)
    )
    exif = Image.Exif()
    exif[0x112] = 6
    for kind in ("PNG", "JPEG", "WEBP"):
        yield saved(lambda file, kind=kind: Image.new("L", (2, 2)).save(file, kind, exif=exif))


def main(folder, coprivc):
    models = [small_model(nodes) for nodes in GRAPHS]
    version = struct.pack("<I", 1)
    seeds = {
        "onnx": [*models, *node_test_models()],
        "program": [program_body(model, Path(coprivc).absolute()) for model in models],
        "weights": [bytes(32) + bytes(range(8))],
        "store": [
            b"CoPrivST" + version + bytes(32),
            b"CoPrivPC" + version + bytes(64) + struct.pack("<3Q", 2, 7, 9),
        ],
        "handshake": [b"CoPrivVM" + version, b"GET /metrics HTTP/1.1\r\n\r\n", struct.pack("<BIQ", 0, 1, 1)],
        "inputs": input_files(),
    }
    for name, files in seeds.items():
        Path(folder, name).mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(files):
            Path(folder, name, f"seed-{number}").write_bytes(content)


if __name__ == "__main__":
    main(*sys.argv[1:])
