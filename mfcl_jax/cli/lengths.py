"""The command for stocks that have only length samples."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mfcl_jax import lifehistory
from mfcl_jax.cli.common import Json, print_rows
from mfcl_jax.cli.tables import Plot, as_text, for_json, records


def lengths(
    file: Annotated[Path, Argument(metavar="FILE.csv", help="A table of length and count, and perhaps year.")],
    by_year: Annotated[bool, Option("--by-year", help="Analyse each year too.")] = False,
    from_length: Annotated[float | None, Option(help="The first fully vulnerable length.")] = None,
    weighted: Annotated[bool, Option("--weighted/--unweighted", help="Weight each length class by its count.")] = True,
    class_width: Annotated[float, Option(help="Take lengths as the midpoints of classes this wide.")] = 0.0,
    linf: Annotated[float | None, Option(help="For Z and the indicators, in place of the estimate.")] = None,
    k: Annotated[float | None, Option("--k", help="The growth rate per year, which gives Z and ages.")] = None,
    t0: Annotated[float, Option(help="The age at length zero.")] = 0.0,
    l50: Annotated[float | None, Option(help="The length at which half the fish are mature.")] = None,
    m_over_k: Annotated[float, Option(help="M/k, which sets Lopt.")] = 1.5,
    sample_size: Annotated[int | None, Option(help="The fish measured, if the counts are raised.")] = None,
    replicates: Annotated[int, Option(help="Bootstrap samples.")] = 1000,
    seed: Annotated[int, Option(help="Of the bootstrap.")] = 0,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Estimate Linf, Z/k and Z from length frequencies, and compare the lengths with L50, Lopt and Linf.

    Example: mfcl-jax lengths lengths.csv --k 0.36 --t0 -1.37 --l50 38.5 --plot lengths.png
    """
    from mfcl_jax.lifehistory.lengths import POOLED

    result = lifehistory.analyse_lengths(
        file,
        by_year=by_year,
        from_length=from_length,
        weighted=weighted,
        class_width=class_width,
        linf=linf,
        k=k,
        t0=t0,
        l50=l50,
        m_over_k=m_over_k,
        sample_size=sample_size,
        replicates=replicates,
        seed=seed,
    )
    if plot is not None:
        from mfcl_jax.report.figure_file import save_figure
        from mfcl_jax.report.length_methods import lengths_figure

        save_figure(lambda: lengths_figure(result), plot)
    ages = None if result.ages is None else result.ages.xs(POOLED).drop(columns="fitted")
    if as_json:
        samples = {str(name): for_json(row) for name, row in result.estimates.iterrows()}
        output: dict[str, Any] = samples.pop(POOLED) | {"reference_lengths": for_json(result.reference_lengths)}
        output |= ({} if ages is None else {"ages": records(ages)}) | ({"years": samples} if by_year else {})
        print_rows(output, as_json)
        return
    references = ", ".join(f"{name} {length:.4g}" for name, length in result.reference_lengths.items())
    print(f"{as_text(result.estimates.T)}\n\nThe indicators use {references}.")
    if ages is not None:
        print(f"\nSliced into ages, of which the last is a plus group:\n\n{as_text(ages.reset_index(), index=False)}")
