"""The schedules of females and of males, joined on one axis."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from mfcl_jax.processes.age_axis import FEMALE, MALE
from mfcl_jax.processes.biology.interface import BiologyProcess
from mfcl_jax.processes.biology.schedules import Biology, Schedules
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.growth.build import GROWTH_PHASE, check_male_starts
from mfcl_jax.processes.male_offsets import LogRatios, add_log_ratios, add_offsets, for_males
from mfcl_jax.processes.mortality.build import MORTALITY_PHASE

AT_AGE = (
    "mean_length",
    "sd_length",
    "weight",
    "stock_weight",
    "reproductive_potential",
    "spawning_output",
    "natural_mortality",
    "maturity",
    "female_share",
)


class TwoSexBiology(eqx.Module):
    """Spawning biomass is the females', so the males' maturity and spawning output are 0."""

    females: BiologyProcess
    males: BiologyProcess
    male_mortality: LogRatios | None

    def __call__(self) -> Schedules:
        females, males = self.females(), self.males()
        none, mortality = jnp.zeros_like(males.natural_mortality), males.natural_mortality
        if self.male_mortality is not None:
            mortality = mortality * jnp.exp(self.male_mortality())
        females = replace(females, female_share=none + 1)
        males = replace(
            males,
            natural_mortality=mortality,
            maturity=none,
            reproductive_potential=none,
            spawning_output=none,
            female_share=none,
            steepness=None,
        )
        joined: dict[str, Any] = {
            name: jnp.concatenate([getattr(females, name), getattr(males, name)], axis=-1)
            for name in AT_AGE
            if getattr(females, name) is not None
        }
        return replace(females, **joined, sexes=(females, males))


def build_two_sex_biology(context: Context, biology: BiologyProcess) -> TwoSexBiology:
    spec = context.spec
    females = _of_one_sex(biology, sex=FEMALE, recruit_share=context.age_axis.female_share)
    males = _of_one_sex(biology, sex=MALE, steepness=None)
    offsets = [
        *add_offsets(context, "growth", spec.growth, GROWTH_PHASE, added=("sd_trend",)),
        *add_offsets(context, "weight_at_length", spec.weight_at_length, MORTALITY_PHASE),
    ]
    if spec.growth is not None:
        check_male_starts(context, offsets)
    mortality = None
    if (setting := spec.natural_mortality.male_offsets) is not None:
        mortality = add_log_ratios(context, "natural_mortality.male_offsets", setting, context.n_ages, MORTALITY_PHASE)
    return TwoSexBiology(females, for_males(males, offsets), mortality)


def _of_one_sex(process: BiologyProcess, **changes: Any) -> BiologyProcess:
    """A user's process may hold ours anywhere within it."""

    def ours(node: Any) -> bool:
        return isinstance(node, Biology)

    return jax.tree.map(lambda node: replace(node, **changes) if ours(node) else node, process, is_leaf=ours)
