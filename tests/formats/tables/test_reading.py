import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import limits
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.formats.tables.reading import read_tables
from mfcl_jax.inputs.dataset import read_dataset
from tests.formats.samples import write_all
from tests.formats.tables.typed import TABLES, WITH_INDEX, european, write

pytestmark = pytest.mark.filterwarnings("error::mfcl_jax.errors.InputWarning")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    files = write_all(tmp_path_factory.mktemp("frq"))
    data = read_dataset(files["frq"], files["tag"], files["age_length"])
    return replace(
        data,
        regions=replace(data.regions, names=("North", "South")),
        fisheries=replace(data.fisheries, names=("Longline", "Pêche")),
    )


def read(folder, **changed):
    return read_tables(write(folder, **changed))


def edited(name, old, new):
    text = (TABLES | WITH_INDEX)[name] if name == "indices" else TABLES[name]
    assert old in text
    return (WITH_INDEX if name == "indices" else {}) | {name: text.replace(old, new, 1)}


FORMS = {
    "clean": str.encode,
    "european": european,
    "utf-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a mark, CR and no last newline": lambda text: text.strip().replace("\n", "\r").encode("utf-8-sig"),
    "blank lines and comments": lambda text: ("# From the database\n" + text.replace("\n", "\n\n")).encode("latin-1"),
    "accents stored apart": lambda text: text.replace("ê", "e\u0302").encode(),
    "notes": lambda text: text.replace("\n", ",see 1.5\n").replace("see 1.5", "Notes", 1).encode(),
    "integers with decimals": lambda text: text.replace(",2000,", ",2000.0,").replace(",2001,", ",2.001e+03,").encode(),
    "NaN for missing": lambda text: text.replace("NA", "NaN").replace(",,", ",nan,").encode(),
    "-1 for missing": lambda text: text.replace("NA", "-1").replace(",,", ",-1,").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_hold_the_same_data_as_the_frq_however_they_were_saved(tmp_path, expected, form):
    assert read(tmp_path, **{name: FORMS[form](text) for name, text in TABLES.items()}) == expected


def test_frames_stand_for_files_even_with_their_keys_in_the_index(expected):
    frames = {name: pd.read_csv(io.StringIO(text)) for name, text in TABLES.items()}
    frames["lengths"] = frames["lengths"].groupby(["fishery", "year", "month", "length_cm"]).sum()
    assert read_tables(frames) == expected
    frames["catch"].loc[1, "month"] = 13
    with pytest.raises(InputError, match="the frame 'catch', line 3: found '13'"):
        read_tables(frames)


def test_a_number_column_keeps_the_fisheries_in_order_when_rows_are_sorted(tmp_path, expected):
    fisheries = "number,fishery,region,unit\n2,Pêche,South,Tonnes\n1,Longline,North,fish\n"
    assert read(tmp_path, fisheries=fisheries) == expected


def test_three_small_tables_are_enough(tmp_path):
    structure = "setting,value\nperiods_per_year,1\nlength_from_cm,0\nlength_to_cm,50\nlength_bin_cm,5\n"
    least = {"structure": structure, "fisheries": "fishery,unit\nNA,t\n", "catch": "fishery,year,catch\nNA,2000,3\n"}
    data = read(tmp_path, **dict.fromkeys(TABLES) | least)
    assert (data.fisheries.names, len(data.regions), len(data.lengths)) == (("NA",), 1, 0)
    assert np.isnan(data.incidents.effort).all()


def test_regions_state_their_neighbours_and_seasons_of_recruitment(tmp_path):
    regions = "region,neighbours,recruitment_months\nNorth,South | Far east,7\nSouth,,\nFar east,,none\nIsle,none,1 7\n"
    data = read(tmp_path, regions=regions)
    assert np.argwhere(np.triu(data.regions.adjacent)).tolist() == [[0, 1], [0, 2]]
    assert data.calendar.recruits.tolist() == [[0, 1, 0, 1], [1, 1, 0, 1]]


def test_fish_move_on_the_first_fishing_date_of_each_period_by_default(tmp_path, expected):
    assert read(tmp_path, **edited("structure", "movement_months,2 8\n", "")) == expected


def test_an_index_is_a_catch_per_unit_of_effort_with_its_variance(tmp_path):
    data = read(tmp_path, **WITH_INDEX)
    own = data.incidents.fishery == 2
    assert data.fisheries.is_index.tolist() == [False, False, True]
    np.testing.assert_allclose((data.incidents.catch / data.incidents.effort)[own], [1.5, 1.25, np.nan])
    np.testing.assert_allclose(data.incidents.precision[own], [0.01, 0.49, np.nan])


def test_older_fish_join_the_models_last_age_class(tmp_path):
    assert read_tables(write(tmp_path), 3).age_lengths.counts.sum((0, 1)).tolist() == [4, 3, 4]
    assert read_tables(write(tmp_path), 5).age_lengths.counts.sum((0, 1)).tolist() == [4, 3, 3, 1, 0]


def test_a_mistyped_release_group_gives_a_warning(tmp_path):
    header, first, *rest = TABLES["releases"].splitlines()
    with pytest.warns(InputWarning, match="line 2: group 'A' has no release of this length in .*releases.csv"):
        read(tmp_path, releases="\n".join([header, first.replace("A,", "n/a,"), *rest]))


def test_counts_that_have_lost_their_heading_give_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="lengths.csv: column 5 has no heading"):
        read(tmp_path, **edited("lengths", "count\n", "\n"))


def test_tags_need_no_recaptures(tmp_path):
    assert not len(read(tmp_path, recaptures=TABLES["recaptures"].split("\n")[0]).tags.recaptures)


@pytest.mark.parametrize(
    ("name", "old", "new", "warning"),
    [
        ("lengths", "count\n", "count\nLongline,2000,8,30,0\n", "line 2: a sample with no fish is dropped"),
        ("lengths", "count\n", "count\nLongline,2000,2,60,2\n", "line 2: 2 of 28.5 fish, from 60 to 60 cm, are outs"),
        ("lengths", "35,5\n", "35,2\nLongline,2000,2,35,3\n", "line 4: .* as line 3, so their counts are added"),
        ("fisheries", "unit\n", "unit\nTroll,North,fish\n", "line 2: 'Troll' has no catch and no index"),
        ("structure", "value\n", "value,\n# a,comment,1\n", "left out 1 rows that start with #"),
    ],
)
def test_what_is_left_out_or_added_up_gives_a_warning(tmp_path, expected, name, old, new, warning):
    with pytest.warns(InputWarning, match=f"{name}.csv.*{warning}"):
        assert read(tmp_path, **edited(name, old, new)) == expected


def test_a_misspelt_column_or_file_gives_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="'efort' is not read; did you mean 'effort'"):
        read(tmp_path, **edited("catch", "effort", "efort"))
    (tmp_path / "lengths.csv").rename(tmp_path / "length.csv")
    with pytest.warns(InputWarning, match="length.csv: this file is not read; did you mean 'lengths'"):
        assert "lengths" not in find_tables(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("catch", "900", "many", "line 2: found 'many'"),
        ("lengths", "35,5", "35,NaN", "line 3: found 'NaN'"),
        ("catch", "900", "1e999", "line 2: found '1e999'"),
        ("catch", "900", "-900", "line 2: found '-900', expected a number of 0 or more for catch"),
        ("catch", "2000,8,0", "2000,13,0", "line 3: found '13'"),
        ("catch", "2000,8,0", "2000,2,0", "line 3: 'Longline' in 2000, month 2 appears twice, first at line 2"),
        ("catch", "2000,8,0", "200,8,0", "line 3: found '200', expected a date within"),
        ("catch", "Pêche,2001", "Peche,2001", "line 8: the fishery 'Peche' is not in .*did you mean 'Pêche'"),
        ("catch", "2,4,2\n", "2", "line 8: found 4 cells, expected 6"),
        ("catch", "2,4,2\n", "2,4,2,7", "line 8: found 7 cells"),
        ("catch", TABLES["catch"], "", "the file is empty"),
        ("catch", TABLES["catch"], "\x01\x02", "binary"),
        ("catch", TABLES["catch"], TABLES["lengths"], "line 1: .*expected a column named catch"),
        ("indices", "Survey,2000", "Longline,2000", "line 2: 'Longline' has a catch too"),
        ("indices", "1.5,0.1", "0,0.1", "line 2: found '0', expected a positive number"),
        ("indices", "0.1", "10", "line 2: found '10', expected a fraction"),
        ("indices", "0.1", "", "line 2: found an empty cell"),
        ("lengths", "35,5", "35,-5", "line 3: found '-5'"),
        ("lengths", "35,5", "35,", "line 3: found an empty cell"),
        ("lengths", "35,5", "350,500", "line 3: .*outside the bins.*are the sizes in cm"),
        ("lengths", "length_cm", "length_mm", "line 1: .*expected a column named length_cm"),
        ("lengths", "Pêche,2000,8,20", "Pêche,2001,2,20", "line 5: 'Pêche' has no row .* for 2001, month 2"),
        ("ages", "20,1,3", "20,0,3", "line 2: found '0'"),
        ("ages", "30,1,1,0.75", "30,1,1,1", "line 3: the sample_weight of this sample differs from that at line 2"),
        ("fisheries", "fish\n", "kg\n", "line 2: found 'kg', expected tonnes or fish"),
        ("fisheries", "South", "Sud", "line 3: the region 'Sud' is not in"),
        ("fisheries", "Pêche", "Longline", "line 3: the fishery 'Longline' is listed twice"),
        ("fisheries", "Longline", "7", "line 2: a model file would not take '7' to mean this fishery"),
        ("regions", "2.5", "0", "line 3: found '0', expected a positive number for area"),
        ("structure", "year,2", "year,5", "line 2: found '5', expected 1, 2, 3, 4, 6 or 12"),
        ("structure", "2 8", "2 13", "line 3: found '2 13'"),
        ("structure", "cm,60", "cm,65", "line 5: found '65', expected the end of"),
        ("structure", "cm,60", "cm,1e10", "line 5: .*1 to 2,000 bins"),
        ("structure", "length_bin_cm", "length_bins", "line 6: unknown setting .*did you mean 'length_bin_cm'"),
        ("structure", "weight_bin_kg,5\n", "", "expected a value for\n  weight_bin_kg"),
        ("releases", "2000,8,30", "2000,2,30", "line 3: the month of this group differs"),
        ("releases", "8,30", "8,300", "line 3: found '300', expected a length within the bins"),
        ("recaptures", "Pêche,2000,8", "Pêche,2000,2", "line 2: .*comes before the release of group 'A'"),
        ("recaptures", "A,30", "B,30", "line 3: the group 'B' is not in the table releases"),
    ],
)
def test_a_fault_is_refused_with_its_file_line_and_cause(tmp_path, name, old, new, cause):
    with pytest.raises(InputError, match=f"{name}.csv.*{cause}"):
        read(tmp_path, **edited(name, old, new))


def test_samples_by_year_are_not_guessed_to_belong_to_a_month(tmp_path):
    with pytest.raises(InputError, match=r"lengths\.csv: expected a column named month"):
        read(tmp_path, lengths="fishery,year,length_cm\nLongline,2000,30\n")


def test_releases_go_with_recaptures(tmp_path):
    with pytest.raises(InputError, match="expected the table recaptures too"):
        read(tmp_path, recaptures=None)


def test_a_table_beyond_the_limit_is_refused_before_it_is_parsed(tmp_path):
    with pytest.raises(InputError, match=r"catch\.csv: the table is larger than the limit"):
        read(tmp_path, catch="\n" * (limits.TABLE_LINES + 1))


@settings(max_examples=30)
@given(random=st.randoms(use_true_random=False))
def test_rows_and_columns_may_come_in_any_order(tmp_path_factory, expected, random):
    shuffled = {}
    for name in ("structure", "catch", "lengths", "weights", "ages", "releases"):
        header, *rows = (line.split(",") for line in TABLES[name].splitlines())
        order, rows = random.sample(range(len(header)), len(header)), random.sample(rows, len(rows))
        shuffled[name] = "\n".join(",".join(row[place] for place in order) for row in (header, *rows))
    assert read(tmp_path_factory.mktemp("tables"), **shuffled) == expected


CELLS = ["", "NA", "-1", "0", "1", "2", "8", "3.5", "25", "2001", "1e300", "1e-320", "inf", "x", "North", '"', "#", "²"]


@settings(max_examples=200)
@given(name=st.sampled_from([*TABLES, "indices"]), at=st.integers(0, 999), new=st.sampled_from([*CELLS, ",", "\n"]))
def test_a_changed_cell_is_read_as_pandas_reads_it_or_refused_by_file(tmp_path_factory, name, at, new):
    texts = TABLES | WITH_INDEX
    rows = [line.split(",") for line in texts[name].splitlines()]
    rows[at // 7 % len(rows)][at % len(rows[0])] = new
    files = write(tmp_path_factory.mktemp("tables"), **texts | {name: "\n".join(map(",".join, rows))})
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            data = read_tables(files)
        except InputError as error:
            assert ".csv" in str(error)
            return
    assert all(one.category is InputWarning for one in warned)
    if warned or new == "#":
        return
    frames = {name: pd.read_csv(path, na_values=["-1"]) for name, path in files.items() if name != "structure"}
    catch = data.incidents.catch[~data.fisheries.is_index[data.incidents.fishery]]
    assert np.nansum(catch) == pytest.approx(frames["catch"]["catch"].sum())
    assert data.weights.counts.sum() == len(frames["weights"])
    assert data.lengths.counts.sum() == pytest.approx(frames["lengths"]["count"].sum())
    assert data.age_lengths.counts.sum() == pytest.approx(frames["ages"]["count"].sum())
    assert data.tags.releases.counts.sum() == pytest.approx(frames["releases"]["count"].sum())
    assert data.tags.recaptures.count.sum() == pytest.approx(frames["recaptures"]["count"].sum())
