"""Recruitment by orthogonal polynomials.

MULTIFAN-CL makes its polynomials from powers of the year. Beyond a degree of about 35 they are still orthonormal, but
are shaped by rounding error and no longer polynomials. So its coefficients are turned into recruitments with its own
arithmetic, and those into coefficients of true polynomials.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from mfcl_jax.data.recruitment_basis import EFFECTS, contrasts, distinct_years, year_polynomials
from mfcl_jax.data.timeline import Timeline
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate


class _Numbers(NamedTuple):
    """The parest flags of one effect."""

    terms: int
    first_years: int
    first_degree: int
    last_years: int
    last_degree: int


_FLAGS_OF = {
    "year": _Numbers(155, 183, 201, 202, 203),
    "season": _Numbers(217, 206, 207, 212, 213),
    "region": _Numbers(216, 204, 205, 210, 211),
    "season_by_region": _Numbers(218, 208, 209, 214, 215),
}
_MEANINGS = (
    "Number of polynomials in the {} effect on recruitment",
    "First years over which the {} effect on recruitment is constant",
    "Lowest degree held constant in the first years of the {} effect",
    "Last years over which the {} effect on recruitment is constant",
    "Lowest degree held constant in the last years of the {} effect",
)
FLAGS: FlagRows = {
    ("parest", number): meaning.format(effect.replace("_", "-"))
    for effect, numbers in _FLAGS_OF.items()
    for number, meaning in zip(numbers, _MEANINGS, strict=True)
}
FLAGS["parest", 389] = "Base level of log recruitment under polynomials"
TOLERANCE = 1e-7


def translate(run: Run, log_mean: float | None) -> Settings:
    recruits, years = run.data.calendar.recruits, -(-run.shape.periods // run.shape.seasons)
    first_season = Timeline.of(run.data).season[0]
    if first_season and not recruits.all():
        run.refuse("parest", 155, "seasons without recruitment need data that start in the first season of the year")
    patterns, base = contrasts(recruits), base_level(run)
    shapes = {effect: _shape(run, effect, years) for effect in EFFECTS}
    theirs = rounded_bases(run)
    log_recruits = None
    if run.par is not None and run.par.polynomial_coefficients is not None:
        log_recruits = np.roll(_log_recruits(run, patterns, theirs, base), first_season, axis=1)
        log_mean = base + log_recruits[:, recruits].mean() + math.log(len(run.data.regions))

    settings: Settings = {}
    for effect, shape in shapes.items():
        ours = year_polynomials(years, shape.terms, shape.first_years, shape.last_years)
        table: Settings = {
            "terms": shape.terms,
            "constant_first_years": shape.first_years,
            "constant_last_years": shape.last_years,
        }
        curves = None if log_recruits is None else np.einsum("csr,ysr->cy", patterns[effect], log_recruits)
        partly_constant = shape.first_degree > 1 or shape.last_degree > 1
        if shape.terms and (partly_constant or (curves is not None and not _spans(ours, curves))):
            ours = theirs[effect]
            table = {"basis": ours}
        if curves is not None and not _spans(ours, curves):
            run.refuse("parest", _FLAGS_OF[effect].terms, "this computer rounds these polynomials differently")
        first_term = int(effect == "year")
        if len(patterns[effect]) and shape.terms > first_term:
            table["coefficients"] = estimate(None if curves is None else curves @ ours[first_term:].T, True)
        settings[effect] = table

    shares, age = run.ini.regional_shares, run.flags.age
    if shapes["region"].terms and len(shares) > 1 and shares.sum() > 0:
        settings |= {"share_target": shares, "share_penalty": age[110] / 10 if age[110] > 0 else 0.1}
    return {"log_mean": estimate(log_mean, True), "polynomials": settings}


def base_level(run: Run) -> float:
    return run.flags.parest[389] or 10


def rounded_bases(run: Run) -> dict[str, Float[np.ndarray, "term year"]]:
    """MULTIFAN-CL's own polynomials for each effect."""
    years = -(-run.shape.periods // run.shape.seasons)
    return {effect: _rounded_polynomials(years, _shape(run, effect, years)) for effect in EFFECTS}


def _shape(run: Run, effect: str, years: int) -> _Numbers:
    """An effect's flag values. For its ends, 0 means as for the year effect, and -1 means none."""
    parest, numbers = run.flags.parest, _FLAGS_OF[effect]
    ends = [max(parest[own] or parest[usual], 0) for own, usual in zip(numbers, _FLAGS_OF["year"], strict=True)]
    shape = _Numbers(max(parest[numbers.terms], 0), max(ends[1], 1), ends[2], max(ends[3], 1), ends[4])
    most = distinct_years(years, shape.first_years, shape.last_years)
    if shape.terms > most:
        run.refuse("parest", numbers.terms, f"expected at most {most}, the years that can differ")
        return shape._replace(terms=1)
    return shape


def _spans(basis: Float[np.ndarray, "term year"], curves: Float[np.ndarray, "contrast year"]) -> bool:
    return np.allclose(curves @ basis.T @ basis, curves, rtol=0, atol=TOLERANCE)


def _log_recruits(
    run: Run, patterns: dict[str, np.ndarray], polynomials: dict[str, np.ndarray], base: float
) -> Float[np.ndarray, "year season region"]:
    """Log recruitment above the base level, with seasons counted from the first period."""
    assert run.par is not None and run.par.polynomial_coefficients is not None
    rows = np.split(run.par.polynomial_coefficients, np.cumsum([len(patterns[effect]) for effect in EFFECTS]))
    computed = sum(
        np.einsum(
            "ck,ky,csr->ysr", row[:, : len(polynomials[effect])], polynomials[effect], patterns[effect], optimize=True
        )
        for effect, row in zip(EFFECTS, rows, strict=False)
    )
    # The rounding depends on the C library, so the file's own record is the better source. Any orthonormal basis
    # gives the same sum of squares, which shows whether the record belongs to these coefficients.
    recorded = run.par.polynomial_recruitment
    if recorded.size == np.size(computed):
        recorded = (recorded.T.reshape(np.shape(computed)) - base) * run.data.calendar.recruits
        if math.isclose(np.square(recorded).sum(), np.square(computed).sum(), rel_tol=1e-11):
            return recorded
    return np.asarray(computed)


def _rounded_polynomials(years: int, shape: _Numbers) -> Float[np.ndarray, "term year"]:
    """Powers of the year, orthonormalised with MULTIFAN-CL's rounding: the order of every operation matters."""
    basis = np.full((shape.terms, years), math.sqrt(years))
    for degree in range(1, shape.terms):
        lag = shape.first_years - 1 if degree >= shape.first_degree else 0
        last = years - shape.last_years - lag
        position = np.clip(np.arange(years) - lag, 0, last if degree >= shape.last_degree else None)
        basis[degree] = [math.pow(x, degree) for x in -1 + position / last * 2]

    def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.cumsum(left * right, axis=-1)[..., -1:]

    for degree, row in enumerate(basis):
        row /= math.pow(dot(row, row).item(), 0.5)
        for lower in basis[:degree]:
            row -= dot(row, lower) * lower
        row /= math.pow(dot(row, row).item(), 0.5)
        basis[degree + 1 :] -= dot(basis[degree + 1 :], row) * row
    return basis
