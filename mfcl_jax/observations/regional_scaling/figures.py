"""The figure of the fit to the regions' shares of the stock."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mfcl_jax.plotting.drawing import BLUE, DOTS, GREY, as_text, broken, finish, panels

if TYPE_CHECKING:
    from mfcl_jax.report.contents import Contents


def regional_shares(contents: Contents) -> Figure:
    """Each region's share of the selected fish. Only the means over all dates, the dashed lines, are fitted."""
    table = contents.table("regional_scaling")
    titles = [f"Region {as_text(name)}" for name in contents.data.regions.names]
    figure, all_axes = panels(titles, "Year", "Share")
    for axes, (_, rows) in zip(all_axes, table.groupby("region"), strict=True):
        axes.plot(rows["time"], rows["observed"], **DOTS, label="Observed")
        axes.plot(*broken(rows["time"], rows["predicted"]), color=BLUE, linewidth=0.9, label="Predicted")
        for column, colour in (("observed", GREY), ("predicted", BLUE)):
            axes.axhline(rows[column].mean(), color=colour, linestyle="--", linewidth=0.9)
    return finish(figure, x=table["time"], whole_x=True)
