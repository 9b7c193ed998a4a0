"""Programs that return their inputs, to see what a file was read as."""

import numpy as np
from onnx import TensorProto, helper
from onnx_models import run_program
from serving import cpv_vm


class Echo:
    def __init__(self, folder, *options, **shapes):
        self.folder, self.program, self.names = folder, folder / "echo.cpv", list(shapes)

        def ports(suffix):
            return [helper.make_tensor_value_info(x + suffix, TensorProto.FLOAT, shapes[x]) for x in shapes]

        nodes = [helper.make_node("Identity", [x], [x + "_out"]) for x in shapes]
        graph = helper.make_graph(nodes, "echo", ports(""), ports("_out"))
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
        (folder / "echo.onnx").write_bytes(model.SerializeToString())
        self.compiled = run_program("coprivc", folder / "echo.onnx", "-o", self.program, *options)

    def write(self, name, content):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.folder / name

    def run(self, *arguments):
        return cpv_vm("--simulate", self.program, "--input", *arguments)

    def read(self, *arguments):
        """An array for each input, or the only one."""
        done = self.run(*arguments, "--output", self.folder / "echo.npz")
        assert done.returncode == 0, done.stderr
        with np.load(self.folder / "echo.npz") as saved:
            arrays = [saved[name + "_out"] for name in self.names]
        return arrays[0] if len(arrays) == 1 else arrays
