from pathlib import Path

import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.inputs.convert import convert
from mfcl_jax.inputs.example import write_example
from mfcl_jax.inputs.init import init_model
from mfcl_jax.inputs.init_tables import init_from_tables
from tests.formats.samples import write_all

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_jax.errors.InputWarning")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("out", [".", "../alias"])
def test_a_model_is_not_converted_onto_itself(tmp_path, monkeypatch, out):
    write_example(tmp_path / "m", name="two-regions")
    (tmp_path / "alias").symlink_to("m")
    monkeypatch.chdir(tmp_path / "m")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"model\.toml is one of the inputs"):
        convert(Path("model.toml"), Path(out), force=True)
    assert contents(tmp_path) == before


def test_a_copy_does_not_replace_the_target_of_a_linked_table(tmp_path):
    write_example(tmp_path / "tables", name="two-regions")
    (tmp_path / "m").mkdir()
    (tmp_path / "tables/indices.csv").rename(tmp_path / "m/catch.csv")
    (tmp_path / "tables/indices.csv").symlink_to("../m/catch.csv")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is one of the inputs"):
        init_from_tables(tmp_path / "tables", tmp_path / "m", force=True)
    assert contents(tmp_path) == before


def test_a_model_file_does_not_replace_an_input_of_its_name(tmp_path):
    files = write_all(tmp_path)
    ini = files["ini"].rename(tmp_path / "model.toml")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is one of the inputs"):
        init_model(files["frq"], ini, tmp_path, force=True)
    assert contents(tmp_path) == before


def test_a_model_may_be_written_beside_its_tables(tmp_path):
    write_example(tmp_path, name="two-regions").unlink()
    before = contents(tmp_path)
    model = init_from_tables(tmp_path, tmp_path)
    assert contents(tmp_path) == before | {model: model.read_bytes()}
