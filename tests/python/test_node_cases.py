"""The installed onnx package's node tests for networks' larger operators, in the fixed-point simulator.

tests/frontend runs all of Debian's node tests, which are older, on the float graph.
"""

import importlib
import importlib.util
import warnings

import numpy as np
import onnx
import pytest
from onnx import numpy_helper
from onnx.backend.test.case import node

import copriv

# The first input is private, or those that PRIVATE lists. The rest become weights.
MODULES = """attention convinteger dynamicquantizelinear exp gelu groupnormalization gru
instance_normalization layernormalization log loop lpnormalization lstm matmul matmulinteger mish onehot
qlinearconv qlinearmatmul reciprocal rmsnormalization rnn rotaryembedding scan sqrt"""
PRIVATE = {"attention": range(7), "loop": [2], "matmul": [0, 1], "scan": range(3)}
# docs/operators.md names each of these limits.
LIMITS = {
    "test_dynamicquantizelinear_zero_input": "--calibrate",
    "test_l2normalization_axis_0": "--calibrate",
    "test_onehot_out_of_range_indices": "has 5 rows",
    "test_loop13_seq": "not a tensor of numbers",
    "test_loop16_seq_none": "not a tensor of numbers",
    "test_scan_sum": "opset 8",
}


def collect():
    cases = []
    for name in MODULES.split():
        if importlib.util.find_spec(f"{node.__name__}.{name}") is None:
            continue
        known = len(node._NodeTestCases)
        with warnings.catch_warnings(action="ignore"):
            importlib.import_module(f"{node.__name__}.{name}")
        fresh = [case for case in node._NodeTestCases[known:] if "_expanded" not in case.name]
        cases += [pytest.param(case, PRIVATE.get(name, [0]), id=case.name) for case in fresh]
    return cases


def as_array(value):
    return numpy_helper.to_array(value) if isinstance(value, onnx.TensorProto) else np.asarray(value)


def samples_around(feeds):
    """The case's input and 11 near it, with the same whole numbers."""
    rng = np.random.default_rng(0)

    def around(x):
        spread = 0 if x.dtype.kind in "biu" else 0.2
        noise = rng.normal(0, spread, (11, *x.shape))
        return np.concatenate([x[None].astype(float), x.astype(float) * np.exp(noise) if x.any() else noise])

    return {name: around(x) for name, x in feeds.items()}


@pytest.mark.parametrize(("case", "private"), collect())
def test_matches_or_is_refused_for_a_documented_limit(case, private):
    model, (inputs, outputs) = case.model, case.data_sets[0]
    feeds = {}
    for index, (port, value) in enumerate(zip(model.graph.input, inputs, strict=True)):
        if not port.type.HasField("tensor_type"):
            continue
        array = as_array(value)
        # A client refuses infinities, so such a mask is a constant too.
        if index in private and np.isfinite(array.astype(float)).all():
            feeds[port.name] = array
        else:
            model.graph.initializer.append(numpy_helper.from_array(array, port.name))

    def run():
        compiled = copriv.compile(model, calibrate=samples_around(feeds), price_savings=False)
        return compiled.simulate({name: x.astype(float) for name, x in feeds.items()})

    if case.name in LIMITS:
        with pytest.raises(copriv.Error, match=LIMITS[case.name]):
            run()
        return
    for actual, wanted in zip(run(), outputs, strict=True):
        expected = as_array(wanted).astype(float)
        bound = 0.02 * max(1, np.abs(expected[np.isfinite(expected)]).max())
        np.testing.assert_allclose(np.reshape(actual, expected.shape), expected, rtol=0, atol=bound)
