import pytest

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import read_toml


@pytest.mark.parametrize(
    ("key", "typed"),
    [
        ("catch", r"C:\Users\me\catch.csv"),
        ("catch", r"data\tables\new.csv"),
        ("frq", r"..\bet.frq"),
        ("age_length", r"\\server\share\bet.age_length"),
        ("model", r"runs\base"),
        ("model", "D:\\runs\\"),
    ],
)
def test_a_windows_path_in_double_quotes_is_shown_as_typed_with_the_fix(tmp_path, key, typed):
    (tmp_path / "a.toml").write_text(f'# It\'s ours\n{key} = "{typed}"\n')
    with pytest.raises(InputError, match="line 2: found the path") as refused:
        read_toml(tmp_path / "a.toml")
    assert f'"{typed}"' in str(refused.value)
    assert f"'{typed}'" in str(refused.value)


def test_backslashes_that_are_meant_are_left_alone(tmp_path):
    lines = [r"a = 'x\t.csv'", r'b = "x\\t.csv" # "x\t.csv"', r'c = "p\u00eache.csv"', r'title = "From\nx.csv"']
    (tmp_path / "a.toml").write_text("\n".join(lines))
    assert list(read_toml(tmp_path / "a.toml").values()) == [r"x\t.csv", r"x\t.csv", "pêche.csv", "From\nx.csv"]
