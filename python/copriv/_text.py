"""Texts as a model's inputs, through the tokenizers library."""

import codecs
import json
import os
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._arguments import StrPath, import_extra
from ._errors import Error

Text = str | tuple[str, str]
Texts = str | Sequence[Text]
TooLong = Literal["cut", "refuse"]

# The field of an encoding that each input gets, by the names that PyTorch's and TensorFlow's exports use.
_FIELDS = {
    **dict.fromkeys(("input_ids", "input_word_ids"), "ids"),
    **dict.fromkeys(("attention_mask", "input_mask"), "attention_mask"),
    **dict.fromkeys(("token_type_ids", "segment_ids", "input_type_ids"), "type_ids"),
}


def as_texts(value: Any) -> list[Text] | None:
    """The texts of a string, or of a list, array or Series of them. None if it holds something else."""
    if isinstance(value, str):
        return [value]
    if getattr(value, "ndim", 0) == 1 and getattr(getattr(value, "dtype", None), "kind", "") in ("O", "U"):
        value = value.tolist()
    if not isinstance(value, list | tuple) or not any(map(_is_text, value)):
        return None
    for index, item in enumerate(value):
        if not _is_text(item):
            raise Error(f"text {index} is a {type(item).__name__}; give a string, or a pair of strings")
    return [item if isinstance(item, str) else (item[0], item[1]) for item in value]


def _is_text(item: Any) -> bool:
    is_pair = isinstance(item, tuple | list) and len(item) == 2 and all(isinstance(x, str) for x in item)
    return is_pair or isinstance(item, str)


def read_texts(path: StrPath) -> list[Text]:
    """The lines of a file that are not blank."""
    try:
        content = Path(path).read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise Error(f"{path} is not UTF-8; save it as that, with one text a line") from error
    texts: list[Text] = [line for line in text.replace("\r", "\n").split("\n") if line.strip()]
    if not texts or "\0" in text:
        raise Error(f"{path} holds no text in UTF-8; it should have one text a line")
    return texts


def tokenizer_json(tokenizer: Any) -> str:
    """A tokenizer.json's content, from its path or from a tokenizer of tokenizers or transformers."""
    if isinstance(tokenizer, str | os.PathLike):
        try:
            return Path(tokenizer).read_text(encoding="utf-8-sig")
        except (OSError, UnicodeError) as error:
            raise Error(f"cannot read the tokenizer {tokenizer}: {error}") from error
    if hasattr(tokenizer, "to_str"):
        return str(tokenizer.to_str())
    if not hasattr(tokenizer, "backend_tokenizer"):
        raise Error(
            f"a {type(tokenizer).__name__} has no tokenizer.json; give that file, or a fast tokenizer"
        )
    # transformers keeps these settings beside the JSON, and writes them into it for each call.
    spec = json.loads(tokenizer.backend_tokenizer.to_str())
    spec["truncation"] = _truncation(
        tokenizer.truncation_side.title(), min(tokenizer.model_max_length, 2**20)
    )
    if tokenizer.pad_token_id is not None:
        spec["padding"] = {
            "strategy": "BatchLongest",
            "direction": tokenizer.padding_side.title(),
            "pad_to_multiple_of": None,
            "pad_id": tokenizer.pad_token_id,
            "pad_type_id": tokenizer.pad_token_type_id,
            "pad_token": tokenizer.pad_token,
        }
    return json.dumps(spec, ensure_ascii=False, separators=(",", ":"))


def _truncation(direction: str, length: int) -> dict[str, Any]:
    return {"direction": direction, "max_length": length, "strategy": "LongestFirst", "stride": 0}


class TextEncoder:
    """Turns texts into arrays for inputs of these shapes, all padded to the one length that the model has."""

    def __init__(self, tokenizer: str | bytes, shapes: Mapping[str, Sequence[int]]) -> None:
        self._fields = {name: _FIELDS.get(name, "ids" if len(shapes) == 1 else "") for name in shapes}
        lengths = {shape[-1] if 1 <= len(shape) <= 2 else 0 for shape in shapes.values()}
        self.length = max(lengths)
        if (
            "" in self._fields.values()
            or "ids" not in self._fields.values()
            or lengths - {self.length or None}
        ):
            raise Error(
                "a tokenizer gives input_ids, attention_mask and token_type_ids of one length, but the model "
                f"takes {', '.join(f'{name!r} {tuple(shape)}' for name, shape in shapes.items())}"
            )
        library = import_extra("tokenizers", "text")

        def load(spec: dict[str, Any]) -> Any:
            loaded = library.Tokenizer.from_str(json.dumps(spec))
            return loaded.compile() if hasattr(loaded, "compile") else loaded  # from tokenizers 1.0 on

        try:
            spec = json.loads(tokenizer)
            self._padding = spec.get("padding") or _padding_by_name(spec)
            cut = _truncation((spec.get("truncation") or {}).get("direction", "Right"), self.length)
            self._whole = load({**spec, "padding": None, "truncation": None})
            self._cutting = load({**spec, "padding": None, "truncation": cut})
        except Exception as error:  # the library raises plain Exception
            raise Error(f"tokenizers {library.__version__} cannot load the tokenizer: {error}") from error
        if not self._padding and "attention_mask" not in self._fields.values():
            raise Error("the model takes no attention_mask, so its tokenizer must name a padding token")

    def encode(self, texts: Sequence[Text], too_long: TooLong = "cut") -> dict[str, NDArray[np.int64]]:
        check_too_long(too_long)
        fill = {"ids": self._padding.get("pad_id", 0), "type_ids": self._padding.get("pad_type_id", 0)}
        arrays = {
            name: np.full((len(texts), self.length), fill.get(field, 0), np.int64)
            for name, field in self._fields.items()
        }
        cut: list[str] = []
        for row, text in enumerate(texts):
            encoding = _encode(self._whole, text, row)
            if len(encoding.ids) > self.length:
                cut.append(f"text {row} has {len(encoding.ids)} tokens, but the model takes {self.length}")
                encoding = _encode(self._cutting, text, row)
                if too_long == "refuse" or len(encoding.ids) > self.length:
                    raise Error(f"{cut[-1]}; shorten it, or compile the model for more tokens")
            count = len(encoding.ids)
            if count == 0:
                raise Error(f"text {row} has no tokens")
            place = slice(-count, None) if self._padding.get("direction") == "Left" else slice(count)
            for name, field in self._fields.items():
                arrays[name][row, place] = getattr(encoding, field)
        if cut:
            others = f", as were {len(cut) - 1} more" if len(cut) > 1 else ""
            warnings.warn(f"{cut[0]}, so it was cut{others}", stacklevel=2)
        return arrays

    @contextmanager
    def time_slot(self, count: int) -> Iterator[None]:
        """Lasts a time that follows from public sizes, since tokenizing takes longer for a longer text."""
        start, slot = time.monotonic(), 5e-3 + 30e-6 * count * self.length
        yield
        worked = time.monotonic() - start
        while slot < worked:
            slot *= 2
        time.sleep(slot - worked)


def check_too_long(too_long: str) -> None:
    if too_long not in ("cut", "refuse"):
        raise Error(f'too_long is "cut" or "refuse", not {too_long!r}')


def _padding_by_name(spec: dict[str, Any]) -> dict[str, Any]:
    tokens = spec.get("added_tokens") or ()
    return next(({"pad_id": each["id"]} for each in tokens if each["content"] in ("[PAD]", "<pad>")), {})


def _encode(tokenizer: Any, text: Text, row: int) -> Any:
    try:
        if isinstance(text, str) or hasattr(tokenizer, "decode_tokens"):  # 1.0 takes a pair as one argument
            return tokenizer.encode(text)
        return tokenizer.encode(*text)
    except Exception as error:
        raise Error(f"cannot tokenize text {row}: {error}") from error
