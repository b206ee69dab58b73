import numpy as np
import pandas as pd
import pytest

from mfcl_jax.data.coarse_sizes import coarse_sizes
from mfcl_jax.formats.tables.reading import read_tables


def sampled(lengths):
    structure = {"periods_per_year": 1, "length_from_cm": 0, "length_to_cm": 160, "length_bin_cm": 4}
    return read_tables(
        {
            "structure": pd.DataFrame(structure.items(), columns=["setting", "value"]),
            "fisheries": pd.DataFrame({"fishery": ["Troll"], "unit": "t"}),
            "catch": pd.DataFrame({"fishery": ["Troll"], "year": 2000, "catch": 1}),
            "lengths": pd.DataFrame({"fishery": "Troll", "year": 2000, "length_cm": lengths}),
        }
    )


@pytest.mark.parametrize("step", [5, 8, 10])
def test_lengths_in_wider_classes_than_the_bins_are_found(step):
    (warning,) = coarse_sizes(sampled(np.random.default_rng(0).normal(80, 15, 3000) // step * step))
    assert "lengths of 'Troll'" in warning
    assert float(warning.split("about ")[1].split()[0]) == pytest.approx(step, rel=0.05)


@pytest.mark.parametrize("fish", [10, 100, 3000])
def test_gaps_between_cohorts_or_in_a_small_sample_are_not_taken_for_wide_classes(fish):
    random = np.random.default_rng(0)
    assert not coarse_sizes(sampled(random.normal(random.choice([30, 60, 85], fish), 2).round()))
