"""DataFrames as a model's inputs. Nothing here imports pandas."""

import itertools
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import Error


def column_names_of(table: Any) -> list[str] | None:
    """The names of a DataFrame's columns, or of a row's cells. None if they are only numbered."""
    if hasattr(table, "columns"):
        names = list(table.columns)
    elif hasattr(table, "iloc"):
        names = list(table.index)
    else:
        return None
    return [str(name) for name in names] if any(isinstance(name, str) for name in names) else None


def select_columns(
    table: Any, wanted: Sequence[str], categories: Sequence[Sequence[str]] = ()
) -> NDArray[np.float64]:
    """Those columns of a table with names, in that order. Its other columns may hold anything.

    `categories` are those of a model that takes texts or gaps. That model judges each gap itself.
    """
    found = zip(wanted, _find_columns(table, wanted), strict=True)
    if not categories:
        return np.column_stack([_without_gaps(_numbers(table[key], name), name) for name, key in found])
    return np.column_stack(
        [
            places_of(table[key], known) if known else _numbers(table[key], name)
            for (name, key), known in zip(found, itertools.cycle(categories))
        ]
    )


def places_of(texts: Any, categories: Sequence[str]) -> NDArray[np.float64]:
    """Each text's place among the categories, or -1. A gap is "" or else "nan", as in a CSV file."""
    places = {_joined(category.strip()): place for place, category in enumerate(categories)}
    places |= {category: place for place, category in enumerate(categories)}
    gap = places.get("", places.get("nan", -1))
    cells = np.atleast_1d(np.asarray(texts, object))
    found = (
        gap if _is_gap(x) else places.get(str(x), places.get(_joined(str(x).strip()), -1)) for x in cells
    )
    return np.fromiter(found, np.float64)


def _joined(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def holds_only_numbers(table: Any) -> bool:
    cells = np.asarray(table)
    return cells.dtype.kind in "biuf" and not np.isnan(cells).any()


def _is_gap(cell: object) -> bool:
    return not isinstance(cell, str) and str(cell) in ("None", "nan", "<NA>")


def _find_columns(table: Any, wanted: Sequence[str]) -> list[Any]:
    keys = list(table.columns if hasattr(table, "columns") else table.index)
    exact, loose = defaultdict(list), defaultdict(list)
    for key in keys:
        exact[str(key)].append(key)
        loose[_loose(key)].append(key)
    found = {name: exact[name] or loose[_loose(name)] for name in wanted}
    if missing := [name for name in wanted if not found[name]]:
        raise Error(f"the table lacks {_listed(missing)}; its columns are {_listed(list(map(str, keys)))}")
    if repeated := [name for name in wanted if len(found[name]) > 1]:
        raise Error(f"the table has more than one column named {_listed(repeated)}")
    uses = Counter(matches[0] for matches in found.values())
    if shared := [name for name in wanted if uses[found[name][0]] > 1]:
        raise Error(f"the table has only one column for {_listed(shared)}")
    return [found[name][0] for name in wanted]


def _loose(name: object) -> str:
    """A name without what R, SQL or a spreadsheet may change in it, as for a CSV file's header."""
    return re.sub(r"[-_.\n()\[\]/:%#?,']", " ", _joined(str(name).strip().lower()))


def _numbers(column: Any, name: str) -> NDArray[np.float64]:
    cells = np.atleast_1d(np.asarray(column))
    try:
        # NumPy would take a text of digits, or a date, for a number.
        if cells.dtype.kind not in "biufO" or any(isinstance(x, str) for x in cells if cells.dtype == object):
            raise TypeError
        if cells.dtype == object:
            cells = np.array([np.nan if _is_gap(x) else x for x in cells])
        return np.asarray(cells, np.float64)
    except (TypeError, ValueError) as error:
        raise Error(f"column {name!r} holds something other than numbers") from error


def _without_gaps(numbers: NDArray[np.float64], name: str) -> NDArray[np.float64]:
    if len(empty := np.flatnonzero(np.isnan(numbers))):
        raise Error(f"column {name!r} is empty or NaN in row {empty[0]}, counted from 0")
    return numbers


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:20])) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
