"""The share of recruits that are female."""

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import FEMALE_SHARE, Context

PHASE = 4


def add_female_share(context: Context) -> None:
    """Register the parameter that `Context.age_axis` stands on, if the model has two sexes."""
    if context.spec.population.sexes == 1:
        return
    setting = context.spec.recruitment.female_share
    context.parameters.add(FEMALE_SHARE, setting, start=0.5, lower=0.01, upper=0.99, phase=PHASE)
    share = context.parameters[FEMALE_SHARE]
    for value in (share.start, share.lower, share.upper):
        if not 0 < value < 1:
            raise InputError(f"{FEMALE_SHARE}: found {value:g}, expected a share above 0 and below 1")
