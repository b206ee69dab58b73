"""How models and results look in a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd


def short_number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def card(heading: str, message: str, tables: Mapping[str, pd.DataFrame | Mapping[str, Any]]) -> str:
    """HTML of a heading, a message, and tables by title, of which all but the first are folded. Text stays text."""
    parts = [f"<p><strong>{escape(heading)}</strong></p>"]
    if message:
        parts += [f'<pre style="white-space: pre-wrap">{escape(message)}</pre>']
    for place, (title, table) in enumerate(tables.items()):
        framed = isinstance(table, pd.DataFrame)
        frame = table.rename_axis(None) if isinstance(table, pd.DataFrame) else pd.Series(table).to_frame()
        with pd.option_context("display.max_colwidth", None):
            rows = frame.to_html(header=framed, float_format=short_number, na_rep="", border=0, escape=True)
        parts += [f"<details{'' if place else ' open'}><summary>{escape(title)}</summary>{rows}</details>"]
    # Jupyter would otherwise set whatever lies between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
