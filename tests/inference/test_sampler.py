import equinox as eqx
import numpy as np

from mfcl_jax.inference import nuts, sampler
from mfcl_jax.inference.metric import LowRank
from mfcl_jax.results.sampling import Checkpoints
from mfcl_jax.spec.sampling import Sampling

SD = np.array([0.2, 1, 20])


class Normal(eqx.Module):
    sd: np.ndarray

    def __call__(self, position):
        return ((position / self.sd) ** 2).sum() / 2


def chains(**settings):
    target = nuts.Target(Normal(SD), np.zeros(3), LowRank.identity(3))
    return sampler.Sampler(target, Sampling(**settings), Checkpoints(None), lambda _: None)


def test_chains_in_one_batch_learn_a_scale_that_the_hessian_missed(monkeypatch):
    monkeypatch.setattr(sampler, "on_gpu", lambda: True)
    draws = chains(min_draws=500).run(lambda position: position, [0, 1, 2])
    np.testing.assert_allclose(draws.outputs.std(axis=(0, 1)), SD, rtol=0.1)
    assert draws.statistics["n_steps"].mean() < 8  # Untuned, the widest would need about 300.
