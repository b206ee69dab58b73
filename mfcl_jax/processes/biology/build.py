"""Joins growth, weight, maturity, natural mortality and reproduction into the module that gives the schedules."""

from typing import Any

from mfcl_jax.processes.biology.schedules import Biology
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.growth.build import build_growth, elapsed_by_stage
from mfcl_jax.processes.growth.weight import WeightAtLength
from mfcl_jax.processes.growth.weight_at_age import build_weight_at_age
from mfcl_jax.processes.mortality.build import add_positive, build_natural_mortality
from mfcl_jax.processes.mortality.by_year import build_mortality_by_year
from mfcl_jax.processes.reproduction.build import add_departures, build_maturity, build_reproduction, build_steepness


def build_biology(context: Context) -> Biology:
    spec = context.spec

    def departures(key: str, sd: float | None) -> Any:
        return None if sd is None else add_departures(context, f"{key}.departures", sd, axes={"age": context.ages})

    growth: Any = None
    weight_at_length: Any = None
    if spec.weight_at_length is not None:
        growth = build_growth(context)
        weight_at_length = WeightAtLength(
            add_positive(context, "weight_at_length.scale", spec.weight_at_length.scale),
            add_positive(context, "weight_at_length.exponent", spec.weight_at_length.exponent, start=3.0),
            spec.weight_at_length.averaging,
        )
    return Biology(
        growth=growth,
        weight_at_length=weight_at_length,
        weight_at_age=None if spec.weight_at_age is None else build_weight_at_age(context),
        female_share=spec.reproduction.female_share,
        maturity=build_maturity(context),
        mortality=build_natural_mortality(context),
        elapsed=elapsed_by_stage(context),
        reproduction=build_reproduction(context),
        mortality_departures=departures("natural_mortality", spec.natural_mortality.departure_sd),
        potential_departures=departures("reproduction", spec.reproduction.departure_sd),
        steepness=build_steepness(context),
        mortality_by_year=build_mortality_by_year(context),
    )
