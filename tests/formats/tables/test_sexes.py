"""The column `sex`, in every table that can have it."""

import io

import numpy as np
import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax import InputError, InputWarning
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.formats.tables.reading import read_tables
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.inputs.convert import convert
from mfcl_jax.inputs.init_tables import init_from_tables
from mfcl_jax.results.fingerprint import fingerprint
from tests.formats.tables.typed import BIOLOGY, TABLES, WITH_INDEX, write

pytestmark = pytest.mark.filterwarnings("ignore:.*has no size samples")

SEXED = {
    "lengths": """\
fishery,year,month,sex,length_cm,count
Longline,2000,2,M,20,1
Longline,2000,2,F,35,3
Longline,2000,2,M,35,2
Longline,2000,2,,49.9,3
Pêche,2000,8,,20,4
Pêche,2000,8,,30,2
Pêche,2000,8,,40,1
Pêche,2000,8,,50,1
Longline,2001,8,F,30,2
Longline,2001,8,F,40,6
Longline,2001,8,F,50,1.5
Longline,2001,8,M,20,0
""",
    "weights": """\
fishery,year,month,sex,weight_kg
Pêche,2000,2,male,1.2
Pêche,2000,2,Female,4.9
Pêche,2000,2,f,5
Pêche,2000,2,NA,5
Pêche,2000,2,U,12.5
Pêche,2000,8,m,3
""",
    "ages": """\
fishery,year,month,sex,length_cm,age_class,count,sample_weight
Longline,2001,8,,20,1,3,0.75
Longline,2001,8,F,30,1,1,0.75
Longline,2001,8,F,30,2,1,0.75
Longline,2001,8,M,30,2,1,0.75
Longline,2001,8,F,40,2,1,0.75
Longline,2001,8,M,40,3,2,0.75
Longline,2001,8,F,50,3,1,0.75
Longline,2001,8,F,50,4,1,0.75
""",
    "releases": """\
group,region,year,month,sex,length_cm,count
A,South,2000,8,,20,10.5
A,South,2000,8,F,30,12
A,South,2000,8,M,30,8
""",
}


def read(folder, **changed):
    return read_tables(write(folder, **SEXED | changed))


@pytest.mark.filterwarnings("error")
def test_each_sex_of_an_incident_is_a_sample(tmp_path):
    data = read(tmp_path)
    assert data.lengths.sex.tolist() == [0, 1, 2, 0, 1, 2]
    assert data.lengths.partner.tolist() == [0, 2, 1, 3, 5, 4]
    assert data.lengths.counts[:3].tolist() == [[0, 0, 3, 0], [0, 3, 0, 0], [1, 2, 0, 0]]
    assert not data.lengths.counts[-1].any()
    assert (data.weights.sex.tolist(), data.weights.counts.sum(axis=1).tolist()) == ([0, 1, 2, 2], [2, 2, 1, 1])
    assert data.age_lengths.counts.sum(axis=(1, 2)).tolist() == [3, 5, 3]
    assert data.tags.releases.by_sex[0, :, :2].tolist() == [[10.5, 0], [0, 12], [0, 8]]


def test_the_sexes_add_up_to_the_tables_without_them(tmp_path):
    assert read(tmp_path / "sexed").without_sexes() == read_tables(write(tmp_path / "plain"))


def test_sexed_tables_are_written_as_they_were_read(tmp_path):
    data = read(tmp_path / "typed")
    assert read_tables(write_tables(tmp_path, data)) == data


def test_a_wide_table_in_a_workbook_has_a_row_for_each_sex(tmp_path):
    frames = {name: pd.read_csv(io.StringIO(text), keep_default_na=False) for name, text in (TABLES | SEXED).items()}
    long = frames["lengths"].assign(length_cm=frames["lengths"]["length_cm"] // 10 * 10)
    wide = long.pivot_table("count", ["fishery", "year", "month", "sex"], "length_cm", "sum").reset_index()
    with pd.ExcelWriter(tmp_path / "stock.xlsx") as book:
        for name, frame in (frames | {"lengths": wide}).items():
            frame.to_excel(book, sheet_name=name, index=False)
    assert read_tables(find_tables(tmp_path / "stock.xlsx")) == read(tmp_path / "typed")


@pytest.mark.parametrize(
    ("cell", "hint"), [("X", "for sex$"), ("1", "female in some databases"), ("FALSE", "R reads a column")]
)
def test_another_word_for_a_sex_is_refused_at_its_line(tmp_path, cell, hint):
    with pytest.raises(InputError, match=rf"lengths.csv, line 3: found '{cell}', expected F, M or an empty.*{hint}"):
        read(tmp_path, lengths=SEXED["lengths"].replace("F,35", f"{cell},35"))


@pytest.mark.parametrize("female", ["F", "2"])
def test_a_model_file_with_one_sex_sums_the_rows_however_the_sexes_are_spelt(tmp_path, female):
    write(tmp_path / "tables", **WITH_INDEX, biology=BIOLOGY)
    path = init_from_tables(tmp_path / "tables", tmp_path / "m")
    plain = mfcl_jax.load(path)
    write(tmp_path / "m", **WITH_INDEX, **{name: text.replace(",F,", f",{female},") for name, text in SEXED.items()})
    with pytest.warns(InputWarning) as caught:
        assert fingerprint(mfcl_jax.load(path)) == fingerprint(plain)
    assert any("has one sex" in str(one.message) for one in caught)
    assert convert(path, tmp_path / "frq")


def test_multifan_files_are_refused_for_sexed_tables(tmp_path):
    write(tmp_path / "tables", **SEXED)
    with pytest.raises(InputError, match="column sex in lengths and weights and tags and age_lengths"):
        convert(tmp_path / "tables", tmp_path / "frq")
    assert not (tmp_path / "frq").exists()


def test_the_sex_of_a_recapture_is_queried_only_if_its_group_does_not_settle_it(tmp_path, recwarn):
    recaptures = "group,release_length_cm,fishery,year,month,sex\nA,30,Longline,2001,8,F\n"
    read(tmp_path, recaptures=recaptures, releases="group,region,year,month,sex,length_cm\nA,South,2000,8,F,30\n")
    assert not recwarn
    with pytest.warns(InputWarning, match="line 2: the sex of this fish is not used"):
        read(tmp_path, recaptures=recaptures)


def by_sex(*rows):
    header, *shared = BIOLOGY.splitlines()
    return "\n".join([f"{header},sex", *(f"{row}," for row in shared), *rows]) + "\n"


def test_sexed_samples_alone_give_a_first_model_that_estimates_the_growth_of_each_sex(tmp_path):
    model = mfcl_jax.from_tables(write(tmp_path, **WITH_INDEX, **SEXED, biology=BIOLOGY))
    assert model.spec.population.sexes == 2
    for name in ("first_length", "last_length", "rate", "sd"):
        offset = model.parameters[f"growth.male_offsets.{name}"]
        assert offset.estimated and offset.start == 0 and model.parameters[f"growth.{name}"].estimated


def test_figures_by_sex_become_the_females_values_and_the_males_offsets(tmp_path):
    rows = "asymptotic_length_cm,55,M", "natural_mortality_per_year,0.4,F", "weight_scale_kg,6e-5,M"
    start = mfcl_jax.from_tables(write(tmp_path, **WITH_INDEX, biology=by_sex(*rows))).start
    # In three half-years, a K of 2 log 2 closes seven eighths of the gap.
    assert start["growth.last_length"] == pytest.approx(65 - 40 / 8)
    assert 60 * np.exp(start["growth.male_offsets.last_length"]) == pytest.approx(55 - 30 / 8)
    assert start["natural_mortality.mean"] == pytest.approx(0.2)
    assert np.exp(start["natural_mortality.male_offsets"]) == pytest.approx(0.6 / 0.4, rel=1e-5)
    assert np.exp(start["weight_at_length.male_offsets.scale"]) == pytest.approx(1.2, rel=1e-5)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("steepness,0.7,M", "line 13: found '0.7', expected 0.8, since both sexes share it"),
        ("weight_scale_kg,0.05,M", "line 13: found '0.05', expected within a factor of 20"),
        ("asymptotic_length_cm,20,M", "males' asymptotic_length_cm to exceed"),
    ],
)
def test_a_figure_that_the_males_cannot_have_is_refused(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        mfcl_jax.from_tables(write(tmp_path, biology=by_sex(row)))
