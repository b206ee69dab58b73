"""The report: one HTML file that holds its own figures, runs no script and asks for nothing else."""

import base64
import inspect
import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from mfcl_jax.advice.status import QUANTITIES
from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import write_text
from mfcl_jax.inference.progress import progress_line
from mfcl_jax.model.overview import data_overview
from mfcl_jax.report.catalogue import SECTIONS, Drawer
from mfcl_jax.report.contents import Contents, NothingToShow
from mfcl_jax.report.posterior import share_of_draws
from mfcl_jax.report.status import LIMIT
from mfcl_jax.results.fit import Fit

REPORT = "report.html"
# The figures have more pixels than the page gives them, to stay sharp on dense screens and in print.
DOTS_PER_INCH, PAGE_PIXELS_PER_INCH = 140, 96


class Picture(NamedTuple):
    title: str
    caption: str
    width: int
    png: str


def write_report(fit: Fit, path: str | Path | None = None, *, progress: bool = False) -> Path:
    """Write the report to `path`, or into the fit's run folder, and return where it is."""
    if path is None:
        if fit.folder is None:
            raise InputError("this fit has no run folder; give a path for the report")
        path = fit.folder / REPORT
    with progress_line(progress, "Computing the results") as show:
        page = render(Contents(fit), show)
    write_text(path, page)
    return Path(path)


def render(contents: Contents, show: Callable[[str], None] = lambda _: None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mfcl_jax.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    fit, fisheries = contents.fit, contents.data.fisheries
    sections = {name: list(_pictures(contents, drawers, show)) for name, drawers in SECTIONS.items()}
    return environment.get_template("page.html").render(
        fit=fit,
        spec=fit.model.spec,
        uncertainty=contents.uncertainty,
        posterior=None if contents.draws is None else fit.posterior,
        status=fit.status.loc[list(QUANTITIES)],
        meanings=QUANTITIES,
        risks=_risks(contents),
        overview=data_overview(fit.model),
        fisheries=zip(fisheries.names, fisheries.region + 1, fisheries.catch_in_weight, strict=True),
        sections={name: pictures for name, pictures in sections.items() if pictures},
    )


def _pictures(contents: Contents, drawers: dict[str, Drawer], show: Callable[[str], None]) -> Iterator[Picture]:
    for title, draw in drawers.items():
        show(f"Drawing: {title}")
        try:
            figure = draw(contents)
        except NothingToShow:
            continue
        caption = inspect.getdoc(getattr(draw, "func", draw)) or ""
        yield Picture(title, caption, round(PAGE_PIXELS_PER_INCH * figure.get_figwidth()), _encoded(figure))


def _encoded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()


def _risks(contents: Contents) -> dict[str, float]:
    if (draws := contents.draws) is None:
        return {}
    biomass, fishing, depletion = draws["sb_over_sbmsy_recent"], draws["f_over_fmsy"], draws["depletion_recent"]
    shares = {
        "Overfished: recent spawning biomass is below that at MSY": share_of_draws(biomass < 1, biomass),
        f"Recent spawning biomass is below {LIMIT:.0%} of the unfished": share_of_draws(depletion < LIMIT, depletion),
        "Overfishing: recent fishing mortality is above that at MSY": share_of_draws(fishing > 1, fishing),
    }
    return {statement: float(share) for statement, share in shares.items()}


def _number(value: Any) -> str:
    if not math.isfinite(value):
        return "\N{EN DASH}"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
