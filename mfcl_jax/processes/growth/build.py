"""From the growth settings to the growth module and its penalty."""

import math
from typing import Any

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.parameters.constraints import Simplex
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.growth.curves import (
    EarlyOffsets,
    Growth,
    IncreasingEarlyLengths,
    Richards,
    Spread,
    VonBertalanffy,
)
from mfcl_jax.processes.growth.penalties import EarlyOffsetPenalty
from mfcl_jax.processes.male_offsets import Offset
from mfcl_jax.spec import biology as spec
from mfcl_jax.spec.base import Estimate
from mfcl_jax.spec.presets import GROWTH

GROWTH_PHASE, EARLY_PHASE = 3, 4
RICHARDS_RANGE = (math.exp(-5), math.exp(5))
HELD = Estimate(fixed=True)


def build_growth(context: Context) -> Growth:
    settings, preset = _settings(context), _preset_starts(context)

    def add(key: str, **defaults: Any) -> Any:
        setting = getattr(settings, key) or (HELD if preset else None)
        return context.parameters.add(f"growth.{key}", setting, phase=GROWTH_PHASE, **defaults)

    first, last, rate, sd = (
        add(key, start=preset.get(key), log=True) for key in ("first_length", "last_length", "rate", "sd")
    )
    trend = add("sd_trend", start=preset.get("sd_trend", 0.0))
    curve = VonBertalanffy(first, last, rate, context.n_ages)
    if settings.richards_shape is not None:
        # The curve is undefined at a shape of 0, so an estimate keeps the sign of its start.
        negative = settings.richards_shape.start is not None and np.all(np.less(settings.richards_shape.start, 0))
        lower, upper = sorted(-bound if negative else bound for bound in RICHARDS_RANGE)
        shape = add("richards_shape", start=1.0, lower=lower, upper=upper, log=not negative)
        curve = Richards(first, last, rate, context.n_ages, shape, settings.multifan.richards_sd_rescaled)
    _check_starts(context)
    spread = Spread(sd, trend, settings.sd_varies_with, settings.sd_form, settings.multifan.sd_by_twelfths)
    return Growth(curve, spread, _build_early(context))


def elapsed_by_stage(context: Context) -> np.ndarray:
    timeline, grows = context.timeline, context.spec.growth is not None and context.spec.growth.within_period
    if grows is None:
        grows = timeline.n_steps > timeline.n_periods
    return timeline.elapsed if grows else np.zeros_like(timeline.elapsed)


def _settings(context: Context) -> spec.Growth:
    assert context.spec.growth is not None
    return context.spec.growth


def _preset_starts(context: Context) -> dict[str, float]:
    """The preset's parameters, restated for this model's last age class so that every class keeps its mean and sd."""
    name = _settings(context).preset
    if name is None:
        return {}
    preset, found = GROWTH[name], context.data.calendar.periods_per_year
    if found != preset.periods_per_year:
        raise InputError(f"growth.preset: {name!r} is for {preset.periods_per_year} age classes a year, found {found}")
    progress = math.expm1(-preset.rate * (context.n_ages - 1)) / math.expm1(-preset.rate * (preset.age_classes - 1))
    return {
        "first_length": preset.first_length,
        "last_length": preset.first_length + (preset.last_length - preset.first_length) * progress,
        "rate": preset.rate,
        "sd": preset.sd * math.exp(preset.sd_trend * (progress - 1)),
        "sd_trend": preset.sd_trend * progress,
    }


def _start(context: Context, key: str) -> float:
    return float(context.parameters[f"growth.{key}"].start)


def check_male_starts(context: Context, offsets: list[Offset]) -> None:
    if not any(offset.name.startswith("growth.") for offset in offsets):
        return
    males = {key: _start(context, key) for key in ("first_length", "last_length", "sd", "sd_trend")}
    for offset in offsets:
        if (key := offset.name.removeprefix("growth.")) in males:
            change = float(context.parameters[offset.offset].start)
            males[key] = males[key] * math.exp(change) if offset.log else males[key] + change
    first, last, sd, trend = males.values()
    if last <= first:
        raise InputError(
            f"growth.male_offsets: they give males a last_length of {last:g}, expected more than their first_length, "
            f"{first:g}"
        )
    if _settings(context).sd_form == "linear" and abs(trend) >= sd:
        raise InputError(
            f"growth.male_offsets: they give males an sd_trend of {trend:g}, expected less in size than their sd, "
            f"{sd:g}, in the linear form"
        )


def _check_starts(context: Context) -> None:
    for key in ("first_length", "rate", "sd", "richards_shape"):
        if f"growth.{key}" in context.parameters and _start(context, key) == 0:
            raise InputError(f"growth.{key}: found 0, at which growth is undefined")
    first, last = _start(context, "first_length"), _start(context, "last_length")
    if last <= first:
        raise InputError(f"growth.last_length: found {last:g}, expected more than first_length, {first:g}")
    sd, trend = _start(context, "sd"), _start(context, "sd_trend")
    if _settings(context).sd_form == "linear" and abs(trend) >= sd:
        raise InputError(f"growth.sd_trend: found {trend:g}, expected less in size than sd, {sd:g}, in the linear form")


def _build_early(context: Context) -> EarlyOffsets | IncreasingEarlyLengths | None:
    settings = _settings(context)
    published = () if settings.preset is None else GROWTH[settings.preset].early_offsets
    count = len(published) if settings.early_classes is None else settings.early_classes
    if count == 0:
        return None
    if count > context.n_ages - 2:
        raise InputError(
            f"growth.early_classes: found {count}, expected at most {context.n_ages - 2}, "
            "so that the first and last age classes stay on the curve"
        )
    if not settings.has_offsets:
        shares = context.parameters.add(
            "growth.early_shares",
            settings.early_shares,
            start=_shares_on_curve(context, count),
            phase=EARLY_PHASE,
            axes={"age": range(2, count + 3)},
            constraint=Simplex(),
        )
        if violation := Simplex().violation(context.parameters["growth.early_shares"].start):
            raise InputError(f"growth.early_shares: {violation}")
        return IncreasingEarlyLengths(shares)

    offsets = context.parameters.add(
        "growth.early_offsets",
        settings.early_offsets or HELD,
        start=np.pad(published, (0, count))[:count],
        phase=EARLY_PHASE,
        axes={"age": range(2, count + 2)},
    )
    stage, timeline = 0, context.timeline
    if settings.multifan.order_at_first_incident:  # That of the first region that has one.
        stage = int(timeline.stage[timeline.incident_step[timeline.incident_region.argmin()]])
    context.add_term(
        "early_lengths", EarlyOffsetPenalty(settings.offset_weight, settings.shrinking_weight, count, stage)
    )
    return EarlyOffsets(offsets)


def _shares_on_curve(context: Context, count: int) -> np.ndarray:
    """The shares that leave the early classes on the starting curve. In NumPy, since building compiles nothing."""
    first, last, rate = (_start(context, key) for key in ("first_length", "last_length", "rate"))
    shape = _start(context, "richards_shape") if _settings(context).richards_shape else 1.0
    progress = np.expm1(-rate * np.arange(count + 2)) / np.expm1(-rate * (context.n_ages - 1))
    increments = np.diff(((first / last) ** (1 / shape) * (1 - progress) + progress) ** shape)
    return increments / increments.sum()
