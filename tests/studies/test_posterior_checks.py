from dataclasses import replace

import equinox as eqx
import numpy as np

from mfcl_jax.data import AgeLengthSamples
from mfcl_jax.formats.model_file import validate
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.parameters.registry import bind
from mfcl_jax.studies.posterior_checks import fitted_observations
from mfcl_jax.studies.simulation import predict
from tests.small import AGES, LENGTHS, small_data, small_settings


def test_the_observations_parts_add_up_to_each_component_but_for_its_constant():
    data = small_data()
    counts = np.random.default_rng(0).poisson(0.3, (2, LENGTHS.count, AGES))
    data = replace(data, age_lengths=AgeLengthSamples([2001, 2002], [2, 5], [0, 2], np.ones(2), counts))

    def model(lengths, weights):
        settings = small_settings(lengths={"likelihood": lengths}, weights={"likelihood": weights})
        return Assembly(validate(settings, "the test"), data)

    @eqx.filter_jit
    def both(terms, prediction):
        return {kind: (term(prediction)[kind], term.pointwise(prediction)) for kind, term in terms.items()}

    first, second = model("robust_normal", "robust_chi_square"), model("multinomial", "dirichlet_multinomial")
    prediction = predict(first, None)
    for each, kinds in ((first, ("catch", "length", "weight", "tags", "age_length")), (second, ("length", "weight"))):
        terms = bind({kind: each.engine.terms[kind] for kind in kinds}, each.start)
        for kind, (total, parts) in both(terms, replace(prediction, parameters=each.start)).items():
            constant = getattr(getattr(terms[kind], "likelihood", None), "constant", 0)
            np.testing.assert_allclose(np.sum(parts) + constant, total, rtol=1e-10, err_msg=kind)
    rows, numbers, _ = fitted_observations(first)["length"]
    assert numbers.tolist() == list(range(1, len(data.lengths) + 1)) and len(set(rows)) == len(rows)
