"""A program's cost as HTML, for a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any


def framed(page: str) -> str:
    """coprivc's page, in a frame that keeps its style and its script away from the notebook."""
    return (
        '<iframe title="Cost report" sandbox="allow-scripts" style="width:100%;height:40em;border:0" '
        f'srcdoc="{escape(page)}"></iframe>'
    )


def cost_table(title: str, report: Mapping[str, Any]) -> str:
    phases = {"setup": "set-up", "preprocessing": "pre-processing", "online": "online", "total": "total"}
    rows = "".join(
        f"<tr><th>{name}</th><td>{report['bytes'][key] / 1e6:,.3f}</td></tr>" for key, name in phases.items()
    )
    return (
        f"<p><code>{escape(title)}</code></p><table><tr><th>One inference</th><th>MB</th></tr>{rows}</table>"
        f"<p>{report['online_rounds']:,} online rounds</p>"
    )
