import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfcl_jax.observations.tags.mixing import MixingSolver, Removals

# Two places: the first has three fisheries and the second has one.
REMOVALS = Removals(
    place=np.array([0, 0, 0, 1]),
    rank=np.array([0, 1, 2, 0]),
    removal_at=np.array([[0, 3], [1, 4], [2, 4]]),
    first=np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3]),
    second=np.array([0, 1, 2, 0, 1, 2, 0, 1, 2, 3]),
    pair_at=np.stack([np.arange(9).reshape(3, 3), np.where(np.arange(9) == 0, 9, 10).reshape(3, 3)], axis=-1),
)
AGES = 5


@jax.jit
def solved(removed, tags, selectivity, natural):
    return MixingSolver(0.02, 0.2).by_fishery(jax.device_put(REMOVALS), removed, tags, selectivity, natural)


def problem(seed, spread):
    rng = np.random.default_rng(seed)
    shapes = [(4,), (2, AGES), (4, AGES), (2, AGES)]
    return [
        scale * rng.lognormal(0, s, shape)
        for scale, s, shape in zip([40, 50, 1, 0.2], [spread] * 3 + [1], shapes, strict=True)
    ]


def total_mortality(logs):
    fishing, penalty = solved(*jax.tree.map(jnp.exp, logs))
    return jnp.log1p(fishing).sum() + jnp.log1p(penalty).sum()


@jax.jit
def derivatives(logs, direction):
    return jax.jvp(jax.value_and_grad(total_mortality), (logs,), (direction,))


def test_without_other_deaths_mortality_is_minus_the_log_of_survival():
    fishing, penalty = solved(
        np.array([10.0, 20, 30, 25]), np.full((2, AGES), 20.0), np.ones((4, AGES)), np.zeros((2, AGES))
    )
    np.testing.assert_allclose(fishing[:, 0], [*(-np.log(0.4) * np.array([1, 2, 3]) / 6), -np.log(0.75)], rtol=1e-12)
    assert not np.any(penalty)


@given(st.integers(0, 10**6), st.sampled_from([0.5, 2.0, 5.0]))
def test_the_solution_takes_the_recaptures_or_as_many_as_the_limit_allows(seed, spread):
    removed, tags, selectivity, natural = problem(seed, spread)
    fishing = np.asarray(solved(removed, tags, selectivity, natural)[0])
    for place, slots in enumerate([slice(3), slice(3, 4)]):
        total, share = natural[place] + fishing[slots].sum(0), removed[slots].sum() / tags[place].sum()
        allowed = share if share < 0.78 else 0.98 - 0.04 / (share - 0.58)
        caught = fishing[slots] @ (tags[place] * -np.expm1(-total) / total)
        np.testing.assert_allclose(caught, removed[slots] * allowed / share, rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_first_and_second_derivatives_match_finite_differences(seed):
    logs, direction = ([np.log(x) for x in problem(s, 1.0)] for s in (seed, seed + 10))
    _, (slope, curvature) = derivatives(logs, direction)
    up, down = (
        derivatives([x + h * d for x, d in zip(logs, direction, strict=True)], direction)[0] for h in (1e-5, -1e-5)
    )
    assert float(slope) == pytest.approx(float(up[0] - down[0]) / 2e-5, rel=1e-6)
    for exact, above, below in zip(curvature, up[1], down[1], strict=True):
        np.testing.assert_allclose(exact, (np.asarray(above) - below) / 2e-5, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("vanishing", [1, 2])
def test_derivatives_stay_finite_with_no_tags_or_no_selectivity(vanishing):
    logs = [np.log(x) for x in problem(0, 1.0)]
    direction = list(logs)
    logs[vanishing] = np.full_like(logs[vanishing], -800)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(derivatives(logs, direction)))
