"""The simulated two-region example, in the other forms in which people keep their tables."""

import pandas as pd
import pytest

import mfcl_jax
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.model_file import read_model_file
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.formats.tables.reading import read_tables
from mfcl_jax.inputs.convert import convert
from mfcl_jax.inputs.dataset import read_dataset, unused_tables
from mfcl_jax.inputs.example import shipped
from mfcl_jax.inputs.init_tables import init_from_tables
from tests.formats.tables.typed import TABLES, write

pytestmark = pytest.mark.filterwarnings("error::mfcl_jax.errors.InputWarning")

EXAMPLE = shipped("data/two-regions")
FRAMES = {name: pd.read_csv(path) for name, path in find_tables(EXAMPLE).items()}


@pytest.fixture(scope="module")
def expected():
    return read_tables(find_tables(EXAMPLE))


def dated(rows):
    if "year" not in rows:
        return rows
    return rows.assign(date=pd.to_datetime(rows[["year", "month"]].assign(day=17))).drop(columns=["year", "month"])


def quarterly(rows):
    return rows.assign(quarter=(rows.month + 2) // 3).drop(columns="month") if "month" in rows else rows


def wide(rows, heading=str):
    if "length_cm" not in rows:
        return rows
    keys = [column for column in rows if column not in ("length_cm", "count")]
    return rows.pivot_table("count", keys, "length_cm").rename(columns=heading).reset_index()


def shouted(rows):
    return rows.assign(fishery=rows.fishery.str.upper()) if "year" in rows and "fishery" in rows else rows


def as_csv(folder, form):
    return write(folder, **dict.fromkeys(TABLES) | {n: form(rows).to_csv(index=False) for n, rows in FRAMES.items()})


def as_workbook(path, frames):
    with pd.ExcelWriter(path) as book:
        for name, rows in frames.items():
            rows.to_excel(book, sheet_name=name.title(), index=False, startrow=2)
            book.sheets[name.title()]["A1"] = f"Simulated {name}"
    return path


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    frames = {name: wide(dated(rows), int) for name, rows in FRAMES.items()}
    return as_workbook(tmp_path_factory.mktemp("book") / "stock.xlsx", frames)


FORMS = {
    "dates": dated,
    "quarters": quarterly,
    "names of months": lambda rows: rows.assign(month="Jan") if "month" in rows else rows,
    "wide": wide,
    "wide from R": lambda rows: wide(rows, "X{}".format).fillna(0),
    "wide with ranges": lambda rows: wide(rows, lambda size: f"{size}-{size + 3.9} cm"),
    "capitals": shouted,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_holds_the_same_data(tmp_path, expected, form):
    assert read_tables(as_csv(tmp_path, FORMS[form])) == expected


def test_csv_a_workbook_dates_and_wide_lengths_give_the_same_objective(tmp_path, workbook):
    from_csv = mfcl_jax.from_tables(EXAMPLE)
    as_csv(tmp_path / "tables", lambda rows: wide(dated(rows)))
    others = mfcl_jax.load(init_from_tables(workbook, tmp_path / "m")), mfcl_jax.from_tables(tmp_path / "tables")
    objective = from_csv.evaluate()[1]
    assert [model.evaluate()[1] for model in others] == [objective] * 2


def test_a_workbook_is_found_alone_in_a_folder_and_converts_as_its_tables_do(tmp_path, workbook):
    assert find_tables(workbook.parent) == dict.fromkeys(FRAMES, workbook)
    with pytest.warns(InputWarning, match="numbers its regions"):
        made = [convert(source, tmp_path / source.stem) for source in (workbook, EXAMPLE)]
    assert [path.read_text() for path in made[0]] == [path.read_text() for path in made[1]]


def test_one_table_may_be_a_workbook_of_its_own(tmp_path, expected):
    as_csv(tmp_path, pd.DataFrame.copy)["catch"].unlink()
    as_workbook(tmp_path / "Catch.xlsx", {"sheet1": FRAMES["catch"]})
    assert read_dataset(**find_tables(tmp_path)) == expected


def test_a_sheet_that_the_model_does_not_name_is_pointed_out(tmp_path, workbook):
    model = init_from_tables(workbook, tmp_path)
    model.write_text(model.read_text().replace('lengths = "stock.xlsx"', ""))
    (warning,) = unused_tables(read_model_file(model), model, None)
    assert "sheet Lengths, is not used; name it as data.lengths" in warning


def test_a_date_or_quarter_belongs_to_the_catch_that_covers_it(expected):
    recaptures, lengths = FRAMES["recaptures"].assign(month=11), FRAMES["lengths"].assign(month=8)
    assert read_tables(FRAMES | {"recaptures": dated(recaptures), "lengths": quarterly(lengths)}) == expected


@pytest.mark.parametrize(("recruitment", "date"), [(1, "2000-07-01"), (1, "2000-12-31"), (2, "2001-01-31")])
def test_a_release_is_dated_with_the_catches_of_its_half_year(tmp_path, recruitment, date):
    releases = TABLES["releases"].replace("year,month", "release date").replace("2000,8", date)
    structure = TABLES["structure"] + f"recruitment_month,{recruitment}\n"
    found = read_tables(write(tmp_path, releases=releases, structure=structure)).tags.releases
    assert (*found.year, *found.month) == (2000, 8)


def test_a_date_in_a_period_with_no_catch_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: 'Pêche' has no row in the table catch for 2001, month 5"):
        read_tables(write(tmp_path, lengths="fishery,date,length_cm\nPêche,2001-05-20,30\n"))


def test_a_quarter_is_not_guessed_to_belong_to_one_of_its_months():
    catch = pd.concat([FRAMES["catch"], FRAMES["catch"].assign(month=2)])
    with pytest.raises(InputError, match="are not by quarter or year; expected a column named month or date"):
        read_tables(FRAMES | {"catch": catch, "lengths": quarterly(FRAMES["lengths"])})


def test_one_year_of_data_is_refused_in_terms_of_the_data():
    frames = {name: FRAMES[name] for name in ("structure", "fisheries", "biology")}
    for name in ("catch", "indices", "lengths"):
        frames[name] = FRAMES[name].assign(year=1995).drop_duplicates("fishery")
    with pytest.raises(InputError, match=r"the data are all from 1995, .* Add catches from other years"):
        mfcl_jax.from_tables(frames)


def test_a_year_must_agree_with_its_date():
    with pytest.raises(InputError, match="found '1996', expected 1995, as in the column date"):
        read_tables(FRAMES | {"catch": dated(FRAMES["catch"]).assign(year=1996)})


@pytest.mark.parametrize(
    ("headings", "cause"), [("1,2,3,4", "seem to number the bins"), ("20,30,30.0,40", "another column for that size")]
)
def test_headings_that_are_not_sizes_are_refused(tmp_path, headings, cause):
    with pytest.raises(InputError, match=cause):
        read_tables(write(tmp_path, lengths=f"fishery,year,month,{headings}\nLongline,2000,2,1,2,3,4\n"))


def test_regions_that_differ_only_in_letter_case_are_one(expected):
    fisheries = FRAMES["fisheries"].copy()
    fisheries.loc[1, "region"] = "north"
    frames = {name: rows for name, rows in FRAMES.items() if name != "regions"}
    assert read_tables(frames | {"fisheries": fisheries}) == expected


@pytest.mark.parametrize("name", ["lengths", "releases", "recaptures"])
@pytest.mark.parametrize("copied", [slice(None), slice(2, 5)])
def test_counts_that_were_pasted_twice_give_a_warning(name, copied):
    rows = FRAMES[name]
    with pytest.warns(InputWarning, match=f"'{name}', line {len(rows) + 2}: .* as line .*remove the rows"):
        read_tables(FRAMES | {name: pd.concat([rows, rows[copied]])})


@pytest.mark.parametrize("ones", [{}, {"count": 1}])
def test_a_row_for_each_fish_gives_no_warning(expected, ones):
    names = ("releases", "recaptures")
    single = {n: FRAMES[n].loc[FRAMES[n].index.repeat(FRAMES[n]["count"])].drop(columns="count") for n in names}
    tags = read_tables(FRAMES | {name: rows.assign(**ones) for name, rows in single.items()}).tags
    assert tags.releases == expected.tags.releases
    assert tags.recaptures.count.sum() == expected.tags.recaptures.count.sum()
