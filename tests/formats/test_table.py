import numpy as np
import pandas as pd
import pytest

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.table import read_table

CLEAN = "length,count,note\n41.5,1200.25,a\n43,0.125,b\n"
COLUMNS = {"length": ("length_cm",), "count": ("n",)}


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, COLUMNS)
    return [table.numbers("length").tolist(), table.numbers("count", 0).tolist()]


SAVED = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "latin-1": CLEAN.replace(",a", ",févr").encode("latin-1"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'length,count\n"41,5","1200,25"\n43,"0,125"\n',
    "thousands": 'length,count\n41.5,"1,200.25"\n43,0.125\n',
    "thousands with points": "length;count\n41,5;1.200,25\n43;0,125\n",
    "thousands with spaces": "length;count\n41,5;1\u202f200,25\n43;1,25E-01\n",
    "title": "Bonito, 2013,\n,,\n" + CLEAN,
    "title that names the columns": "Length and count\n" + CLEAN,
    "title over spaced columns": "length and count\nlength count\n41.5  1200.25\n43 0.125\n",
    "commented header": "# lengths\n2\n# length  n\n 41.5 1200.25 \n43\t0.125\n",
    "case, units and order": "Note, N ,Length (cm)\na,1200.25,41.5\nb,0.125,43\n",
    "empty rows and columns": ",length,count,,\n\n,41.5,1200.25,,\n,,,,\n,NA,NA,,\n,43,0.125,,\n# the end\n",
    "repeated header": "length,count\n41.5,1200.25\nlength,count\n43,0.125\n",
    "a note over two lines": CLEAN.replace(",a", ',"one,\ntwo"'),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == [[41.5, 43], [1200.25, 0.125]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (b"PK\x03\x04\x00", "binary data"),
        ("length,count\n", "line 1: found no rows"),
        ("length,fish\n41,2\n", "line 1: .* expected a column named count or n"),
        ("length,count,n\n41,2,2\n", "line 1: found the columns 'count' and 'n'"),
        ("length,count\n41,2\n42\n", "line 3: found 1 cells, expected 2"),
        ("length,count\n41,5,2\n", "line 2: found 3 cells, .* decimal commas"),
        ("length,count\n\n41,many\n", "line 3: found 'many', expected a number of 0 or more for count"),
        ("length,count\n41,-2\n", "line 2: found '-2'"),
        ("length,count\n41,NaN\n", "line 2: found 'NaN'"),
        ("length,count\n41,1e999\n", "line 2: found '1e999'"),
        ("length,count\n41,\n", "line 2: found an empty cell"),
        ("length,count\n41,2\n#DIV/0!,3\n", "line 3: found '#DIV/0!'"),
        ("length;count\n41;1.200\n", "line 2: found '1.200', which could be 1.2 or 1200"),
        ('length,count\n41,"1,200"\n', "line 2: found '1,200', which could be 1.2 or 1200"),
        ("length;count\n41,5;2\n42.5;3\n", "line 3: .* expected one decimal mark"),
        ('length,count,note\n41,2,"a\n42,3,b\n43,4,c\n', "line 2: .* quot"),
    ],
)
def test_a_bad_table_is_refused_with_its_line_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("mark", [",", ".", " ", "'", "\u00a0"])
@pytest.mark.parametrize("counts", [[43666, 1200], [850, *range(1200, 9000, 555)], [43666, 1234567]])
def test_grouped_thousands_are_read_right_or_refused(tmp_path, separator, mark, counts):
    text = pd.DataFrame({"length": 41, "count": [f"{count:,}".replace(",", mark) for count in counts]})
    text = text.to_csv(sep=separator, index=False, quoting=1)
    if (separator, mark, counts) == (",", ".", [43666, 1200]):  # This is what any file with three decimals looks like.
        assert read(tmp_path, text)[1] == [43.666, 1.2]
    elif mark in ",." and max(counts) < 1e6:
        with pytest.raises(InputError, match=r"line \d: .*which could be .* without separators of thousands"):
            read(tmp_path, text)
    else:
        assert read(tmp_path, text)[1] == counts


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ("length\tcount\n41.5\t43.666\n", 43.666),
        ("length\tcount\n41,5\t43.666\n", 43666),
        ("length;count\n41.5;43,666\n", 43666),
        ("length;count\n41;43,6660\n", 43.666),
        ("length;count\n41;1 043,666\n", 1043.666),
    ],
)
def test_any_number_can_show_the_decimal_mark(tmp_path, content, count):
    assert read(tmp_path, content)[1] == [count]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("length,count\n41,850\n42,1.204\n", "line 3: beside whole numbers such as 850, .* read as 1.204"),
        ("length,count,effort\n41,850,\n42,1,204,\n", "line 3: .* 1,204 is read as two numbers"),
    ],
)
def test_what_may_be_grouped_thousands_gives_a_warning(tmp_path, content, message):
    with pytest.warns(InputWarning, match=message):
        read(tmp_path, content)


def test_rows_with_missing_values_are_left_out_with_a_warning():
    frame = pd.DataFrame({"length": [41, 42, 43, 44], "count": [1 / 3, np.nan, "NA", 4]})
    with pytest.warns(InputWarning, match="left out 2 rows that lack count, the first at line 3"):
        table = read_table(frame, COLUMNS).without_missing("count")
    assert table.numbers("count").tolist() == [1 / 3, 4]


def test_a_row_that_looks_like_a_comment_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="start with #, the first at line 2"):
        assert read(tmp_path, "sample,length,count\n#1,41,2\n2,42,3\n") == [[42], [3]]


def test_an_optional_column_with_no_values_is_not_there():
    frame = pd.DataFrame({"length": [41], "count": [2], "year": [np.nan]})
    assert "year" not in read_table(frame, COLUMNS, {"year": ()})
