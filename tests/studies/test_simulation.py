import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import read_model_file, validate
from mfcl_jax.inputs.dataset import read_dataset
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.studies.simulation import predict, simulate
from tests.small import small_data, small_settings

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "data" / "yellowfin-2001"


def shipped(name, folder):
    data = read_dataset(folder / "yft.frq", folder / "yft.tag", labels=folder / "labels.tmp")
    return Assembly(read_model_file(ROOT / "models" / name), data)


@pytest.fixture(scope="module")
def small():
    return Assembly(validate(small_settings(), "test"), small_data())


@pytest.fixture(scope="module")
def example():
    return shipped("yellowfin-2001.toml", EXAMPLE)


def test_a_seed_fixes_new_observations_of_every_kind_with_the_same_design(small):
    drawn, data = simulate(small, None, seed=1), small.data
    assert drawn == simulate(small, None, seed=1)
    other = simulate(small, None, seed=2)
    assert all(getattr(drawn, kind) != getattr(other, kind) for kind in ("incidents", "lengths", "weights", "tags"))
    np.testing.assert_array_equal(drawn.incidents.effort, data.incidents.effort)
    np.testing.assert_allclose(drawn.weights.counts.sum(axis=1), data.weights.counts.sum(axis=1))
    assert drawn.tags.releases == data.tags.releases


def test_values_of_the_wrong_name_or_shape_are_refused(small):
    with pytest.raises(InputError, match=r"did you mean 'growth\.rate'"):
        simulate(small, {"growth.rates": 0.1}, seed=1)
    with pytest.raises(InputError, match=r"recruitment\.shares: found shape \(2,\), expected \(3,\)"):
        simulate(small, {"recruitment.shares": [0.5, 0.5]}, seed=1)


def test_the_example_has_the_papers_dimensions(example):
    data = example.data
    assert (len(data.regions), len(data.fisheries), example.timeline.n_periods) == (7, 16, 152)
    assert (len(data.incidents), len(data.tags.releases), data.tags.releases.counts.sum()) == (1941, 25, 39424)
    # Appendix E has 3,397, of which one in each of the 11 selectivity curves only repeats catchability.
    assert example.n_parameters == 3397 - 11


def test_the_examples_true_parameters_give_its_true_population(example):
    prediction = predict(example, json.loads((EXAMPLE / "true-parameters.json").read_text()))
    truth = pd.read_csv(EXAMPLE / "true-population.csv")
    np.testing.assert_allclose(np.ravel(prediction.spawning_biomass), truth["spawning_biomass"], atol=0.06)
    error = np.log1p(example.data.incidents.catch) - np.log1p(np.asarray(prediction.catch))
    assert error.std() == pytest.approx(0.0707, rel=0.05)


def test_the_2017_model_suits_its_data(reference):
    terms = shipped("yellowfin-2017.toml", reference / "yellowfin-2017").context.terms
    assert {"catch", "length", "weight", "tags"} <= set(terms)
