"""Regional scaling on the small stock, whose first, third and fifth fisheries lie in its three regions."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mfcl_jax.data import RegionalScaling
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.model_file import validate
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.inputs.convert import convert
from mfcl_jax.inputs.dataset import read_dataset, write_dataset
from mfcl_jax.model.assembly import Assembly
from mfcl_jax.multifan.files.dataset import write_multifan
from mfcl_jax.multifan.files.reg_scaling import read_reg_scaling
from mfcl_jax.observations.rows import select_rows
from mfcl_jax.studies.diagnostics.peel import peeled_model
from mfcl_jax.studies.diagnostics.peel_data import peeled_data
from tests.catching import unsampled
from tests.small import small_settings

PERIODS = np.arange(6, 16)
ABUNDANCE = np.random.default_rng(2).lognormal(np.log([500, 300, 200]), 0.1, (len(PERIODS), 3))
SCALING = RegionalScaling(2000 + PERIODS // 4, 2 + 3 * (PERIODS % 4), ABUNDANCE)
DATA = replace(unsampled(), regional_scaling=SCALING)
IN_TONNES = [2, 4, 5]


def scaled_model(data=DATA, conditioned_on="effort", indices=(), **scaling):
    sections = {"catch": {"conditioned_on": conditioned_on}, "indices": {"fisheries": indices}}
    return Assembly(validate(small_settings(regional_scaling=scaling, **sections), "the test"), data)


@pytest.fixture(scope="module", params=["effort", "catch"])
def evaluated(request):
    model = scaled_model(conditioned_on=request.param, fisheries=[5, "PS 1", 4], weight=30)
    return model, *jax.device_get(model.evaluate())


def predicted_shares(model, prediction):
    """Of the tonnes selected half way through each period. The second and fourth fisheries miss some periods."""
    rows = [model.context.selectivity_row[DATA.incidents.fishery == fishery - 1][0] for fishery in IN_TONNES]
    fish = prediction.numbers[PERIODS] * np.sqrt(np.exp(-prediction.total_mortality[PERIODS]))
    weight = prediction.schedules.weight[model.timeline.stage[PERIODS]]
    tonnes = np.einsum("pra,ra,pa->pr", fish, prediction.selectivity.at_age[rows], weight)
    return tonnes / tonnes.sum(axis=1, keepdims=True)


def test_the_mean_shares_are_multivariate_normal_whichever_region_is_left_out(evaluated):
    model, prediction, components = evaluated
    observed, predicted = ABUNDANCE / ABUNDANCE.sum(axis=1, keepdims=True), predicted_shares(model, prediction)
    normal = stats.multivariate_normal(observed.mean(axis=0)[1:], np.cov(observed[:, 1:].T) / 30)
    expected = normal.logpdf(normal.mean) - normal.logpdf(predicted.mean(axis=0)[1:])
    assert components["regional_scaling"] == pytest.approx(expected)
    assert "regional_scaling" in model.data_components


def test_the_table_has_each_regions_share_at_each_date(evaluated):
    model, prediction, _ = evaluated
    table = model.engine.terms["regional_scaling"].table(prediction, DATA)
    np.testing.assert_allclose(table["predicted"], predicted_shares(model, prediction).ravel())
    assert table.loc[4, ["region", "year", "month"]].tolist() == [2, 2001, 11]
    assert table.loc[4, "observed"] == pytest.approx(ABUNDANCE[1, 1] / ABUNDANCE[1].sum())


def test_simulated_mean_shares_follow_the_likelihood(evaluated):
    model, prediction, _ = evaluated
    term, rng = model.engine.terms["regional_scaling"], np.random.default_rng(0)
    means = np.array([term.simulate(prediction, DATA, rng).regional_scaling.shares.mean(axis=0) for _ in range(200)])
    errors = (means - predicted_shares(model, prediction).mean(axis=0))[:, :2]
    distances = np.einsum("ni,ij,nj->n", errors, np.linalg.inv(np.cov(SCALING.shares[:, :2].T) / 30), errors)
    assert stats.kstest(distances, stats.chi2(2).cdf).pvalue > 0.01


def test_a_peel_keeps_the_earlier_dates_until_too_few_are_left():
    model = scaled_model(fisheries=IN_TONNES)
    shorter = peeled_model(model, model.start, peeled_data(model, 1))
    np.testing.assert_array_equal(shorter.data.regional_scaling.abundance, ABUNDANCE[:6])
    assert shorter.engine.terms["regional_scaling"].places.step[:, 0].tolist() == list(range(6, 12))
    assert "regional_scaling" not in peeled_model(model, model.start, peeled_data(model, 2)).engine.terms


def test_the_index_fisheries_are_the_default_and_a_weight_of_zero_leaves_the_data_out():
    data = replace(DATA, fisheries=replace(DATA.fisheries, catch_in_weight=np.zeros(5, bool)))
    model = scaled_model(data, indices=[1, 3, 5])
    rows = [model.context.selectivity_row[data.incidents.fishery == fishery][0] for fishery in (0, 2, 4)]
    assert model.engine.terms["regional_scaling"].places.row[0].tolist() == rows
    assert "regional_scaling" not in scaled_model(weight=0).engine.terms


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "found 0 index fisheries in region '1'"),
        ({"fisheries": [1, 2, 4, 5]}, "found 2 fisheries in region '1'"),
        ({"fisheries": [1, 3, 5]}, "mix tonnes and fish"),
        ({"data": unsampled(), "weight": 2}, "found settings, but no data"),
    ],
)
def test_settings_that_do_not_suit_the_data_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        scaled_model(**settings)


@pytest.mark.parametrize(
    ("form", "rows", "file"),
    [
        ("multifan", slice(None), "reg_scaling"),
        ("tables", slice(None), "regional_scaling"),
        ("multifan", [0, 1, 5], "regional_scaling"),
    ],
)
def test_a_run_keeps_the_data_exactly_and_as_a_table_if_they_have_gaps(tmp_path, form, rows, file):
    data = replace(DATA, form=form, regional_scaling=select_rows(SCALING, rows))
    paths = write_dataset(tmp_path, "data", data)
    assert file in paths
    assert read_dataset(**paths).regional_scaling == data.regional_scaling


def test_converting_takes_a_dated_file_from_beside_the_frq_file_and_says_that_it_cannot_take_another(tmp_path):
    paths = write_multifan(tmp_path, "stock", DATA)
    convert(paths["frq"], tmp_path / "tables")
    convert(tmp_path / "tables", tmp_path / "back")
    assert (tmp_path / "back" / "data.reg_scaling").read_text() == paths["reg_scaling"].read_text()
    np.savetxt(paths["reg_scaling"], ABUNDANCE)
    with pytest.warns(InputWarning, match="stock.reg_scaling.*no dates.*import"):
        assert "regional_scaling.csv" not in [path.name for path in convert(paths["frq"], tmp_path / "undated")]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda table: table.drop(4), "line 5: found no row for region '2' in 2001, month 11"),
        (lambda table: pd.concat([table, table[:1]]), "line 32: region '1' in 2001, month 8 appears twice"),
        (lambda table: table.assign(abundance=-table["abundance"]), "line 2.*positive"),
        (lambda table: table.assign(year=table["year"] + 1), "line 20: found 2004, month 2, expected a date in one"),
        (lambda table: table.replace({"month": {11: 9}}), "line 5: found 2001, month 9, expected one date in each"),
        (lambda table: table[:6], "found 2 dates, expected at least 3"),
        (lambda table: table.assign(abundance=table["region"] * table["year"]), "constant"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, edit, cause):
    paths = write_tables(tmp_path, DATA)
    edit(pd.read_csv(paths["regional_scaling"])).to_csv(paths["regional_scaling"], index=False)
    with pytest.raises(InputError, match=f"regional_scaling.csv.*{cause}"):
        read_dataset(**paths)


ROWS = "5 3 2\n6 2 2\n4 3 4\n"


def test_small_whole_abundances_are_not_taken_for_dates(tmp_path):
    (path := tmp_path / "a.reg_scaling").write_text(ROWS + "1 2 3\n")
    with pytest.warns(InputWarning, match="found 4 rows and no dates.*first 3 are taken as periods 3 to 5"):
        found = read_reg_scaling(path, DATA, range(2, 5))
    assert found == RegionalScaling([2000, 2000, 2001], [8, 11, 2], [[5, 3, 2], [6, 2, 2], [4, 3, 4]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"2001 2 2001 11\n{ROWS}", "line 4: the file ends.*found 9 more values, expected 12"),
        (f"2001 2 2001 8\n{ROWS}1 2 3", "line 5: .*3 values are left over"),
        (f"2001 2 2001 9\n{ROWS}", "line 1: found dates 7 months apart"),
        (f"1999 8 2000 2\n{ROWS}", "line 2: found 1999, month 8, expected a date in one of the periods"),
        (f"{ROWS}7", "line 4: .*whole rows of 3 regions"),
        (ROWS.replace("6", "0"), "line 2: found 0, expected a positive abundance"),
        (ROWS.replace("6", "NaN"), "line 2: found 'NaN'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(tmp_path, text, cause):
    (path := tmp_path / "a.reg_scaling").write_text(text)
    with pytest.raises(InputError, match=f"a.reg_scaling, {cause}"):
        read_reg_scaling(path, DATA, range(3))
