"""The table `ages`, in each form in which it can be kept."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.tables.reading import read_tables
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.inputs.convert import convert
from mfcl_jax.inputs.init_tables import first_model
from tests.aged import biology_frames, frames, settings_frame

TABLES = frames()
LONG = TABLES["ages"]
WIDE = LONG.pivot(index=["fishery", "year"], columns="age_class", values="count")
BINS = {"length_from_cm": 20, "length_to_cm": 60, "length_bin_cm": 2}
ROW = {"fishery": "Fleet", "year": 2003}


def read(ages, **structure):
    return read_tables(TABLES | {"ages": ages, "structure": settings_frame(periods_per_year=1, **structure)}, 6)


def test_with_no_lengths_the_ages_are_compositions_and_no_bins_are_needed():
    data = read(LONG)
    assert (data.age_lengths, data.lengths.bins.count) == (None, 0)
    assert_allclose(data.ages.counts, WIDE.swaplevel().sort_index())


@pytest.mark.parametrize(
    ("table", "structure"),
    [
        (WIDE, {}),
        (WIDE.set_axis(["X1", "a2", "age 3", "Age_4", "5", "6+"], axis=1), {}),
        (WIDE.set_axis(range(6), axis=1), {"recruitment_age_years": 0}),
        ((WIDE / 200).assign(sample_size=200), {}),
        (LONG.assign(count=LONG["count"] / 4, sample_weight=4), {}),
        (LONG.assign(age=LONG["age_class"] + 2).drop(columns="age_class"), {"recruitment_age_years": 3}),
        (LONG.assign(age_class=LONG["age_class"].replace(6, "6+"), length_cm="NA"), {}),
        (LONG.loc[LONG.index.repeat(LONG["count"])].drop(columns="count").sample(frac=1, random_state=1), {}),
    ],
)
def test_every_form_of_the_table_gives_the_same_fish(table, structure):
    assert_allclose(read(table, **structure).ages.counts, read(LONG).ages.counts)


def test_a_sample_size_is_shared_by_the_females_and_males():
    rows = pd.DataFrame({**ROW, "sex": ["F", "M", ""], "sample_size": [80, 80, 10], 1: [0.1, 0.2, 1], 2: [0.4, 0.3, 0]})
    assert_allclose(read(rows).ages.counts, [[10, 0], [8, 32], [16, 24]])


def test_compositions_and_ages_at_length_share_the_table_and_read_back_the_same(tmp_path):
    at_length = pd.DataFrame({**ROW, "length_cm": [25, 41], "age_class": [1, 3], "count": 2})
    sexed = pd.DataFrame({**ROW, "sex": ["F", "M"], "age_class": [2, 9], "count": [5, 0]})
    data = read(pd.concat([at_length, LONG, sexed]), **BINS)
    assert (data.age_lengths.counts.sum(), data.ages.counts.sum(), data.ages.counts.shape) == (4, 6005, (32, 9))
    assert read_tables(write_tables(tmp_path, data), 6) == data


def test_ages_in_years_in_a_quarterly_model_read_back_the_same(tmp_path):
    tables = {name: frame.assign(month=1) for name, frame in TABLES.items() if "year" in frame}
    tables["ages"] = tables["ages"].rename(columns={"age_class": "age_years"})
    data = read_tables(TABLES | tables | {"structure": settings_frame(periods_per_year=4, recruitment_age_years=1.25)})
    assert (data.ages.recruitment_age, data.ages.first_age(4)) == (5, 1)
    assert read_tables(write_tables(tmp_path, data)) == data


def test_a_few_fish_whose_lengths_were_lost_are_warned_of():
    with pytest.warns(InputWarning, match="line 4: this row has no length"):
        read(pd.DataFrame({**ROW, "length_cm": [25, 41, None], "age_class": [1, 3, 2], "count": [9, 9, 1]}), **BINS)


@pytest.mark.parametrize(
    ("table", "structure", "message"),
    [
        (LONG.assign(fork_length=50), {}, "found the column 'fork_length' and no lengths under length_cm"),
        (LONG.rename(columns={"age_class": "age"}), {}, "needs recruitment_age_years"),
        (LONG.assign(age_years=1), {}, "found age_class and age_years"),
        (LONG.rename(columns={"age_class": "age"}), {"recruitment_age_years": 2}, "line 2: found fish of age 1"),
        (LONG, {"recruitment_age_years": 0.5}, "a whole number of periods"),
        (LONG.assign(age_class=LONG["age_class"] - 1), {}, "line 2: found '0'"),
        (LONG.assign(age_class=LONG["age_class"].replace(5, "5+")), {}, "line 6: found the plus group 5"),
        (LONG.assign(length_cm=30), {}, "length_from_cm"),
        (WIDE.set_axis(range(6), axis=1), {}, "age classes count from 1"),
        (WIDE.assign(count=200), {}, "goes under sample_size"),
        (WIDE.set_axis([1, 2, 3, 4, "5+", 6], axis=1), {}, "expected a plus group to be the last"),
        (WIDE.rename(columns={6: "6-10"}), {}, "'6-10', whose fish would be lost"),
        (-WIDE, {}, "line 2: found '-"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(table, structure, message):
    with (
        pytest.warns() if "fork" in message or "lost" in message else np.errstate(),
        pytest.raises(InputError, match=message),
    ):
        read(table, **structure)


def test_age_compositions_are_not_converted_to_a_frq_file(tmp_path):
    write_tables(tmp_path, read(LONG, **BINS))
    with pytest.raises(InputError, match="found age compositions"):
        convert(tmp_path, tmp_path / "out")


def test_a_first_model_takes_each_fisherys_oldest_age_for_a_plus_group():
    _, settings = first_model(
        TABLES | biology_frames() | {"ages": LONG.query("fishery == 'Fleet' or age_class < 5")}, ""
    )
    assert settings["ages"]["plus_group"] == {"default": 6, "Survey": 4}
    _, settings = first_model(TABLES | biology_frames() | {"ages": LONG.query("age_class != 4")}, "")
    assert settings["ages"]["bins"] == [1, 2, 3, 5, 6]


def test_biology_at_age_by_sex_makes_a_model_of_two_sexes():
    females = biology_frames()["biology_at_age"].assign(sex="F", natural_mortality_per_year=0.2)
    males = females.assign(sex="M", weight_kg=1, maturity=None, natural_mortality_per_year=0.2 * np.e)
    biology = {"biology": settings_frame(steepness=0.8), "biology_at_age": pd.concat([males[::-1], females])}
    _, settings = first_model(TABLES | biology, "")
    assert settings["population"] == {"age_classes": 6, "sexes": 2}
    assert settings["weight_at_age"] == {"stock": females["weight_kg"].tolist(), "males": {"stock": [1] * 6}}
    assert settings["natural_mortality"] == {"at_age": [0.2] * 6, "male_offsets": [1] * 6}
    with pytest.raises(InputError, match="no row of age class 6 for males"):
        first_model(TABLES | biology | {"biology_at_age": pd.concat([males[:5], females])}, "")
