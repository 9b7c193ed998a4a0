"""Reads a repository into a model and the keywords that compile() needs for it."""

import inspect
import json
import os
from pathlib import Path
from typing import Any

import torch
import transformers
from torch import Tensor, nn

from .._arguments import StrPath
from .._errors import Error
from .._text import TextEncoder, tokenizer_json
from .pictures import picture_keywords

_DEFAULT_TOKENS = 128
_HEADS = (
    "ForSequenceClassification",
    "ForTokenClassification",
    "ForQuestionAnswering",
    "ForImageClassification",
    "ForImageClassificationWithTeacher",
)
_POOLINGS = {"mean_tokens": "mean", "mean": "mean", "cls_token": "first", "cls": "first"}


class _Outputs(nn.Module):
    """A model's logits, or its last hidden state, or an embedding pooled from that."""

    def __init__(self, model: nn.Module, pooling: str | None, normalize: bool) -> None:
        super().__init__()
        self.model, self.pooling, self.normalize = model, pooling, normalize

    def forward(self, **inputs: Tensor) -> dict[str, Tensor]:
        result = self.model(**inputs)
        if "last_hidden_state" not in result:
            return {name: result[name] for name in ("logits", "start_logits", "end_logits") if name in result}
        states = result["last_hidden_state"]
        if self.pooling is None:
            return {"last_hidden_state": states}
        if self.pooling == "first":
            pooled = states[:, 0]
        elif "attention_mask" in inputs:
            mask = inputs["attention_mask"].unsqueeze(-1).to(states.dtype)
            pooled = (states * mask).sum(1) / mask.sum(1).clamp(min=1)
        else:
            pooled = states.mean(1)
        return {"embedding": nn.functional.normalize(pooled, dim=-1) if self.normalize else pooled}


class Repository:
    """A model's files, on the hub or in a folder. Code in it is never run."""

    def __init__(self, name: StrPath, revision: str | None) -> None:
        self.name, self.revision = os.fspath(name), revision
        self.config = self._read(transformers.AutoConfig, "configuration")
        self.head = next((each for each in self.config.architectures or () if each.endswith(_HEADS)), None)

    def load(
        self, tokens: int | None, pooling: str | None, onnx_file: str | None
    ) -> tuple[Any, dict[str, Any]]:
        if pooling not in (None, "mean", "first"):
            raise Error(f'pooling is "mean" or "first", not {pooling!r}')
        if pooling and (self.head or onnx_file):
            raise Error("pooling is for a model with no classifier, and cannot change an ONNX file")
        model = self._file(onnx_file) if onnx_file else self._module(pooling)
        if model is None:
            raise Error(f"{self.name} has no file {onnx_file}")
        inner = getattr(model, "model", None)
        takes = inner.main_input_name if inner else "input_ids" if self._is_text() else "pixel_values"
        if takes == "input_ids":
            keywords = self._text_keywords(inner, tokens)
        elif takes == "pixel_values" and tokens is None:
            keywords = picture_keywords(self._read(transformers.AutoImageProcessor, "picture settings"))
            shape = (1, getattr(self.config, "num_channels", 3), *keywords["crop"])
            keywords |= {"example": {takes: torch.zeros(shape)}} if inner else {"input_shape": shape}
        else:
            raise Error(
                f"{self.name} takes {takes}; only texts, with `tokens`, and pictures are prepared here"
            )
        if self.head and "Classification" in self.head and self.config.num_labels > 1:
            names = [" ".join(str(self.config.id2label[i]).split()) for i in range(self.config.num_labels)]
            keywords["labels"] = [name or str(index) for index, name in enumerate(names)]
        return model, keywords

    def _is_text(self) -> bool:
        return hasattr(self.config, "vocab_size")

    def _module(self, pooling: str | None) -> nn.Module:
        if self.head:
            kind = getattr(transformers, self.head, None)
        elif self.config.is_encoder_decoder:
            kind = transformers.AutoModelForTextEncoding
        else:
            kind = transformers.AutoModel
        if kind is None:
            raise Error(
                f"transformers {transformers.__version__} has no {self.head}, which {self.name} needs"
            )
        if hasattr(self.config, "use_cache"):
            self.config.use_cache = False
        advice = (
            "; if it holds only an ONNX file, name that, as in onnx_file='onnx/model.onnx' or --onnx-file"
        )
        model, found = self._read(kind, "weights", advice, config=self.config, output_loading_info=True)
        # The library would fill these at random. The pooler of a model with no classifier is not used.
        if missing := sorted(key for key in found["missing_keys"] if self.head or "pooler" not in key):
            raise Error(
                f"{self.name} lacks weights that a {type(model).__name__} needs, such as {missing[0]}"
            )
        own = (pooling, True) if pooling else (None, False) if self.head else self._sentence_pooling()
        return _Outputs(model.float(), *own)

    def _sentence_pooling(self) -> tuple[str | None, bool]:
        """How a sentence-transformers model pools its hidden states, and whether it then normalizes."""
        steps = self._json("modules.json")
        if not steps:
            return None, False
        kinds = [step["type"].rsplit(".", 1)[-1] for step in steps]
        settings = self._json(f"{steps[1]['path']}/config.json") if kinds[1:2] == ["Pooling"] else {}
        prefix = "pooling_mode_"
        modes = [key.removeprefix(prefix) for key, on in settings.items() if key.startswith(prefix) and on]
        mode = "+".join(modes) or str(settings.get("pooling_mode"))
        lowers = self._json("sentence_bert_config.json").get("do_lower_case")
        if mode not in _POOLINGS or kinds[2:] not in ([], ["Normalize"]) or lowers:
            raise Error(
                f"{self.name} has sentence-transformers steps that are not supported ({', '.join(kinds)}; "
                f"pooling {mode}{'; lower case' if lowers else ''}); choose a pooling, or use compile()"
            )
        return _POOLINGS[mode], "Normalize" in kinds

    def _text_keywords(self, model: Any, tokens: int | None) -> dict[str, Any]:
        tokenizer = self._read(transformers.AutoTokenizer, "tokenizer")
        if len(tokenizer) <= len(tokenizer.all_special_tokens):
            raise Error(f"{self.name} has no tokenizer files; save the tokenizer into the same folder")
        if tokenizer.pad_token is None:
            tokenizer.pad_token = tokenizer.eos_token
        most = min(tokenizer.model_max_length, getattr(self.config, "max_position_embeddings", None) or 2**20)
        tokens = min(_DEFAULT_TOKENS, most) if tokens is None else tokens
        if not 1 <= tokens <= most:
            raise Error(f"{self.name} takes from 1 to {most} tokens, not {tokens}")
        # With padding in front, positions would depend on the text's length.
        tokenizer.padding_side = "right" if self.config.model_type != "xlnet" else "left"
        keywords: dict[str, Any] = {"tokenizer": tokenizer, "tokens": tokens}
        if model is not None:
            if getattr(model.config, "pad_token_id", None) is None:
                model.config.pad_token_id = (
                    tokenizer.pad_token_id
                )  # a decoder's classifier skips padding by it
            wanted = ["input_ids", "attention_mask", *({"token_type_ids"} & set(tokenizer.model_input_names))]
            names = [name for name in wanted if name in inspect.signature(model.forward).parameters]
            encoder = TextEncoder(tokenizer_json(tokenizer), dict.fromkeys(names, (1, tokens)))
            keywords["example"] = encoder.encode(["a"])
        return keywords

    def _read(self, kind: Any, what: str, advice: str = "", **options: Any) -> Any:
        try:
            return kind.from_pretrained(self.name, revision=self.revision, trust_remote_code=False, **options)
        except Exception as error:
            raise Error(f"cannot load the {what} of {self.name}{advice}: {error}") from error

    def _file(self, name: str) -> Path | None:
        """None if the repository has no such file."""
        if Path(self.name).is_dir():
            return Path(self.name, name) if Path(self.name, name).is_file() else None
        import huggingface_hub

        try:
            return Path(huggingface_hub.hf_hub_download(self.name, name, revision=self.revision))
        except huggingface_hub.errors.EntryNotFoundError:
            return None
        except Exception as error:
            raise Error(f"cannot download {name} of {self.name}: {error}") from error

    def _json(self, name: str) -> Any:
        path = self._file(name)
        try:
            return json.loads(path.read_text(encoding="utf-8-sig")) if path else {}
        except ValueError as error:
            raise Error(f"{name} of {self.name} is not JSON: {error}") from error
