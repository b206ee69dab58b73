import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.formats.overwriting import check_inputs_are_spared


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("inputs", "other"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "catch.csv").write_text(name)
    (tmp_path / "alias").symlink_to("inputs")
    (tmp_path / "link.csv").symlink_to("inputs/catch.csv")
    (tmp_path / "inputs/outward.csv").symlink_to("../other/catch.csv")


@pytest.mark.parametrize(
    ("output", "read"),
    [
        ("inputs/catch.csv", "other/../inputs/catch.csv"),
        ("inputs", "inputs/catch.csv"),
        (".", "inputs/catch.csv"),
        ("alias", "inputs/catch.csv"),
        ("inputs", "alias/catch.csv"),
        ("inputs", "link.csv"),
        ("inputs", "inputs/outward.csv"),
    ],
)
def test_an_output_that_is_or_holds_an_input_is_refused(folder, output, read):
    with pytest.raises(InputError, match="is one of the inputs"):
        check_inputs_are_spared(["absent", output], [None, read])


def test_an_output_beside_an_input_is_allowed(folder):
    assert check_inputs_are_spared(["inputs", "absent"], ["inputs/../other/catch.csv", "absent"]) is None
