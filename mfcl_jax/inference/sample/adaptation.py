"""Fits the metric to where the chains are, which with thousands of parameters is far from the mode.

Warm-up has too few draws to give a covariance of that size. Curvature is cheaper to learn, at a gradient for each
direction, so it sets the metric, and the draws only widen it where they spread further than curvature explains.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg
from jaxtyping import Float

from mfcl_jax.inference.evaluator import Evaluator
from mfcl_jax.inference.sample.metric import Columns
from mfcl_jax.inference.sample.stiff_penalties import StiffPenalties

Square = Float[np.ndarray, "dense dense"]

STEP = 1e-5
PLACES, LEAST_PROBES = 48, 400
OUTLIER = 3.0
"""A response this many times the median is from beyond a limit, and is cut down to that."""
LEAST_CURVATURE = 0.1
WIDENING = 0.75
"""The power of the draws' excess variance that the metric takes on. At 1 a curved ridge needs short steps, and at 0 it
needs many."""
MOST_EXCESS = 40.0
"""A greater excess is the drift of chains that have not settled. Following it would only shorten every step."""
LOST_TO_ONE, LOST_TO_ALL, SOFTEST = 0.15, 0.35, 1e-5
"""Limits are softened until these shares of each path lie beyond them, where it cannot be drawn."""


def adapted_firmness(firmness: Float[np.ndarray, " limit"], beyond: Float[np.ndarray, " limit"]) -> np.ndarray:
    """A path goes as far beyond a quadratic limit as the inverse root of its firmness."""
    allowed = LOST_TO_ONE * min(1, LOST_TO_ALL / (np.minimum(beyond, LOST_TO_ONE).sum() + 1e-12))
    return np.clip(firmness * np.clip((beyond / allowed) ** 2, 1 / 3, 10), SOFTEST, 1)


def adapted(
    root: Columns,
    positions: Float[np.ndarray, "chain draw free"],
    evaluator: Evaluator,
    stiff: StiffPenalties | None,
    rng: np.random.Generator,
) -> Columns:
    columns, dense = np.asarray(root.columns), np.asarray(root.dense)
    pooled = positions.reshape(-1, positions.shape[-1])
    places = pooled[np.linspace(0, len(pooled) - 1, min(PLACES, len(pooled))).astype(int)]
    curvature = _typical_curvature(columns, places, evaluator, stiff, rng)
    if stiff is not None:
        curvature += _confinement(columns[stiff.entries].astype(float), pooled[:, stiff.entries])
    narrowing = _power(curvature, -0.5, LEAST_CURVATURE)
    white = np.linalg.solve(columns[dense] @ narrowing, (pooled - pooled.mean(0))[:, dense].T).T
    widening = _power(_spread(white.reshape(*positions.shape[:2], -1)), WIDENING / 2, 1.0, MOST_EXCESS)
    return replace(root, columns=columns @ np.float32(narrowing @ widening))


def _typical_curvature(
    columns: np.ndarray,
    places: np.ndarray,
    evaluator: Evaluator,
    stiff: StiffPenalties | None,
    rng: np.random.Generator,
) -> Square:
    """The root mean square of the whitened Hessian over the places, without the stiff penalties.

    Unlike the mean it is never negative, and each of its directions can be probed at a different place.
    """
    size = columns.shape[1]
    rotations = [np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(max(2, -(-LEAST_PROBES // size)))]
    place = np.arange(len(rotations) * size) % len(places)
    points = np.vstack([places, places[place] + STEP * (np.float32(np.vstack(rotations)) @ columns.T)])
    slopes = np.array([gradient for _, gradient in evaluator.each(points[0], points)])
    if stiff is not None:
        slopes[:, stiff.entries] -= stiff.at_each(points[:, stiff.entries])[1]
    responses = np.nan_to_num(np.float32((slopes[len(places) :] - slopes[place]) / STEP) @ columns, posinf=0, neginf=0)
    lengths = np.linalg.norm(responses := responses.astype(float), axis=1, keepdims=True) + 1e-12
    responses *= np.minimum(OUTLIER * np.median(lengths) / lengths, 1)
    return _power(responses.T @ responses / len(rotations), 0.5, 0.0)


def _confinement(reach: Float[np.ndarray, "entry dense"], values: Float[np.ndarray, "draw entry"]) -> Square:
    """Stiff penalties have no curvature where they are zero. This curvature would confine the draws as much."""
    centred, count = values - values.mean(0), len(reach)
    covariance = (centred.T @ centred + count / 4 * reach @ reach.T) / (len(values) + count / 4)
    return reach.T @ np.linalg.solve(covariance, reach)


def _spread(white: Float[np.ndarray, "chain draw dense"]) -> Square:
    """The covariance of the draws, cross-validated, because that of a few draws overstates its widest directions.

    Each chain measures the variances along the directions that the others find (Lam 2016).
    """
    size, total = white.shape[-1], 0.0
    for chain, own in enumerate(white):
        others = np.delete(white, chain, 0).reshape(-1, size)
        directions = scipy.linalg.svd(others - others.mean(0), full_matrices=False)[2][: len(others) - 1]
        variances = np.square((own - others.mean(0)) @ directions.T).mean(0)
        total += directions.T * (variances - 1) @ directions
    return np.eye(size) + total / len(white)


def _power(matrix: Square, power: float, least: float, most: float = np.inf) -> Square:
    values, vectors = scipy.linalg.eigh(matrix, driver="evd")
    return vectors * np.clip(values, least, most) ** power @ vectors.T
