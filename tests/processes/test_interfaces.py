"""A module with no base class, and nothing but what a process's interface names, can replace that process."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.processes.biology.build import build_biology
from mfcl_jax.processes.selectivity.curves import Selectivities
from tests.small import AGES, small_data, small_settings

RECRUITS, MORTALITY, FISHING = 1e6, 0.3, 0.05


class Given(eqx.Module):
    value: np.ndarray

    def __call__(self):
        return jnp.asarray(self.value)


class OtherMortality(eqx.Module):
    usual: eqx.Module

    def __call__(self):
        return eqx.tree_at(lambda schedules: schedules.natural_mortality, self.usual(), jnp.full(AGES, MORTALITY))


class Flat(eqx.Module):
    row: np.ndarray

    def __call__(self, schedules):
        return Selectivities(jnp.ones((1, AGES)), None, jnp.zeros((1, AGES)))


class Steady(eqx.Module):
    log_fishing: np.ndarray
    deviating: np.ndarray

    def expected(self):
        return jnp.asarray(self.log_fishing)


def test_modules_of_the_users_own_give_the_closed_form_of_a_cohort():
    data = small_data(years=3)
    incidents = len(data.incidents)
    builders = {
        "biology": lambda context: OtherMortality(build_biology(context)),
        "selectivity": lambda context: Flat(np.zeros(incidents, int)),
        "recruitment": lambda context: Given(np.full((12, 3), RECRUITS)),
        "movement": lambda context: Given(np.tile(np.eye(3)[None, :, :, None], (4, 1, 1, AGES))),
        "effort": lambda context: Steady(np.full(incidents, np.log(FISHING)), np.zeros(0, int)),
    }
    model = Assembly(validate(small_settings(), "model.toml"), data, builders)
    numbers = eqx.filter_jit(lambda engine, values: engine.predict(values).numbers)(model.engine, model.start)
    # The third region has one fishery, which fishes in every period.
    assert_allclose(numbers[-1, 2, :-1], RECRUITS * np.exp(-(MORTALITY + FISHING) * np.arange(AGES - 1)))
