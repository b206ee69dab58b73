import equinox as eqx
import numpy as np

from mfcl_jax.inference.sample.density import Density
from mfcl_jax.inference.sample.stiff_penalties import StiffPenalties
from mfcl_jax.inference.sample.transform import SamplingTransform
from tests.known import tiny_model


def test_the_stiff_penalties_of_an_increasing_spline_sum_to_its_term_even_beside_a_bound():
    model = tiny_model(selectivity={"groups": [{"fisheries": [1], "form": "spline", "nodes": 3, "increasing": True}]})
    transform = SamplingTransform.fitted_to(
        model, {name: np.full(p.shape, 4.0) for name, p in model.parameters.items()}
    )
    density = Density.of(model, transform)
    stiff = StiffPenalties.of(density, transform.invert(model.parameters, model.start, margin=0.2))
    stated = eqx.filter_jit(lambda x: density.engine.components(density.objective.predict(x))["selectivity_decline"])
    positions = np.random.default_rng(0).normal(0, 8, (20, model.n_parameters))
    expected = np.array([stated(position) for position in positions])
    assert expected.max() > 1e3
    np.testing.assert_allclose(stiff.at_each(positions[:, stiff.entries])[0], expected, rtol=1e-8, atol=1e-6)
