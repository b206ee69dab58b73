"""Weight that is given at age, for a stock with no growth curve."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.biology import Weights


class WeightAtAge(eqx.Module):
    """In kg. A model with one sex has only the first row of each."""

    stock: Float[ArrayLike, "sex age"]
    catch: Float[ArrayLike, "sex age"]

    def __call__(self, sex: int, stages: int) -> tuple[Float[Array, "stage age"], Float[Array, " age"]]:
        """The weight in the catch, which is the same all through a period, and that in the stock."""
        catch = jnp.asarray(self.catch)[sex]
        return jnp.broadcast_to(catch, (stages, len(catch))), jnp.asarray(self.stock)[sex]


def build_weight_at_age(context: Context) -> WeightAtAge:
    settings, data = context.spec.weight_at_age, context.data
    assert settings is not None
    sized = {"lengths": data.lengths, "weights": data.weights, "age_lengths": data.age_lengths}
    for key, samples in sized.items():
        if samples and getattr(context.spec, key).included:
            raise InputError(
                f"{key}: these samples need a growth curve, but the model has weight_at_age; give growth and "
                f"weight_at_length in its place, or set {key}.included = false"
            )
    if data.tags is not None:
        raise InputError(
            "tags: a tagged fish's age comes from its length, but the model has weight_at_age; give growth and "
            "weight_at_length in its place, or leave the tags out of [data]"
        )
    each = [_checked(settings, "weight_at_age", context.n_ages)] * context.age_axis.sexes
    if settings.males is not None:
        each[1] = _checked(settings.males, "weight_at_age.males", context.n_ages)
    return WeightAtAge(*np.swapaxes(each, 0, 1))


def _checked(weights: Weights, key: str, classes: int) -> Float[np.ndarray, "2 age"]:
    given = {"stock": weights.stock, "catch": weights.catch or weights.stock}
    for name, values in given.items():
        if len(values) != classes:
            raise InputError(
                f"{key}.{name}: found {len(values)} values, expected one for each of {classes} age classes"
            )
    return np.array(list(given.values()))
