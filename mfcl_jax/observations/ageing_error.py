"""The chance that a fish of each true age is reported as each age."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float, Int

from mfcl_jax.errors import InputError
from mfcl_jax.processes.context import Context
from mfcl_jax.spec.ages import AgeReading

KEY = "ageing_error.groups"


class Misreading(eqx.Module):
    """The distinct matrices of ageing error, and the one that each row of fish is read with."""

    matrices: Float[Array, "matrix true reported"]
    matrix: Int[Array, " row"]

    def __call__(self, by_true_age: Float[Array, "row true"]) -> Float[Array, "row reported"]:
        return jnp.einsum("rt,mta->mra", by_true_age, self.matrices)[self.matrix, jnp.arange(len(self.matrix))]


def misreading(context: Context, fishery: Int[np.ndarray, " row"]) -> Misreading | None:
    """For rows of fish by age class, or None if they are all read without error."""
    if not context.spec.ageing_error.groups:
        return None
    matrices, matrix = np.unique(reading_matrices(context, context.n_ages), axis=0, return_inverse=True)
    if (matrices[np.unique(matrix[fishery])] == np.eye(context.n_ages)).all():
        return None
    return Misreading(matrices, matrix[fishery])  # type: ignore[arg-type]


def reading_matrices(context: Context, ages: int) -> Float[np.ndarray, "fishery true reported"]:
    """Both axes run over the same `ages`, and the last reported age holds all older readings."""
    groups, count = context.spec.ageing_error.groups, len(context.data.fisheries)
    members = [range(1, count + 1) if group.fisheries == "all" else group.fisheries for group in groups]
    matrices = [_matrix(group, ages, f"{KEY} (group {number})") for number, group in enumerate(groups, 1)]
    return np.array([*matrices, np.eye(ages)])[np.minimum(context.groups(members, KEY), len(groups))]


def _matrix(reading: AgeReading, ages: int, key: str) -> Float[np.ndarray, "true reported"]:
    for name in ("sd", "bias", "matrix"):
        if isinstance(given := getattr(reading, name), tuple) and len(given) != ages:
            raise InputError(f"{key}: found {len(given)} entries in {name}, expected one for each of {ages} true ages")
    if reading.matrix is None:
        return rounded_normal(np.arange(ages) + np.array(reading.bias), np.broadcast_to(np.array(reading.sd), ages))
    matrix = np.array(reading.matrix)
    if matrix.shape[1] < ages:
        raise InputError(f"{key}: found {matrix.shape[1]} columns in matrix, expected {ages} reported ages or more")
    return np.add.reduceat(matrix, np.arange(ages), axis=1) / matrix.sum(axis=1, keepdims=True)


def rounded_normal(
    mean: Float[np.ndarray, " true"], sd: Float[np.ndarray, " true"]
) -> Float[np.ndarray, "true reported"]:
    """Normal readings, rounded to the nearest age from 0. Those beyond either end go to the age at that end."""
    edges = np.r_[-np.inf, np.arange(len(mean) - 1) + 0.5, np.inf]
    return np.diff(scipy.special.ndtr((edges - mean[:, None]) / sd[:, None]), axis=1)
