import zipfile

import openpyxl
import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.formats.table import read_table

HEADER = ["length", "count"]


def saved(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def counts(path, **which):
    return read_table(path, dict.fromkeys(HEADER, ()), **which).numbers("count", missing=True).tolist()


def with_result(path, result):
    """As a program that calculates would have saved the one formula."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(b"<v />", result).replace(b"<v></v>", result))
    return path


def test_a_table_is_found_below_a_title_on_the_only_sheet_that_has_its_columns(tmp_path):
    rows = [["Bonito", 2013], [], [None, *HEADER], [None, 41, 43.666], [None, 42, " 2,5"]]
    assert counts(saved(tmp_path, About=[["From the database"]], Data=rows)) == [43.666, 2.5]


def test_a_sheet_is_chosen_by_name_and_never_guessed(tmp_path):
    path = saved(tmp_path, Ages=[HEADER, [41, 1]], Lengths=[HEADER, [41, 2]])
    assert counts(path, sheet="lengths") == [2]
    for which in ({}, {"sheet": "weights", "other_sheets": ["ages", "lengths"]}):
        with pytest.raises(InputError, match=r"found the sheets .*'Ages', 'Lengths', expected just one"):
            counts(path, **which)


def test_a_number_typed_as_text_learns_no_decimal_mark_from_stored_ones(tmp_path):
    with pytest.raises(InputError, match=r"sheet Data, line 3: found '43\.666', which could be"):
        counts(saved(tmp_path, Data=[HEADER, [41.5, 0.25], [42, "43.666"]]))


def test_a_formula_is_read_by_its_saved_result(tmp_path):
    assert counts(with_result(saved(tmp_path, Data=[HEADER, [41, "=2*3"]]), b"<v>6</v>")) == [6]


@pytest.mark.parametrize("result", [b"<v />", b"<v>0</v>"])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, result):
    with pytest.raises(InputError, match=r"line 2: found the formula '=2\*3' with no saved result"):
        counts(with_result(saved(tmp_path, Data=[HEADER, [41, "=2*3"]]), result))


@pytest.mark.parametrize(("name", "cause"), [("cut.xlsx", "it is damaged"), ("old.xls", r"save it as \.xlsx")])
def test_a_damaged_or_older_workbook_is_refused(tmp_path, name, cause):
    (tmp_path / name).write_bytes(saved(tmp_path, Data=[HEADER]).read_bytes()[:900])
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        counts(tmp_path / name)
