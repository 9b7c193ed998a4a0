"""Small seeded transformers and their parts, against onnxruntime on inputs that calibration did not see."""

import numpy as np
import onnxruntime
import pytest
from onnx_models import Model, ints

import copriv

TOKENS, WIDTH, HEADS, VOCABULARY = 8, 16, 2, 40


def texts(seed, count, lengths=(3, TOKENS)):
    generator = np.random.default_rng(seed)
    mask = np.arange(TOKENS) < generator.integers(*lengths, (count, 1), endpoint=True)
    return {"x0": generator.integers(1, VOCABULARY, (count, TOKENS)) * mask, "x1": mask.astype(np.int64)}


class Encoder:
    """One layer of BERT, with each part either fused or spelled out as exporters do."""

    def __init__(self, fused, outlier=1.0):
        self.fused, self.model, self.generator = fused, Model(23 if fused else 14), np.random.default_rng(1)
        add = self.add = self.model.add
        ids, mask = map(self.model.input, texts(0, 1).values())
        self.sizes = np.where(np.arange(WIDTH) == 3, outlier, 1.0)
        x = add("Gather", self.generator.normal(size=(VOCABULARY, WIDTH)), ids)
        x = self.normalized(add("Add", x, self.generator.normal(size=(TOKENS, WIDTH))))
        x = self.normalized(add("Add", x, self.dense(self.attended(x, mask), WIDTH, WIDTH)))
        hidden = self.gelu(self.dense(x, WIDTH, 2 * WIDTH, 1 / self.sizes[:, None]))
        x = self.normalized(add("Add", x, self.dense(hidden, 2 * WIDTH, WIDTH)))
        self.onnx = self.model.serialize([self.dense(x, WIDTH, WIDTH, 1 / self.sizes[:, None])])

    def dense(self, x, inputs, outputs, factor=1.0):
        weights = factor * self.generator.normal(0, inputs**-0.5, (inputs, outputs))
        return self.add("Add", self.add("MatMul", x, weights), self.generator.normal(0, 0.1, outputs))

    def normalized(self, x):
        add = self.add
        gain, shift = (
            self.sizes * self.generator.uniform(0.5, 1.5, WIDTH),
            self.generator.normal(0, 0.1, WIDTH),
        )
        if self.fused:
            return add("LayerNormalization", x, gain, shift, epsilon=1e-12)
        centred = add("Sub", x, add("ReduceMean", x, axes=[-1]))
        deviation = add("Sqrt", add("Add", add("ReduceMean", add("Pow", centred, 2.0), axes=[-1]), 1e-12))
        return add("Add", add("Mul", add("Div", centred, deviation), gain), shift)

    def gelu(self, x):
        add = self.add
        if self.fused:
            return add("Gelu", x)
        return add("Mul", add("Mul", x, add("Add", add("Erf", add("Div", x, 2**0.5)), 1.0)), 0.5)

    def attended(self, x, mask):
        add = self.add

        def heads(order):
            projected = self.dense(x, WIDTH, WIDTH, 1 / self.sizes[:, None])
            return add("Transpose", add("Reshape", projected, ints(1, TOKENS, HEADS, -1)), perm=order)

        mask = add("Reshape", mask, ints(1, 1, 1, TOKENS))
        if self.fused:
            kept = add("Expand", add("Cast", mask, to=9), ints(1, 1, TOKENS, TOKENS))
            mixed = add("Attention", *(heads([0, 2, 1, 3]) for _ in range(3)), kept)
        else:
            offsets = add("Mul", add("Sub", 1.0, add("Cast", mask, to=1)), np.finfo(np.float32).min)
            scores = add(
                "Div", add("MatMul", heads([0, 2, 1, 3]), heads([0, 2, 3, 1])), (WIDTH / HEADS) ** 0.5
            )
            mixed = add("MatMul", add("Softmax", add("Add", scores, offsets), axis=-1), heads([0, 2, 1, 3]))
        return add("Reshape", add("Transpose", mixed, perm=[0, 2, 1, 3]), ints(1, TOKENS, WIDTH))


def reference(onnx, feeds):
    session, count = onnxruntime.InferenceSession(onnx), len(feeds["x0"])
    return np.concatenate(
        [session.run(None, {name: x[i : i + 1] for name, x in feeds.items()})[0] for i in range(count)]
    )


def assert_columns_near(ours, theirs, share):
    """Each channel's RMS error is within a share of that channel's spread."""
    errors, spreads = np.sqrt(np.mean((ours - theirs) ** 2, axis=(0, 1))), theirs.std(axis=(0, 1))
    assert (errors / spreads).max() < share


@pytest.mark.parametrize(("fused", "products"), [(True, "lattice"), (False, "ot")])
def test_an_encoder_runs_privately_and_its_traffic_hides_the_length(fused, products):
    encoder = Encoder(fused)
    compiled, unseen = copriv.compile(encoder.onnx, calibrate=texts(2, 32), products=products), texts(3, 16)
    assert_columns_near(compiled.simulate(unseen)[0], reference(encoder.onnx, unseen), 0.02)
    sent = []
    with copriv.Server(compiled) as server:
        for text in (texts(4, 1, (3, 3)), texts(5, 1, (TOKENS, TOKENS))):
            with copriv.Client(server.address) as client:
                np.testing.assert_array_equal(client.run(text)[0], compiled.simulate(text)[0])
                sent.append(client.stats["bytes"])
    assert sent[0] == sent[1]


def test_a_channel_far_larger_than_the_rest_spoils_none():
    encoder, unseen = Encoder(fused=True, outlier=50.0), texts(3, 16)
    compiled = copriv.compile(encoder.onnx, calibrate=texts(2, 32))
    assert_columns_near(compiled.simulate(unseen)[0], reference(encoder.onnx, unseen), 0.03)


def test_samples_of_one_length_serve_for_all():
    encoder, unseen = Encoder(fused=False), texts(3, 16, (2, TOKENS))
    compiled = copriv.compile(encoder.onnx, calibrate=texts(2, 32, (5, 5)))
    assert_columns_near(compiled.simulate(unseen)[0], reference(encoder.onnx, unseen), 0.02)


@pytest.mark.parametrize("fused", [True, False])
def test_without_samples_the_compiler_is_right_or_asks_for_them(fused):
    encoder, unseen = Encoder(fused), texts(3, 16)
    try:
        compiled = copriv.compile(encoder.onnx)
    except copriv.Error as error:
        assert "--calibrate" in str(error)
    else:
        assert_columns_near(compiled.simulate(unseen)[0], reference(encoder.onnx, unseen), 0.02)


def test_an_id_outside_the_vocabulary_is_refused():
    compiled, text = copriv.compile(Encoder(fused=True).onnx, calibrate=texts(2, 32)), texts(3, 1)
    for wrong in (VOCABULARY, 100_000):
        text["x0"][0, 1] = wrong
        with pytest.raises(copriv.Error, match=r"x0.*40") as raised:
            compiled.simulate(text)
        assert "--input-range" not in str(raised.value)


def compiled_on_positive_numbers(op):
    model, generator = Model(), np.random.default_rng(0)
    onnx = model.serialize([model.add("Mul", model.add(op, model.input(np.ones((1, 4)))), 2.0)])
    return onnx, copriv.compile(onnx, calibrate=generator.uniform(0.25, 4, (64, 4)).astype(np.float32))


@pytest.mark.parametrize("op", ["Exp", "Log", "Sqrt", "Reciprocal"])
def test_a_function_is_near_on_its_samples_range(op):
    onnx, compiled = compiled_on_positive_numbers(op)
    unseen = {"x0": np.random.default_rng(1).uniform(0.25, 4, (64, 4)).astype(np.float32)}
    expected = reference(onnx, unseen)
    np.testing.assert_allclose(compiled.simulate(unseen)[0], expected, atol=0.03 * np.ptp(expected))


@pytest.mark.parametrize(
    ("op", "outside"), [("Log", -1), ("Log", 0), ("Sqrt", -1), ("Reciprocal", 0), ("Exp", 8)]
)
def test_an_operand_outside_a_tables_domain_gets_no_result(op, outside):
    _, compiled = compiled_on_positive_numbers(op)
    with (
        copriv.Server(compiled) as server,
        copriv.Client(server.address) as client,
        pytest.raises(copriv.Unanswered),
    ):
        client.run(np.array([[1, 2, outside, 3]], np.float32))


def test_masked_mean_pooling_and_l2_normalization():
    model, generator = Model(), np.random.default_rng(0)
    ids, mask = map(model.input, texts(0, 1).values())
    weights = model.add("Unsqueeze", model.add("Cast", mask, to=1), ints(-1))
    states = model.add("Gather", generator.normal(size=(VOCABULARY, WIDTH)), ids)
    total = model.add("ReduceSum", model.add("Mul", states, weights), ints(1))
    mean = model.add("Div", total, model.add("Clip", model.add("ReduceSum", weights, ints(1)), 1e-9))
    onnx = model.serialize([model.add("Div", mean, model.add("ReduceL2", mean, ints(-1)))])
    compiled, unseen = copriv.compile(onnx, calibrate=texts(2, 32)), texts(3, 32)
    assert_columns_near(compiled.simulate(unseen)[0], reference(onnx, unseen), 0.03)


def test_elements_at_positions_that_follow_from_the_padding():
    model = Model()
    _, mask = map(model.input, texts(0, 1).values())
    positions = model.add("Mul", model.add("CumSum", mask, np.int64(1)), mask)
    onnx = model.serialize([model.add("GatherElements", np.arange(12.0)[None] ** 2, positions, axis=1)])
    compiled, unseen = copriv.compile(onnx, calibrate=texts(2, 32)), texts(3, 8)
    np.testing.assert_allclose(compiled.simulate(unseen)[0], reference(onnx, unseen), atol=0.5)
