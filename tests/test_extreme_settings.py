"""A few of the ends that `benchmarks/extreme_settings.py` tries. These share the example's compilation."""

import pytest

from tests.extremes import ends, example, outcome


@pytest.fixture(scope="module")
def model():
    return example()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("stock_recruitment.steepness to 0.2", "warns"),
        ("natural_mortality.mean to 0", "warns"),
        ("tags.reporting.1.prior_mean to 1", "continuous"),
        ("catch.weight to 0", "refused"),
    ],
)
def test_the_status_is_continuous_up_to_an_end_or_the_run_says_otherwise(model, name, expected):
    (end,) = (end for end in ends(model) if str(end) == name)
    kind, evidence = outcome(model, end)
    assert kind == expected, evidence


def test_the_example_as_shipped_gives_no_warning(model):
    assert model.fit(progress=False).warnings == []
