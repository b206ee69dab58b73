import json

import pytest

from mfcl_jax import InputError
from mfcl_jax.formats.model_file import read_model_file, validate, with_settings, write_model_file
from mfcl_jax.spec.base import PerFishery
from tests.small import small_settings

SETTINGS = small_settings(
    title='A "quoted" title\n[growth]',
    selectivity={"groups": [{"fisheries": [1, "LL 2"], "increasing": True}, {"fisheries": [2]}]},
    lengths={"sample_divisor": {"default": 20, "PS 1": 50}},
    effort={"deviations": {"start": [i / 7 for i in range(100)], "phase": 3}},
)


@pytest.fixture
def path(tmp_path):
    write_model_file(tmp_path / "model.toml", validate(SETTINGS, "test"), "A header\nof two lines")
    return tmp_path / "model.toml"


def test_settings_survive_a_write_and_a_read(path):
    assert read_model_file(path) == validate(SETTINGS, "test")


def test_a_long_start_is_kept_beside_the_file(path):
    assert 'start = "start.json"' in path.read_text()
    assert json.loads(path.with_name("start.json").read_text()) == {"effort.deviations": [i / 7 for i in range(100)]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(path, encoding):
    clean = read_model_file(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_model_file(path) == clean


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("age_classes", "age_clases", "population: unknown key 'age_clases'; did you mean 'age_classes'"),
        ("age_classes = 10", "", "population.age_classes: this setting is required"),
        ("age_classes = 10", "age_classes = 1", "population.age_classes: found 1"),
        ("age_classes = 10", "age_classes = ", r"not valid TOML.*line \d+"),
        ("increasing = true", 'increasing = "a lot"', r"selectivity.groups\[1\].increasing: found 'a lot'"),
        ("sd = 7.0", "sd = nan", "growth.sd: found nan"),
        ("sd = 7.0", "sd = true", "growth.sd: found True"),
        ("sd = 7.0", 'sd = "seven"', "growth.sd: found 'seven'"),
        ("format_version = 1", "format_version = 3", "format version 3, and this release reads up to 2"),
        ("start.json", "lost.json", "effort.deviations.start: cannot read lost.json"),
    ],
)
def test_a_bad_file_is_refused_with_its_key_and_cause(path, old, new, cause):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"model.toml.*{cause}"):
        read_model_file(path)


def test_settings_change_by_dotted_key():
    changed = with_settings(validate(SETTINGS, "test"), {"selectivity.groups.2.increasing": True, "growth.rate": 0.3})
    assert changed.selectivity.groups[1].increasing
    assert (changed.growth.rate.start, changed.growth.rate.fixed) == (0.3, True)
    with pytest.raises(InputError, match="no such table or entry"):
        with_settings(changed, {"selectivity.groups.0.increasing": True})


@pytest.mark.parametrize("given", [[1, 5, 1], {"default": 1, "2": 5}, {"default": 1, "B": 5}, {"A": 1, "2": 5, "C": 1}])
def test_a_value_by_fishery_may_be_a_list_or_a_table(given):
    assert PerFishery[float].of(given).resolve(["A", "B", "C"], "key") == [1, 5, 1]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([1, 2], "found 2 values"),
        ({"default": 1, "4": 1}, "found fishery 4"),
        ({"default": 1, "D": 1}, "no fishery named 'D'"),
        ({"A": 1}, "fishery 2 has no value"),
        ({"default": 1, "A": 1, "1": 2}, "given twice"),
    ],
)
def test_a_bad_value_by_fishery_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        PerFishery[float].of(given).resolve(["A", "B", "C"], "key")
