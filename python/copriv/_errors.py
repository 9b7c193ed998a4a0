from collections.abc import Sequence
from typing import Any


class Error(RuntimeError):
    """A model, input, option or connection that cannot be used. The message is the command line's."""

    __module__ = "copriv"


class CheckFailed(Error):
    """The samples of compile()'s `check` show a problem. `table` compares float and fixed point on them."""

    __module__ = "copriv"

    def __init__(self, message: str, table: str = "") -> None:
        super().__init__(message)
        self.table = table


class Unanswered(Error):
    """Some inputs have no result: those at the indices in `overflowed` and `out_of_range`.

    `outputs` is what the call would have returned, with NaN for each of them.
    """

    __module__ = "copriv"

    def __init__(
        self,
        message: str,
        outputs: Any = None,
        overflowed: Sequence[int] = (),
        out_of_range: Sequence[int] = (),
    ) -> None:
        super().__init__(message)
        self.outputs, self.overflowed, self.out_of_range = outputs, list(overflowed), list(out_of_range)
