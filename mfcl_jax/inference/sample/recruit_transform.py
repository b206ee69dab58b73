"""A transform in which the recruits of each period and region are linear where the data see them.

Data fix sums of recruits over neighbouring periods and regions. Among logarithms such a sum is a ridge with a sharp
bend, and a weak penalty on regional deviations leaves hundreds of them.
"""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.optimize import brentq
from scipy.special import log_softmax

from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.constraints import SumToZero
from mfcl_jax.processes.recruitment.penalties import regional_penalty

MEAN, TOTAL, SHARES, REGIONAL = NAMES = tuple(
    f"recruitment.{name}" for name in ("log_mean", "deviations", "shares", "regional_deviations")
)
WEAK_PENALTY = 1.0
"""A weight below this, a standard deviation above 0.7, leaves the ridges long enough to bend."""
WIDTH_PER_SD, NARROWEST, WIDEST = 0.5, 0.1, 20.0
"""The transform turns from linear to logarithmic at this share of what the data can resolve, within these shares of the
estimate."""
SQUARE_ABOVE = 10.0
"""The data's error grows with the number of recruits, so beyond this many widths they grow as a square."""


class RecruitTransform(eqx.Module):
    """Recruits are exp(m) times `width` times h + h^2 / 10, where h is softplus(y). A position is m, and then y's
    departures from `centre`, which sum to 0. It stands for the four parameters in `NAMES`, and has as many entries."""

    width: Float[Array, "period region"]
    centre: Float[Array, "period region"]

    @classmethod
    def fitted_to(cls, model: Assembly, values: Mapping[str, Any], sd: np.ndarray) -> "RecruitTransform | None":
        """`sd` is the spread of each regional deviation. It is `None` unless it is one-to-one, and would help."""
        mean, total, shares, regional = (model.parameters[name] for name in NAMES)
        whole = all(parameter.estimated.all() for parameter in (mean, total, shares, regional))
        centred = total.constraint is not None and regional.constraint is not None
        if (penalty := regional_penalty(model.context.terms)) is None:
            return None
        weight = np.asarray(penalty.size)
        unbounded = np.isinf([mean.lower, mean.upper]).all() and not mean.log
        if not (whole and centred and unbounded and total.shape == regional.shape[:1] and weight.max() < WEAK_PENALTY):
            return None
        resolved = np.maximum(sd**-2 - 2 * weight, 1e-12) ** -0.5
        share = np.clip(WIDTH_PER_SD * resolved, NARROWEST, WIDEST)
        return cls(share * np.exp(_log_recruits(values) - values[MEAN]), _behind(1 / share))  # type: ignore[arg-type]

    def __call__(self, position: Float[Array, " free"]) -> tuple[dict[str, Array], Float[Array, ""]]:
        """The four parameters, and the logarithm of the Jacobian up to a constant."""
        behind = self.centre + SumToZero().spread(position[1:]).reshape(self.centre.shape)
        softplus = jax.nn.softplus(jnp.maximum(behind, -30))
        log_heights = jnp.where(behind < -30, behind, jnp.log(softplus + softplus**2 / SQUARE_ABOVE))
        log_slopes = jax.nn.log_sigmoid(behind) + jnp.log1p(2 * softplus / SQUARE_ABOVE) - log_heights
        logs = position[0] + jnp.log(self.width) + log_heights
        totals, by_region = jax.nn.logsumexp(logs, axis=1), logs - logs.mean(1, keepdims=True)
        log_shares = jax.nn.log_softmax(by_region.mean(0))
        values = totals.mean(), totals - totals.mean(), jnp.exp(log_shares), by_region - by_region.mean(0)[None]
        log_jacobian = log_slopes.sum() + jax.nn.logsumexp(-log_slopes) + log_shares.sum()
        return dict(zip(NAMES, values, strict=True)), log_jacobian

    def invert(self, values: Mapping[str, Any]) -> np.ndarray:
        logs, centre = _log_recruits(values) - np.log(self.width), np.asarray(self.centre)

        def departures(level: float) -> np.ndarray:
            return (_behind(np.exp(logs - level)) - centre).ravel()

        level = brentq(lambda level: departures(level).sum(), logs.min() - 30, logs.max() + 30, xtol=1e-14)
        return np.append(level, SumToZero().unconstrain(departures(level), 0))


def _log_recruits(values: Mapping[str, Any]) -> Float[np.ndarray, "period region"]:
    mean, total, shares, regional = (np.asarray(values[name]) for name in NAMES)
    return mean + total[:, None] + log_softmax(np.log(shares) + regional, axis=1)


def _behind(height: np.ndarray) -> np.ndarray:
    """The y that gives this multiple of the width."""
    softplus = 2 * height / (1 + np.sqrt(1 + 4 * height / SQUARE_ABOVE))
    return softplus + np.log(-np.expm1(-softplus))
