"""How recruitment responds to spawning biomass, in every calculation that leaves the fitted history."""

import jax.numpy as jnp

from mfcl_jax.model.engine import Engine
from mfcl_jax.processes.prediction import Prediction
from mfcl_jax.processes.recruitment.random import TOTAL, RandomRecruitment
from mfcl_jax.processes.stock_recruitment.beverton_holt import BevertonHolt
from mfcl_jax.processes.stock_recruitment.penalty import fitted_curve


def recruitment_curve(engine: Engine, prediction: Prediction, median: bool = False) -> BevertonHolt:
    """The fitted curve, with any bias correction unless `median`. A model that fits none has its mean recruitment."""
    if (fit := fitted_curve(engine.terms)) is None:
        if isinstance(random := engine.terms.get(TOTAL), RandomRecruitment):
            return BevertonHolt(
                random.recruiting_share * jnp.exp(random.log_mean - median * random.log_bias()), jnp.zeros(())
            )
        return BevertonHolt(prediction.recruits.sum(1).mean(), jnp.zeros(()))
    return fit.median_curve(prediction) if median else fit.curve(prediction)
