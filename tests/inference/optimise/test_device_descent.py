"""The optimiser of a GPU, run on the CPU."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from mfcl_jax.compute import batched_calls, executors
from mfcl_jax.inference.optimise import descent
from mfcl_jax.studies.jobs import Job, Runner
from tests.inference.optimise.test_optimiser import DESIGN, TARGET, model_with


@pytest.fixture
def batches(monkeypatch):
    """The number of calls in each batch."""
    sizes, stacked = [], batched_calls._stacked
    monkeypatch.setattr(
        batched_calls, "_stacked", lambda calls, width: (sizes.append(len(calls)), stacked(calls, width))[1]
    )
    for module in (descent, executors):
        monkeypatch.setattr(module, "on_gpu", lambda: True)
    return sizes


def test_fits_in_a_batch_each_reach_their_own_solution(batches, tmp_path):
    model, rng = model_with(), np.random.default_rng(0)
    weights = {"light": 0.01, "heavy": 100.0, "usual": 50.0}
    jobs = [
        Job.of(name, model.with_settings({"catch.weight": weight}), start={"x": rng.uniform(-1, 1, DESIGN.shape[1])})
        for name, weight in weights.items()
    ]
    with Runner(tmp_path, progress=False) as study:
        fits = [outcome.open() for outcome in study.run(jobs)]
    assert max(batches) == 3 and all(fit.converged for fit in fits)
    for fit, weight in zip(fits, weights.values(), strict=True):
        np.testing.assert_allclose(fit.values["x"], lsq_linear(DESIGN, TARGET, (-1, 1), "bvls", tol=1e-14).x, atol=1e-5)
        assert fit.components["catch"] / weight == pytest.approx(fits[0].components["catch"] / 0.01, rel=1e-4)


def test_calls_of_other_shapes_and_a_call_that_fails_leave_the_rest_right(batches):
    def task(size, calls):
        return lambda: sum(batched_calls.call(total, np.arange(size) + call) for call in range(calls))

    def failing():
        with pytest.raises(TypeError):
            batched_calls.call(total, "not an array")
        return "caught"

    results = dict(batched_calls.together([task(3, 1), task(4, 2), failing, task(3, 3), task(3, 0)]))
    assert results == {0: 3, 1: 6 + 10, 2: "caught", 3: 3 + 6 + 9, 4: 0}
    assert batches[0] == 2


def total(values):
    return (values + 0).sum()
