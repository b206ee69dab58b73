"""The selectivity of females and of males, joined on one axis."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from mfcl_jax.processes.biology.schedules import Schedules
from mfcl_jax.processes.context import Context
from mfcl_jax.processes.selectivity.curves import Selectivities
from mfcl_jax.processes.selectivity.interface import SelectivityProcess


class TwoSexSelectivity(eqx.Module):
    """Each sex's curves, at its own growth."""

    females: SelectivityProcess
    males: SelectivityProcess

    @property
    def row(self) -> Int[np.ndarray, " incident"]:
        return self.females.row

    def __call__(self, schedules: Schedules) -> Selectivities:
        females, males = self.females(schedules.by_sex[0]), self.males(schedules.by_sex[1])
        return Selectivities(
            at_age=jnp.concatenate([females.at_age, males.at_age], axis=-1),
            at_length=None if females.at_length is None else jnp.stack([females.at_length, males.at_length]),
            log_curves=females.log_curves,
            sexes=(females, males),
        )


def build_two_sex_selectivity(context: Context, selectivity: SelectivityProcess) -> TwoSexSelectivity:
    return TwoSexSelectivity(selectivity, selectivity)
