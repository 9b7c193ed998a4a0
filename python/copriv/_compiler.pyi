from collections.abc import Callable
from typing import TypedDict

class _Outcome(TypedDict):
    notes: list[str]
    report_json: str
    summary: str
    check_table: str
    problem: str

def check_words(words: list[bytes], /) -> None: ...
def compile(
    words: list[bytes], columns: list[str], price_savings: bool, show: Callable[[str, float], None], /
) -> _Outcome: ...
