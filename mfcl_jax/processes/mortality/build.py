"""From the natural mortality settings to its module, penalties and sex-ratio data."""

from typing import Any

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.numerics.smooth import flat_ended_spline
from mfcl_jax.parameters.constraints import SumToZero
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.mortality.forms import (
    LorenzenMortality,
    MeanMortality,
    MortalityAtAge,
    NaturalMortality,
    SplineMortality,
)
from mfcl_jax.processes.mortality.penalties import MortalitySmoothing, MortalityTarget, SexRatios
from mfcl_jax.processes.mortality.sexes import SexSpecificMortality
from mfcl_jax.spec import biology as spec
from mfcl_jax.spec import reproduction
from mfcl_jax.spec.base import Estimate

MORTALITY_PHASE = 4


def build_natural_mortality(context: Context) -> NaturalMortality:
    settings = context.spec.natural_mortality
    distinct = context.n_ages - settings.equal_oldest + 1
    if distinct < 2:
        found = settings.equal_oldest
        raise InputError(f"natural_mortality.equal_oldest: found {found}, expected fewer than {context.n_ages} classes")
    mortality = _build_form(context, distinct)

    pattern = settings.at_age or settings.deviations
    if settings.smoothing is not None or (pattern is not None and not pattern.fixed):
        weights = settings.smoothing or spec.MortalitySmoothing()
        context.add_term(
            "natural_mortality", MortalitySmoothing(weights.curvature, weights.slope, weights.spread, distinct)
        )
    if settings.target is not None:
        context.add_term("natural_mortality_target", _target(context, settings.target))
    return mortality


def add_positive(context: Context, name: str, setting: Estimate, **options: Any) -> Any:
    """Register a biological parameter that must be above zero, whether estimated or fixed."""
    placeholder = context.parameters.add(name, setting, log=True, phase=MORTALITY_PHASE, **options)
    if (context.parameters[name].start == 0).any():
        raise InputError(f"{name}: found 0, expected a positive number")
    return placeholder


def _build_form(context: Context, distinct: int) -> NaturalMortality:
    settings, key = context.spec.natural_mortality, "natural_mortality"
    if settings.at_age is not None:
        same = np.minimum(context.ages, distinct)
        return MortalityAtAge(
            add_positive(context, f"{key}.at_age", settings.at_age, axes={"age": context.ages}, same=same)
        )
    if settings.mean is not None:
        return _mean_and_deviations(context, settings.mean, distinct)
    if settings.spline is not None:
        return _spline(context, settings.spline, distinct)
    if (lorenzen := settings.lorenzen) is not None:
        scale = add_positive(context, f"{key}.lorenzen.scale", lorenzen.scale)
        exponent = context.parameters.add(
            f"{key}.lorenzen.exponent", lorenzen.exponent, start=-1, phase=MORTALITY_PHASE
        )
        return LorenzenMortality(scale, exponent, lorenzen.ignore_richards_shape)
    assert settings.by_sex is not None
    return _by_sex(context, settings.by_sex)


def _mean_and_deviations(context: Context, mean_setting: Estimate, distinct: int) -> MeanMortality:
    mean = add_positive(context, "natural_mortality.mean", mean_setting)
    setting, name = context.spec.natural_mortality.deviations, "natural_mortality.deviations"
    if setting is None:
        return MeanMortality(mean, np.zeros(1))
    axes = {"age": context.ages[:distinct]}
    deviations = context.parameters.add(
        name, setting, start=0, phase=MORTALITY_PHASE, axes=axes, constraint=SumToZero()
    )
    if violation := SumToZero().violation(context.parameters[name].start):
        raise InputError(f"{name}: the list {violation}")
    return MeanMortality(mean, deviations)


def _spline(context: Context, setting: Estimate, distinct: int) -> SplineMortality:
    count = np.size(setting.start or ())
    if not 2 <= count <= distinct:
        raise InputError(f"natural_mortality.spline: expected a list of 2 to {distinct} rates, one for each node")
    node_ages = np.linspace(1, distinct, count)
    basis = flat_ended_spline(node_ages, np.eye(count))(np.minimum(context.ages, distinct))
    nodes = add_positive(context, "natural_mortality.spline", setting, axes={"node": range(1, count + 1)})
    return SplineMortality(nodes, basis)


def _by_sex(context: Context, settings: reproduction.SexSpecificMortality) -> SexSpecificMortality:
    key = "natural_mortality.by_sex"
    if settings.base_age >= context.n_ages:
        raise InputError(
            f"{key}.base_age: found {settings.base_age}, expected less than {context.n_ages}, the last class"
        )
    first, base, mature_female = (
        add_positive(context, f"{key}.{name}", getattr(settings, name)) for name in ("first", "base", "mature_female")
    )
    lag = context.parameters.add(f"{key}.lag", settings.lag, lower=0, upper=context.n_ages, phase=MORTALITY_PHASE)
    if (found := context.parameters[f"{key}.lag"].start) < 0:
        raise InputError(f"{key}.lag: found {found:g}, expected 0 or more")
    mortality = SexSpecificMortality(first, base, mature_female, lag, settings.base_age)
    if (sample := settings.sex_ratios) is not None:
        if context.spec.growth is None:
            raise InputError(f"{key}.sex_ratios: they are by length, but a model with weight_at_age has no lengths")
        counts = np.array([sample.females, sample.males])
        steps = context.timeline.first_step if context.age_axis.sexes == 2 else None
        context.add_term("sex_ratio", SexRatios(mortality, np.array(sample.lengths), counts, sample.likelihood, steps))
    return mortality


def _target(context: Context, target: spec.MortalityTarget) -> MortalityTarget:
    first, last = target.first_age, target.last_age or context.n_ages
    if not first <= last <= context.n_ages:
        raise InputError(f"natural_mortality.target: found ages {first} to {last}, expected 1 to {context.n_ages}")
    included = np.isin(np.arange(context.age_axis.size) + 1, range(first, last + 1))  # The females' come first.
    return MortalityTarget(target.mean, target.weight, included / included.sum())
