"""Text in, label out, on a model that needs no attention: it scores each place's token id."""

import json
import time

import numpy as np
import onnx.parser
import pytest

import copriv

WORDS = ["[UNK]", "[CLS]", "[SEP]", "[PAD]", "bad", "film", "good", "café"]
FLAGS = {"single_word": False, "lstrip": False, "rstrip": False, "normalized": False, "special": True}
TOKENIZER = {
    "version": "1.0",
    "added_tokens": [{"id": i, "content": word, **FLAGS} for i, word in enumerate(WORDS[:4])],
    "normalizer": {"type": "Lowercase"},
    "pre_tokenizer": {"type": "Whitespace"},
    "post_processor": {"type": "BertProcessing", "sep": ["[SEP]", 2], "cls": ["[CLS]", 1]},
    "model": {
        "type": "WordPiece",
        "unk_token": "[UNK]",
        "continuing_subword_prefix": "##",
        "max_input_chars_per_word": 100,
        "vocab": {word: i for i, word in enumerate(WORDS)},
    },
}
SAMPLES = ["good film", "bad film", "café good good bad", "bad", "film bad café", "good"]


def text_model(inputs=("input_ids", "attention_mask", "token_type_ids")):
    """Happy if the first word's id is above that of "film"."""
    ports = ", ".join(f"float[N,T] {name}" for name in inputs)
    model = onnx.parser.parse_model(
        f'<ir_version: 8, opset_import: ["" : 13]> g ({ports}) => (float[N,2] y) '
        f"{{ s = Sum({', '.join(inputs)}) y = Gemm(s, w, b) }}"
    )
    weights = np.zeros((6, 2), np.float32)
    weights[1] = -1, 1
    model.graph.initializer.extend(
        [onnx.numpy_helper.from_array(weights, "w"), onnx.numpy_helper.from_array(np.float32([6, -6]), "b")]
    )
    return model


@pytest.fixture(scope="module")
def tokenizer(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "tokenizer.json"
    path.write_text(json.dumps(TOKENIZER), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def model(tokenizer):
    return copriv.compile(text_model(), tokenizer=tokenizer, tokens=6, labels=["sad", "happy"])


def test_a_client_passes_a_sentence_and_gets_the_label(model):
    sent = []
    with copriv.Server(model) as server:
        for text, label in (("Good", "happy"), ("bad film good film", "sad")):
            with copriv.Client(server.address) as client:
                assert client.classify(text) == label
                sent.append(client.stats["bytes"])
        with copriv.Client(server.address) as client:
            assert client.classify(["bad", "good"]) == ["sad", "happy"]
            np.testing.assert_array_equal(client.run(None, np.array(SAMPLES)), model.simulate(SAMPLES))
    assert sent[0] == sent[1]


def test_texts_and_pairs_are_padded_to_the_models_length(model):
    assert {name: x.tolist() for name, x in model.encode(["CAFÉ what", ("good", "bad")]).items()} == {
        "input_ids": [[1, 7, 0, 2, 3, 3], [1, 6, 2, 4, 2, 3]],
        "attention_mask": [[1, 1, 1, 1, 0, 0], [1, 1, 1, 1, 1, 0]],
        "token_type_ids": [[0, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 0]],
    }


def test_a_long_text_is_cut_with_a_warning_or_refused(model):
    long = "good film film film bad"
    with pytest.warns(UserWarning, match="text 1 has 7 tokens, but the model takes 6, so it was cut"):
        assert model.encode(["bad", long])["input_ids"][1].tolist() == [1, 6, 5, 5, 5, 2]
    with copriv.Server(model) as server, copriv.Client(server.address, too_long="refuse") as client:
        with pytest.raises(copriv.Error, match="text 0 has 7 tokens"):
            client.classify(long)
        assert client.stats["inferences"] == 0


def test_tokenizing_lasts_a_whole_slot(model, monkeypatch):
    ends = []
    for worked in (0.001, 0.004, 0.006, 0.009):
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", iter((0, worked)).__next__)
            patch.setattr(time, "sleep", lambda seconds, worked=worked: ends.append(worked + seconds))
            with model._encoder.time_slot(1):
                pass
    np.testing.assert_allclose(ends, np.array([1, 1, 2, 2]) * 0.00518)


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n"), ("utf-8", "\r")]
)
def test_a_file_of_texts_calibrates_like_the_list(tokenizer, tmp_path, encoding, end):
    (tmp_path / "texts.txt").write_bytes(end.join(SAMPLES).encode(encoding))
    source = text_model(["input_ids", "attention_mask"])
    digests = {
        copriv.compile(source, tokenizer=tokenizer, tokens=6, calibrate=samples).digest
        for samples in (SAMPLES, str(tmp_path / "texts.txt"), [tmp_path / "texts.txt"])
    }
    assert len(digests) == 1


def test_what_does_not_fit_a_tokenizer_is_explained(model, tokenizer):
    with pytest.raises(copriv.Error, match="tokens=128"):
        copriv.compile(text_model(), tokenizer=tokenizer, calibrate=SAMPLES)
    with pytest.raises(copriv.Error, match="'position_ids'"):
        copriv.compile(text_model(["input_ids", "position_ids"]), tokenizer=tokenizer, tokens=6)
    with pytest.raises(copriv.Error, match="text 1 is a NoneType"):
        model.simulate(["good", None])
    with pytest.raises(copriv.Error, match="cannot tokenize text 0"):
        model.simulate("\ud800")
    with pytest.raises(copriv.Error, match="no tokenizer"):
        copriv.compile(text_model(["x"]), input_shape=(1, 6)).encode("good")
