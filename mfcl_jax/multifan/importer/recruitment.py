"""Recruitment by deviations, and the penalties that go with it."""

import numpy as np

from mfcl_jax.multifan.files.ini import DEFAULT_LOG_SCALE
from mfcl_jax.multifan.importer import polynomials
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate

FLAGS: FlagRows = polynomials.FLAGS | {
    ("age", 30): "Estimate recruitment deviations",
    ("age", 32): "Estimate mean recruitment",
    ("age", 41): "Form of the recruitment penalties",
    ("age", 46): "Upper bound of recruitment deviations",
    ("age", 51): "Lower bound of recruitment deviations",
    ("age", 57): "Recruitments in a year",
    ("age", 70): "Estimate regional recruitment deviations",
    ("age", 71): "Use regional recruitment deviations",
    ("age", 76): "Weight of the penalty on the curvature of initial numbers",
    ("age", 110): "Weight of the penalty on regional recruitment",
    ("age", 111): "Weight of the penalty on changes in recruitment",
    ("age", 177): "Mean recruitment is a parameter, and not scaled to the catch",
    ("age", 178): "Regional deviations leave total recruitment unchanged",
    ("parest", 75): "Weight of the penalty on the mean recruitment deviation",
    ("parest", 148): "Weight of the penalty on the last change in recruitment",
    ("parest", 149): "Weight of the penalty on recruitment deviations",
    ("parest", 153): "Weight of the penalty on the trend in recruitment",
    ("parest", 398): "The last recruitments take the arithmetic mean",
    ("parest", 400): "Number of last recruitments that are not estimated",
    ("region", 1): "Estimate the regional shares of recruitment",
    ("region", 2): "Further penalty on a region's recruitment deviations",
}
NO_EFFECT: FlagRows = {
    ("age", 93): "Recruitments in a year, for a calendar that the dynamics do not use",
    ("parest", 221): "Former degree of the year effect on recruitment",
}


def translate(run: Run) -> Settings:
    age, parest, par = run.flags.age, run.flags.parest, run.par
    if age[57]:
        run.require("age", 57, run.shape.seasons)
    if parest[149] < 0:
        run.refuse("parest", 149, "a concentrated variance of recruitment is not implemented")
    if parest[155] < 0:
        run.refuse("parest", 155, "only polynomials by year, season and region (a positive value) are implemented")
    started = par is not None and age[32] + parest[155] > 0
    if started and not age[41]:
        run.refuse("age", 41, "expected 1")
    # Where an .ini file gives no level, the model's own start serves better than the upper bound.
    log_mean = None if run.ini.log_scale == DEFAULT_LOG_SCALE and not started else run.ini.log_scale
    if parest[155] > 0:
        return polynomials.translate(run, log_mean)
    if started and not age[177]:
        run.refuse("age", 177, "expected 1; a population scaled to the catch is not implemented")

    fixed_last = parest[400]
    bounds = (-age[51], age[46] / 10) if age[51] else (-20, 20)
    deviations = None if par is None else _log_deviations(run)[: run.shape.periods - 1 - fixed_last]
    settings: Settings = {
        "log_mean": estimate(log_mean, age[32], 8, 25),
        "deviations": estimate(deviations, age[30], *bounds),
        "fixed_first_periods": 1,
        "fixed_last_periods": fixed_last,
        "penalties": _weights(run),
    }
    if fixed_last and parest[398]:
        settings["last_periods_at"] = "arithmetic_mean"
    if not run.data.calendar.recruits.all():
        run.warn(
            "MULTIFAN-CL applies the .frq file's season-region flags only to polynomial recruitment; so do we here"
        )
        settings["everywhere"] = True
    if len(run.data.regions) > 1:
        regional, weights = _regional(run)
        settings |= regional
        settings["penalties"] |= weights
    return settings


def _log_deviations(run: Run) -> np.ndarray:
    """From the second period, with those that are not estimated at 0."""
    assert run.par is not None
    deviations = np.log(1e-30 + run.par.relative_recruitment)
    deviations[len(deviations) - run.flags.parest[400] :] = 0
    return deviations


def size_weight(run: Run) -> float:
    return run.flags.parest[149] / 10 or 1e-6


def _weights(run: Run) -> dict[str, float]:
    age, parest = run.flags.age, run.flags.parest
    return {
        "size": size_weight(run),
        "annual_change": 0,
        "change": age[111] if age[111] > 0 else 0.01,
        "last_change": parest[148] / 10,
        "trend": max(parest[153] / 10, 0) if parest[153] else 0.01,
        "curvature": 0.01 if age[76] >= 0 and run.shape.periods % run.shape.seasons == 0 else 0,
        "mean": max(100 * parest[75], 0) if parest[75] else 1000,
    }


def _regional(run: Run) -> tuple[Settings, Settings]:
    age, region, par = run.flags.age, run.flags.region, run.par
    if region[1].any() and not region[1].all():
        run.refuse("region", 1, "expected the shares of all regions or of none to be estimated")
    if region[2].any() and run.flags.parest[183]:
        run.refuse("parest", 183, "a penalty on only the first regional deviations is not implemented")
    shares = run.ini.regional_shares + 1e-12
    used, penalised = age[71] != 0, age[70] != 0
    deviations = par.regional_deviations[:-1] if par is not None and used else None
    size = (age[110] / 10 if age[110] > 0 else 0.1) * penalised + np.maximum(region[2], 0) / 10
    settings = {
        "shares": estimate(shares / shares.sum(), region[1].any()),
        "regional_deviations": estimate(deviations, used and penalised, -3, 3),
        "regional_form": "normalised" if age[178] else "zero_mean",
        "fixed_last_regional_periods": 1,
    }
    weights = {
        "regional_size": size if region[2].any() else size[0],
        "regional_level": (100 if age[178] else 1) * penalised,
    }
    return settings, weights


def constant_penalties(run: Run) -> dict[str, float]:
    """What MULTIFAN-CL adds to its objective for values that the model no longer uses.

    After a switch to polynomials it goes on penalising the deviations that an earlier phase left in the .par file.
    """
    if run.par is None or run.flags.parest[155] <= 0:
        return {}
    deviations, weights, year = _log_deviations(run), _weights(run), run.shape.seasons
    by_year = np.resize(np.append(np.zeros(year), deviations[year - 1 :]), (run.shape.periods // year, year))
    measures = {
        "size": deviations - deviations.mean(),
        "change": np.diff(deviations),
        "last_change": np.diff(deviations[-2:]),
        "curvature": np.diff(by_year, 2, axis=0),
    }
    return {name: float(weights[name] * np.square(values).sum()) for name, values in measures.items()}
