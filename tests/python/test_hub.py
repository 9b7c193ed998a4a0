"""compile_pretrained and copriv-hub, on small seeded models in folders. scripts/test-hub runs these."""

import json
import os
import re
import shlex
import sys

import numpy as np
import pytest
from PIL import Image
from test_docs import ROOT, run_page

import copriv

transformers = pytest.importorskip("transformers")
torch = pytest.importorskip("torch", minversion="2.6")

REVIEWS = (ROOT / "models/reviews.txt").read_text(encoding="utf-8").splitlines()
SHORT = [" ".join(review.split()[:7]) for review in REVIEWS]
UNSEEN = ["I loved the music.", "Dull, slow and grey", "A film", "What a good cast, and what a script!"]
WORDS = [
    "[PAD]",
    "[UNK]",
    "[CLS]",
    "[SEP]",
    "[MASK]",
    *sorted(set(re.findall(r"\w+|\S", " ".join(SHORT).lower()))),
]
SIZES = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "initializer_range": 0.2}
BERT = {**SIZES, "vocab_size": len(WORDS), "intermediate_size": 32, "max_position_embeddings": 64}


def saved(folder, kind, config, processor=None):
    torch.manual_seed(0)
    model = kind(config).eval()
    processor = processor or transformers.BertTokenizer(vocab={word: i for i, word in enumerate(WORDS)})
    model.save_pretrained(folder)
    processor.save_pretrained(folder)
    return model, processor


def sentiment(folder):
    config = transformers.DistilBertConfig(**BERT, hidden_dim=32, id2label={0: "NEGATIVE", 1: "POSITIVE"})
    return saved(folder, transformers.DistilBertForSequenceClassification, config)


def sentence_model(folder, *later_steps):
    found = saved(folder, transformers.BertModel, transformers.BertConfig(**BERT))
    kinds = ("Transformer", "Pooling", *later_steps)
    steps = [{"path": kind, "type": f"sentence_transformers.models.{kind}"} for kind in kinds]
    (folder / "modules.json").write_text(json.dumps(steps))
    (folder / "Pooling").mkdir()
    (folder / "Pooling/config.json").write_text(
        '{"pooling_mode_cls_token": false, "pooling_mode_mean_tokens": true}'
    )
    return found


def assert_near(ours, theirs):
    """Within a share of how much the outputs differ between inputs."""
    theirs = np.stack([x.detach().numpy() for x in theirs])
    np.testing.assert_allclose(ours, theirs, atol=0.1 * np.ptp(theirs, axis=0).max())


def test_a_sentence_gets_the_librarys_label(tmp_path):
    model, tokenizer = sentiment(tmp_path)
    compiled = copriv.compile_pretrained(tmp_path, calibrate=SHORT, tokens=16)
    expected = [model(tokenizer(text, return_tensors="pt")["input_ids"]).logits[0] for text in UNSEEN]
    assert_near(compiled.simulate(UNSEEN)[0], expected)
    with copriv.Server(compiled) as server, copriv.Client(server.address) as client:
        assert client.classify(UNSEEN[0]) == model.config.id2label[int(expected[0].argmax())]


def test_a_sentence_transformer_is_pooled_as_it_says(tmp_path):
    model, tokenizer = sentence_model(tmp_path, "Normalize")
    compiled = copriv.compile_pretrained(tmp_path, calibrate=SHORT, tokens=16, exporter="torchscript")
    means = [model(**tokenizer(text, return_tensors="pt"))[0][0].mean(0) for text in UNSEEN]
    assert compiled.get_outputs() == [("embedding", (1, 16))]
    assert_near(compiled.simulate(UNSEEN)[0], [mean / mean.norm() for mean in means])


@pytest.mark.parametrize("family", ["vit", "resnet"])
def test_pictures_are_prepared_as_the_processor_does(tmp_path, family):
    settings = {"image_mean": [0.2, 0.4, 0.6], "image_std": [0.5, 0.3, 0.4], "resample": 2}
    if family == "vit":
        config = transformers.ViTConfig(
            **SIZES, intermediate_size=32, image_size=16, patch_size=8, num_labels=3
        )
        kind = transformers.ViTForImageClassification
        processor = transformers.ViTImageProcessor(size={"height": 16, "width": 16}, **settings)
    else:
        config = transformers.ResNetConfig(embedding_size=4, hidden_sizes=[8], depths=[1], num_labels=3)
        kind = transformers.ResNetForImageClassification
        processor = transformers.ConvNextImageProcessor(size={"shortest_edge": 32}, crop_pct=0.8, **settings)
    model, _ = saved(tmp_path, kind, config, processor)
    generator = np.random.default_rng(0)
    pictures = [
        Image.fromarray(generator.integers(0, 256, (2, 3, 3), np.uint8)).resize((90, 60)) for _ in range(24)
    ]
    for index, picture in enumerate(pictures):
        (folder := tmp_path / ("unseen" if index < 4 else "seen")).mkdir(exist_ok=True)
        picture.save(folder / f"{index}.png")
    compiled = copriv.compile_pretrained(tmp_path, calibrate=tmp_path / "seen", exporter="torchscript")
    assert compiled.labels == ["LABEL_0", "LABEL_1", "LABEL_2"]
    expected = model(**processor(pictures[:4], return_tensors="pt")).logits
    assert_near(compiled.simulate(tmp_path / "unseen")[0], expected)


def test_what_would_give_other_answers_is_refused(tmp_path):
    def refusal(folder, **keywords):
        with pytest.raises(copriv.Error) as raised:
            copriv.compile_pretrained(tmp_path / folder, calibrate=SHORT, **keywords)
        return str(raised.value)

    sentence_model(tmp_path / "dense", "Dense")
    assert "Dense" in refusal("dense")
    sentiment(tmp_path / "sentiment")
    assert "from 1 to 64 tokens" in refusal("sentiment", tokens=65)
    assert "no classifier" in refusal("sentiment", pooling="mean")
    for file in (tmp_path / "sentiment").glob("tokenizer*"):
        file.unlink()
    assert "tokenizer" in refusal("sentiment")
    config = transformers.BertConfig(**BERT, architectures=["BertForSequenceClassification"])
    config.save_pretrained(tmp_path / "dense")
    assert "lacks weights" in refusal("dense")
    config = transformers.ViTConfig(**SIZES, intermediate_size=32, image_size=64)
    padding = transformers.DonutImageProcessor(size={"height": 64, "width": 64})
    saved(tmp_path / "padded", transformers.ViTModel, config, padding)
    assert "does more to a picture" in refusal("padded")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_what_a_page_shows_of_the_hub_works(page, tmp_path, monkeypatch):
    # A folder of this name stands in for the download.
    sentiment(tmp_path / "distilbert/distilbert-base-uncased-finetuned-sst-2-english")
    (tmp_path / "copriv-hub").write_text(
        f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m copriv._hub.cli "$@"\n'
    )
    (tmp_path / "copriv-hub").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    run_page(page, tmp_path, hub=True)
