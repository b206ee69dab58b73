"""Recruitment, the initial population, movement and the stock-recruitment curve."""

import math

import numpy as np

from mfcl_jax.data.timeline import Timeline
from mfcl_jax.multifan.importer import recruitment
from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate

FLAGS: FlagRows = recruitment.FLAGS | {
    ("age", 27): "Weight of the penalty on movement rates",
    ("age", 28): "Weight of the penalty on the age slopes of movement",
    ("age", 68): "Estimate movement rates",
    ("age", 88): "Estimate the age slopes of movement",
    ("age", 89): "Movement changes with age",
    ("age", 114): "Take the movement matrices as they stand in the .par file",
    ("age", 184): "Parameterisation of movement rates",
    ("parest", 357): "Order of movements in the initial population",
    ("age", 31): "Estimate initial numbers at age",
    ("age", 94): "Form of the initial population",
    ("age", 95): "Periods averaged for the initial equilibrium",
    ("age", 113): "Estimate the level of initial numbers at age",
    ("age", 128): "Multiplier of natural mortality in the initial equilibrium",
    ("parest", 374): "Nodes in the spline of mortality in the initial equilibrium",
    ("parest", 375): "Weight of the penalty on survival in the initial equilibrium",
    ("parest", 379): "Weight of the penalty on the last nodes of initial mortality",
    ("parest", 393): "Estimate the spline of initial mortality",
    ("age", 135): "Autocorrelated stock-recruitment residuals",
    ("age", 136): "Estimate the autocorrelation of stock-recruitment residuals",
    ("age", 145): "Weight of the stock-recruitment penalty",
    ("age", 146): "Estimate the stock-recruitment curve",
    ("age", 147): "Periods from spawning to recruitment",
    ("age", 153): "First shape parameter of the prior on steepness",
    ("age", 154): "Second shape parameter of the prior on steepness",
    ("age", 161): "Bias correction of the stock-recruitment curve",
    ("age", 162): "Estimate steepness",
    ("age", 163): "Stock-recruitment curve without a steepness parameter",
    ("age", 182): "Fit the stock-recruitment curve to annual recruitment",
    ("age", 199): "First period of the stock-recruitment fit",
    ("age", 200): "Last period of the stock-recruitment fit",
}
NO_EFFECT: FlagRows = recruitment.NO_EFFECT | {("age", 69): "Use movement rates, which are always used"}


def translate(run: Run) -> Settings:
    recruits = recruitment.translate(run)
    curve, prior_constant = _stock_recruitment(run)
    if offset := sum(recruitment.constant_penalties(run).values()) + prior_constant:
        recruits["objective_offset"] = offset
    return {
        "population": {"biomass_timing": "before_movement"},
        "recruitment": recruits,
        "initial_population": _initial_population(run, recruits["log_mean"]),
        "movement": _movement(run) | {"in_first_step": False},
        "stock_recruitment": curve,
    }


def movement_order(run: Run) -> np.ndarray:
    """The calendar's index of each of MULTIFAN-CL's movements, which it sorts from the month of recruitment."""
    calendar = run.data.calendar
    return np.argsort((np.array(calendar.movement_weeks) - 1 - 4 * (calendar.first_month - 1)) % 48)


def _movement(run: Run) -> Settings:
    age, par = run.flags.age, run.par
    if len(run.data.regions) == 1:
        return {}
    rows = np.argsort(movement_order(run))
    if age[114]:
        if (source := par or run.nearby_par) is None:
            run.refuse("age", 114, "the matrices are held only in a .par file; import that with the script")
            return {}
        if par is None:
            run.warn("the movement matrices of age flag 114 are taken from a .par file beside the .frq file")
        return {"matrices": source.movement_matrices[rows].swapaxes(-1, -2)}
    if not run.data.regions.adjacent.any():
        return {}
    run.require("age", 184, 0, 1)
    rates = run.ini.movement[rows]
    slopes = 0 * rates if par is None else par.movement_age_slope[rows]
    targets = (rates, slopes) if par is None else par.movement_priors[:, rows]

    settings: Settings = {"by_season": True, "by_age": age[89] > 0}
    groups = run.ini.movement_map[rows]
    if (age[68] or age[88]) and groups.any() and len(set(groups)) < len(groups):
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        settings["season_groups"], rates, slopes = groups, rates[first[group]], slopes[first[group]]
    settings["rates"] = estimate(rates, age[68], upper=np.inf if age[184] else None)
    settings["rate_penalty"] = (abs(age[27]) / 10 or 5) if age[68] else 0
    if age[27] < 0:
        settings["rate_target"] = targets[0]
    if settings["by_age"]:
        settings |= {
            "age_slopes": estimate(slopes, age[88]),
            "slope_penalty": abs(age[28]) / 10 or 5,
            "floor": 1e-7,
        }
        if age[28] < 0:
            settings["slope_target"] = targets[1]
    return settings


def _initial_population(run: Run, log_mean: Settings | float) -> Settings:
    age, par, seasons = run.flags.age, run.par, run.shape.seasons
    run.require("age", 94, 0, 1, 2)
    if run.flags.parest[373] and run.flags.parest[374] and not (age[94] == 2 and age[92]):
        run.refuse("parest", 374, "it needs catch conditioning, and age flag 94 at 2")
    settings: Settings = {"curvature_penalty": age[76] if age[76] > 0 else 0.1}
    several_regions = len(run.data.regions) > 1
    if age[94] == 0:
        deviations = level = None
        if par is not None:
            deviations = np.log(par.initial_population).ravel()
            start = log_mean["start"] if isinstance(log_mean, dict) else log_mean
            deviations, level = deviations - deviations.mean(), run.ini.log_scale - start - par.initial_level
        settings |= {
            "form": "estimated",
            "level": estimate(level or 0.0, age[113]),
            "deviations": estimate(deviations, age[31]),
            "penalty": recruitment.size_weight(run),
        }
        if several_regions:
            settings["movements"] = [movement_order(run)[min(run.flags.parest[357], run.shape.movements - 1, 1)] + 1]
        return settings

    if (age[95] or age[94] == 2) and not seasons < age[95] <= run.shape.periods:
        run.refuse("age", 95, f"expected from {seasons + 1} to {run.shape.periods}")
    settings |= {
        "form": "seasonal_equilibrium",
        "periods": age[95] or seasons + 1,
        "extra_mortality": 1e-4,
        "plus_group": "one_cohort_doubled",
    }
    if age[94] == 1:
        settings |= {"mortality": "natural", "mortality_multiplier": age[128] / 100 or 1}
    elif not age[92]:
        settings["mortality"] = "total"
    elif run.flags.parest[373] and run.flags.parest[374] > 1:
        settings["spline"] = _spline(run)
    else:
        run.refuse("age", 94, "with catch conditioning, 2 needs the spline of parest flags 373 and 374")
    if several_regions:
        settings["movements"] = _equilibrium_movements(run)
    return settings


def _spline(run: Run) -> Settings:
    parest, par = run.flags.parest, run.par
    nodes, shapes, levels = parest[374], None, None
    if nodes > 4 and parest[379] and parest[393]:
        run.refuse("parest", 379, "not implemented for more than 4 nodes")
    if par is not None and par.equilibrium_coefficients.size:
        shapes, levels = par.equilibrium_coefficients[..., :nodes], par.equilibrium_levels
        shapes = shapes - shapes.mean(-1, keepdims=True)
    return {
        "nodes": nodes,
        "levels": estimate(levels, parest[393]),
        "shapes": estimate(shapes, parest[393]),
        "penalty": parest[375] or 10,
    }


def _equilibrium_movements(run: Run) -> np.ndarray:
    """MULTIFAN-CL ends each interval with the movement that began it, or under parest flag 357 with the next."""
    timeline, order, seasons = Timeline.of(run.data), movement_order(run), run.shape.seasons
    movement = timeline.movement[timeline.begins_interval & (timeline.period < seasons)]
    number = np.argsort(order)[movement]
    if run.flags.parest[357]:
        number = (number + 1) % seasons
    if (timeline.movement[timeline.period == 0] < 0).all():
        movement[0] = number[0] = 0
    if (movement < 0).any() or number.max() >= len(order):
        run.refuse("age", 94, "this equilibrium needs a movement at the start of each period of the first year")
    return order[number % len(order)] + 1


def _stock_recruitment(run: Run) -> tuple[Settings, float]:
    """The settings, and the constant by which MULTIFAN-CL's prior on steepness differs from a density."""
    age, par, periods = run.flags.age, run.par, run.shape.periods
    if age[145] == 0:
        return {"penalty": 0}, 0.0
    # A .par file holds 0 until the curve is first estimated.
    known = par is not None and (par.sv[20] > 0 or not age[146])
    settings: Settings = {
        "penalty": age[145] if age[145] > 0 else 10.0 ** age[145],
        "half_saturation": estimate(par.sv[20] + 0.001 if par and known else None, age[146], upper=1000.001),
        "lag": age[147],
        "bias_correction": age[161] != 0,
    }
    if age[163]:
        if age[153] or (par is not None and par.sv[25]):
            run.refuse("age", 163, "the curve's height is estimated here, which needs the steepness form")
        return settings, 0.0

    settings["steepness"] = estimate(run.ini.steepness, age[162])
    if age[182]:
        settings |= {"fitted_to": "years", "last_period": periods}
    if age[199] > 0:
        settings |= {"first_period": periods - age[199] + 1, "last_period": periods - age[200]}
    _keep_window_within_model(run, settings)
    if age[135]:
        settings["autocorrelation"] = estimate(0.0 if par is None else par.species_pars[1], age[136])
    if age[153] <= 0:
        return settings, 0.0
    a, b = age[153] / 10, age[154] / 10
    if min(a, b) < 1:
        run.refuse("age", 153, "expected age flags 153 and 154 of 10 or more")
        return settings, 0.0
    settings["steepness_prior"] = {"a": a, "b": b}
    grid = np.linspace(0, 1, 101)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return settings, math.log((grid ** (a - 1) * (1 - grid) ** (b - 1)).sum()) - log_beta


def _keep_window_within_model(run: Run, settings: Settings) -> None:
    """Today's MULTIFAN-CL stops at a window that reaches spawners with no recruits, but such runs were published."""
    span, spawning = run.shape.seasons if run.flags.age[182] else 1, run.shape.periods - settings["lag"]
    first, last = settings.get("first_period", 1), settings.get("last_period", 1)
    if first < 1 or last > run.shape.periods or (last - 1) // span * span >= spawning:
        settings |= {"first_period": max(first, 1), "last_period": min(last, spawning)}
        run.differ(
            f"the stock-recruitment curve is to be fitted to spawning periods {first} to {last} (age flags 199 and "
            f"200), but only 1 to {spawning} have recruits in the model, so the others are left out"
        )
