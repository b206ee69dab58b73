import csv
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfcl_jax
from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats.tables.finding import find_tables
from mfcl_jax.formats.tables.reading import read_tables
from mfcl_jax.formats.tables.writing import write_tables
from mfcl_jax.inputs.convert import convert
from mfcl_jax.inputs.dataset import read_dataset, write_dataset
from tests.formats.samples import write_all
from tests.formats.tables.typed import WITH_INDEX, european, write
from tests.multifan.test_data_files import datasets

LABELS = ["=1+1", "<script>", "#1", "'=x", "a, b; c", 'say "hi"', "NA", "-1", "1,5", "none", "a | b", "fishery", "@é"]


@pytest.mark.filterwarnings("ignore:.*(more recaptures than releases|no release of this length)")
@given(data=datasets(), names=st.permutations(LABELS))
def test_any_data_and_names_survive_a_write_and_a_read(tmp_path_factory, data, names):
    regions = [name for name in names if name not in ("none", "a | b")][: len(data.regions)]
    data = replace(
        data,
        regions=replace(data.regions, names=regions),
        fisheries=replace(data.fisheries, names=names[: len(data.fisheries)]),
    )
    paths = write_dataset(tmp_path_factory.mktemp("tables"), "a", data)
    assert read_dataset(**paths) == data
    cells = [
        cell for path in paths.values() for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row
    ]
    assert not any(cell.startswith(("=", "@", "-")) for cell in cells)


def test_indices_survive_a_write_and_a_read(tmp_path):
    data = read_tables(write(tmp_path / "typed", **WITH_INDEX))
    assert read_tables(write_tables(tmp_path, data)) == data


def test_multifan_files_become_tables_and_then_themselves_again(tmp_path):
    files = write_all(tmp_path)
    convert(files["frq"], tmp_path / "tables", tag=files["tag"], age_length=files["age_length"])
    frq, _, tag, age_length = convert(tmp_path / "tables", tmp_path / "back")
    assert read_dataset(frq, tag, age_length) == read_dataset(files["frq"], files["tag"], files["age_length"])


def test_data_are_written_in_the_form_that_they_were_given(tmp_path):
    files = write_all(tmp_path)
    convert(files["frq"], tmp_path / "tables", tag=files["tag"])
    given = {"frq": read_dataset(files["frq"], files["tag"]), "catch": read_tables(find_tables(tmp_path / "tables"))}
    for kind, data in given.items():
        assert {"frq", "catch"} & set(write_dataset(tmp_path, "data", data)) == {kind}


def test_an_index_becomes_a_catch_of_one_and_lost_names_are_listed(tmp_path):
    write(tmp_path / "tables", **WITH_INDEX)
    with pytest.warns(InputWarning, match="1 is North, 2 is South"):
        frq = convert(tmp_path / "tables", tmp_path / "out")[0]
    assert "2001 2 1 3 1 0.8 " in frq.read_text()


def test_converting_neither_replaces_nor_joins_other_tables(tmp_path):
    files, out = write_all(tmp_path), tmp_path / "tables"
    convert(files["frq"], out, tag=files["tag"])
    with pytest.raises(InputError, match="already exists"):
        convert(files["frq"], out, tag=files["tag"])
    with pytest.raises(InputError, match=r"releases\.csv would be taken for part"), pytest.warns(InputWarning):
        convert(files["frq"], out, force=True)
    assert "recaptures" in find_tables(out)


@pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")
def test_an_import_has_the_same_objective_from_a_european_spreadsheet(on_effort, tmp_path):
    on_effort.imported(tmp_path / "frq")
    for path in convert(tmp_path / "frq" / "model.toml", tmp_path / "tables"):
        if path.suffix == ".csv":
            path.write_bytes(european(path.read_text("utf-8")))
    from_frq, from_tables = (mfcl_jax.load(tmp_path / form / "model.toml") for form in ("frq", "tables"))
    assert from_tables.spec.data.frq is None
    assert from_tables.evaluate()[1] == pytest.approx(from_frq.evaluate()[1], rel=1e-12)
