"""The input owner's side."""

import json
from collections.abc import Sequence
from typing import Any, overload

from . import _core
from ._arguments import StrPath, count_or_zero, path_list, path_or_empty
from ._errors import Error
from ._program import Outputs, Port, Program, Query, outputs_of
from ._text import TooLong, as_texts, check_too_long


class Client:
    """A connection to the server at HOST:PORT. Each option is the cpv-vm option of the same name.

    It connects at once, and again after a failure. Calls from several threads take turns.
    """

    def __init__(
        self,
        address: str,
        *,
        pin: str | Sequence[str] = (),
        ca: StrPath | None = None,
        crl: StrPath | Sequence[StrPath] | None = None,
        tls: bool = False,
        server_name: str | None = None,
        cert: StrPath | None = None,
        key: StrPath | None = None,
        insecure: bool = False,
        digest: str | None = None,
        store: StrPath | None = None,
        stored_only: bool = False,
        wait: float = 10,
        timeout: float | None = None,
        retries: int = 0,
        threads: int | None = None,
        batch: int | None = None,
        too_long: TooLong = "cut",
    ) -> None:
        check_too_long(too_long)
        self._too_long = too_long
        if retries < 0:
            raise Error("retries cannot be negative")
        options = _core.ClientOptions()
        options.pins = [pin] if isinstance(pin, str) else list(pin)
        options.tls, options.insecure = tls, insecure
        options.ca, options.server_name = path_or_empty(ca), path_or_empty(server_name)
        options.cert, options.key = path_or_empty(cert), path_or_empty(key)
        options.crls = path_list(crl)
        options.digest = path_or_empty(digest)
        options.store, options.stored_only = path_or_empty(store), stored_only
        options.wait_seconds, options.timeout_seconds, options.retries = wait, timeout or 0, retries
        options.threads, options.batch = count_or_zero(threads, "threads"), count_or_zero(batch, "batch")
        self._client: _core.Client | None = _core.Client(address, options)
        self.program = Program(self._client.program())

    def get_inputs(self) -> list[Port]:
        return self.program.get_inputs()

    def get_outputs(self) -> list[Port]:
        return self.program.get_outputs()

    @overload
    def run(self, inputs: Query, /) -> Outputs: ...
    @overload
    def run(self, output_names: Sequence[str] | None, input_feed: Query) -> Outputs: ...
    def run(self, output_names: Any, input_feed: Query | None = None) -> Outputs:
        """Run the model privately: run(x), run({"name": x}), or onnxruntime's run(None, {"name": x}).

        x may also be a text or a list of texts, a DataFrame, or the Path of a file or folder.
        If some inputs overflow or are out of range, it raises Unanswered, which holds the others' results.
        """
        wanted, inputs = (None, output_names) if input_feed is None else (output_names, input_feed)
        names = self.program._output_names(wanted)
        if self.program.takes_text and (texts := as_texts(inputs)):
            encoder = self.program._encoder
            with encoder.time_slot(len(texts)):
                inputs = encoder.encode(texts, self._too_long)
        return outputs_of(lambda: self._open().run(self.program._feed(inputs)), names)

    @overload
    def classify(self, inputs: str) -> str: ...  # type: ignore[overload-overlap]
    @overload
    def classify(self, inputs: Query) -> list[str]: ...
    def classify(self, inputs: Query) -> str | list[str]:
        """Run the model privately, and name the best class: one label for one text, and else a list."""
        return self.program._classify(self.run, inputs)

    def prepare(self, count: int) -> int:
        """Store pre-processing for `count` more inferences on both sides. Returns how many are in store."""
        if count < 0:
            raise Error("count cannot be negative")
        return self._open().prepare(count)

    @property
    def stats(self) -> dict[str, Any]:
        """What all calls so far have cost, as `cpv-vm --stats` writes it."""
        return dict(json.loads(self._open().stats_json()))

    def close(self) -> None:
        self._client = None

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> _core.Client:
        if self._client is None:
            raise Error("the client is closed")
        return self._client
