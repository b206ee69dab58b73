"""The fit to kinds of data that have no figures of their own, as a figure and a table of each."""

from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.figure import Figure

from mfcl_jax.plotting.drawing import BLUE, LARGE_DOTS, as_text, over_time, panels
from mfcl_jax.report.contents import Contents
from mfcl_jax.report.document import Picture, pictures

MOST_ROWS = 500


def custom_fit(contents: Contents, kind: str) -> Figure:
    """Observed and predicted values of data that were added from Python."""
    table = contents.table(kind)
    figure, (axes,) = panels([as_text(kind)], "Year")
    axes.plot(table["time"], table["observed"], **LARGE_DOTS, label="Observed")
    axes.plot(table["time"], table["predicted"], "+", color=BLUE, label="Predicted")
    return over_time(figure, contents, from_zero=not (table[["observed", "predicted"]] < 0).any(axis=None))


def custom_pictures(contents: Contents, show: Callable[[str], None]) -> Iterator[Picture]:
    drawers = {
        name: partial(custom_fit, kind=name) for name, term in contents.observations.items() if not term.figures()
    }
    for picture in pictures(contents, drawers, show):
        if not picture.png:
            yield picture
            continue
        table = contents.table(picture.title).drop(columns="time")
        rows = [[_cell(value) for value in row] for row in table[:MOST_ROWS].itertuples(index=False)]
        cut = f" The table has the first {MOST_ROWS} of {len(table):,} rows." if len(table) > MOST_ROWS else ""
        yield picture._replace(caption=picture.caption + cut, rows=[list(map(str, table.columns)), *rows])


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
