"""Tables of estimates, printed for a reader or as JSON, and the option that draws them."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    import pandas as pd

Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the results: .png, .svg or .pdf.")]


def as_text(table: "pd.DataFrame", index: bool = True) -> str:
    """Rows and columns with nothing in them are left out."""
    table = table.dropna(how="all").dropna(how="all", axis="columns")
    return table.to_string(index=index, float_format=_figure, na_rep="", index_names=False)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 10_000 <= abs(value) < 1e12 else f"{value:.5g}"


def for_json(values: "Mapping[Any, Any] | pd.Series") -> dict[str, Any]:
    """JSON has no NaN or infinity, so they become null."""
    return {str(name): float(value) if math.isfinite(value) else None for name, value in values.items()}


def records(table: "pd.DataFrame | pd.Series") -> list[dict[str, Any]]:
    return [for_json(row) for _, row in table.reset_index().iterrows()]
