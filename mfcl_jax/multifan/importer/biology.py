"""Growth, weight at length, maturity and natural mortality."""

import numpy as np

from mfcl_jax.multifan.importer.run import FlagRows, Run, Settings, estimate

FLAGS: FlagRows = {
    ("parest", 12): "Estimate the mean length of the first age class",
    ("parest", 13): "Estimate the mean length of the last age class",
    ("parest", 14): "Estimate the growth rate K",
    ("parest", 15): "Estimate the standard deviation of length at age",
    ("parest", 16): "Estimate the trend in the standard deviation of length at age",
    ("parest", 34): "The standard deviation of length follows age in place of length",
    ("parest", 35): "The trend in the standard deviation of length is linear in place of log-linear",
    ("parest", 121): "Number of parameters of natural mortality to estimate, where it is not a mean and deviations",
    ("parest", 122): "Oldest age classes that share one natural mortality, with a spline",
    ("parest", 173): "Last age class whose mean length departs from the growth curve",
    ("parest", 182): "Weight of the penalty on departures from the growth curve, in tenths",
    ("parest", 184): "Estimate the departures from the growth curve",
    ("parest", 226): "Richards' growth curve",
    ("parest", 227): "Estimate the shape of Richards' curve",
    ("age", 33): "Estimate mean natural mortality",
    ("age", 73): "Estimate the deviations of natural mortality by age",
    ("age", 77): "Weight of the penalty on second differences of log natural mortality",
    ("age", 78): "Weight of the penalty on first differences of log natural mortality",
    ("age", 79): "Weight of the penalty on deviations of log natural mortality from its mean",
    ("age", 81): "Oldest age classes that share one natural mortality",
    ("age", 82): "Target for mean natural mortality, in hundredths",
    ("age", 83): "First age class in the target for natural mortality",
    ("age", 84): "Weight of the target for natural mortality",
    ("age", 85): "Last age class in the target for natural mortality",
    ("age", 109): "Form of natural mortality: mean and deviations, by age, spline or Lorenzen",
    ("age", 188): "Convert maturity at length to maturity at age",
}
NO_EFFECT: FlagRows = {
    ("age", 80): "Weight that centres the deviations of natural mortality, which here sum to zero by construction",
}

# The bounds that MULTIFAN-CL puts on parameters whose bounds are not in its files.
_OFFSET_BOUNDS = (-50.0, 50.0)
_LOG_SHAPE_BOUNDS = (-5.0, 5.0)
_LOG_MORTALITY_BOUNDS = (-20.0, 2.0)


def translate(run: Run) -> Settings:
    scale, exponent = run.ini.length_weight
    # MULTIFAN-CL has a closed form for a cube, and a truncated sum for any other power.
    averaging = "exact" if exponent == 3 else "truncated"
    return {
        "growth": _curve(run) | _early_lengths(run),
        "weight_at_length": {"scale": scale, "exponent": exponent, "averaging": averaging},
        "reproduction": _maturity(run),
        "natural_mortality": _natural_mortality(run) | _mortality_target(run),
    }


def _curve(run: Run) -> Settings:
    parest, rows = run.flags.parest, np.vstack([run.ini.growth, run.ini.spread])
    keys = {"first_length": 12, "last_length": 13, "rate": 14, "sd": 15, "sd_trend": 16}
    growth: Settings = {
        key: estimate(start, parest[flag] > 0, lower, upper)
        for (key, flag), (start, lower, upper) in zip(keys.items(), rows, strict=True)
    }
    run.require("parest", 226, 0, 1, 2)
    if parest[226]:
        # MULTIFAN-CL has only the default form of the spread for Richards' curve, whatever the flags ask.
        sign = 1 if parest[226] == 1 else -1
        lower, upper = np.sort(sign * np.exp(_LOG_SHAPE_BOUNDS))
        growth["richards_shape"] = estimate(sign * np.exp(run.ini.richards), parest[227] > 0, lower, upper)
    else:
        run.require("parest", 34, 0, 1)
        run.require("parest", 35, 0, 1)
        growth["sd_varies_with"] = "age" if parest[34] else "length"
        growth["sd_form"] = "linear" if parest[35] else "log_linear"
    return growth | {"within_period": True}


def _early_lengths(run: Run) -> Settings:
    parest, ages = run.flags.parest, run.ini.age_classes
    if not 0 <= parest[173] < ages:
        run.refuse("parest", 173, f"expected an age class before the last, {ages}")
    count = min(parest[173], ages - 1) - 1
    if count < 1:
        return {}
    offsets, weight = run.ini.age_pars[2], parest[182] / 10 or 0.01
    if unused := weight * offsets[count] ** 2:
        run.differ(
            f"MULTIFAN-CL also penalises the offset of age class {count + 2}, which it does not apply to growth: its "
            f"objective is higher than ours by a constant {unused:.6g}"
        )
    return {
        "early_classes": count,
        "early_offsets": estimate(offsets[:count], parest[184] > 0, *_OFFSET_BOUNDS),
        "offset_weight": weight,
    }


def _maturity(run: Run) -> Settings:
    run.require("age", 188, 0, 1, 2)
    conversion, at_age, at_length = run.flags.age[188], run.ini.maturity, run.ini.maturity_at_length
    if conversion and at_length is not None and at_length.max() > 1e-8:
        return {"maturity_at_length": at_length, "conversion": "mean_length" if conversion == 1 else "nine_lengths"}
    if conversion:
        run.refuse("age", 188, "the file has no maturity at length")
    if not at_age.any():
        run.warn("maturity is 0 at every age, which MULTIFAN-CL takes to mean that all fish are mature")
    return {"maturity_at_age": at_age if at_age.any() else np.ones_like(at_age)}


def _natural_mortality(run: Run) -> Settings:
    run.require("age", 109, 0, 1, 2, 3)
    form, estimated, ages = run.flags.age[109], run.flags.parest[121], run.ini.age_classes
    logs, bounds = run.ini.age_pars[4].copy(), np.exp(_LOG_MORTALITY_BOUNDS)
    if estimated > 0 and not logs.any():
        logs[:estimated] = np.log(run.ini.natural_mortality)
    if form == 1:
        run.require("parest", 121, 0, ages)
        run.require("age", 81, 0, 1)
        unsmoothed = {"curvature": 0, "slope": 0, "spread": 0}
        return {"at_age": estimate(np.exp(logs), estimated > 0, *bounds), "smoothing": unsmoothed}
    if form == 2:
        if not 2 <= estimated <= ages:
            run.refuse("parest", 121, f"expected 2 to {ages} nodes for the spline of natural mortality")
        return {"spline": estimate(np.exp(logs[:estimated]), True, *bounds)} | _equal_oldest(run.flags.parest[122])
    if form == 3:
        run.require("parest", 121, 0, 1, 2)
        lorenzen = {
            "scale": estimate(np.exp(logs[0]), estimated >= 1, *bounds),
            "exponent": estimate(logs[1], estimated >= 2, *_LOG_MORTALITY_BOUNDS),
        }
        return {"lorenzen": lorenzen | ({"ignore_richards_shape": True} if run.flags.parest[226] else {})}
    return _mean_and_deviations(run)


def _mean_and_deviations(run: Run) -> Settings:
    flags, mean = run.flags.age, run.ini.natural_mortality
    shared = min(max(flags[81], 1), run.ini.age_classes)
    deviations = run.ini.age_pars[1][: run.ini.age_classes - shared + 1]
    deviations = deviations - deviations.mean()
    if run.par is not None and not flags[33] and not flags[73]:
        return {"at_age": mean * np.exp(np.pad(deviations, (0, shared - 1), mode="edge"))}
    settings = {"mean": estimate(mean, flags[33] > 0), "deviations": estimate(deviations, flags[73] > 0)}
    if flags[73]:
        settings["smoothing"] = {"curvature": flags[77] or 25, "slope": flags[78] or 5, "spread": flags[79] or 10}
    return settings | _equal_oldest(shared)


def _equal_oldest(count: int) -> Settings:
    return {"equal_oldest": count} if count > 1 else {}


def _mortality_target(run: Run) -> Settings:
    flags = run.flags.age
    if flags[82] <= 0:
        return {}
    ages = {"first_age": flags[83] or 1, "last_age": flags[85] or run.ini.age_classes}
    return {"target": {"mean": flags[82] / 100, "weight": flags[84]} | ages}
