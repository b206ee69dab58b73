"""A model file of version 1 keeps its meaning, and stored keys tell apart whatever differs in meaning."""

from dataclasses import dataclass, field, fields
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest

from mfcl_jax.data import Dataset
from mfcl_jax.formats.model_file import plain, read_model_file, validate, with_settings, write_model_file
from mfcl_jax.results.fingerprint import fingerprint
from mfcl_jax.spec.versions import VERSION_1_MEANS, migrated
from tests.conftest import ROOT
from tests.small import small_data, small_settings


def options(spec):
    return {key: reduce(getattr, key.split("."), spec) for key in VERSION_1_MEANS}


def key_of(spec, data):
    return fingerprint(SimpleNamespace(spec=spec, data=data, builders={}))


@pytest.fixture(params=[{}, {"format_version": 1}], ids=["unstated", "stated"])
def old(request):
    return validate(small_settings(**request.param), "the test")


def test_version_1_has_the_old_values_and_version_2_has_none_of_them(old):
    assert options(old) == VERSION_1_MEANS
    new = options(with_settings(old, {"format_version": 2}))
    assert all(new[key] != value for key, value in VERSION_1_MEANS.items())


def test_the_old_values_outlast_writing_and_the_replacing_of_whole_tables(old, tmp_path):
    tables = {name: plain(old).get(name, {}) for name in {key.partition(".")[0] for key in VERSION_1_MEANS}}
    write_model_file(tmp_path / "model.toml", with_settings(old, tables))
    assert options(read_model_file(tmp_path / "model.toml")) == VERSION_1_MEANS


def test_a_value_that_version_1_gives_is_kept(old):
    key = "selectivity.multifan.shifted_splines"
    assert options(with_settings(old, {key: False})) == {**VERSION_1_MEANS, key: False}


def test_migrated_settings_mean_the_same_in_version_2(old):
    new = validate(migrated(plain(old)), "the test")
    assert new.model_dump(warnings=False) == {**old.model_dump(warnings=False), "format_version": 2}


def test_the_manual_lists_what_version_1_means():
    page = (ROOT / "docs" / "fitting.md").read_text(encoding="utf-8")
    assert [key for key, value in VERSION_1_MEANS.items() if f"| `{key}` | `{str(value).lower()}` |" not in page] == []


def test_the_same_words_in_another_version_or_with_another_option_have_another_fingerprint(old):
    changes = [{}, {"format_version": 2}, *({key: not value} for key, value in VERSION_1_MEANS.items())]
    assert len({key_of(with_settings(old, change), small_data()) for change in changes}) == len(changes)


def test_a_field_added_to_the_data_changes_the_fingerprint_only_when_it_is_used(old):
    @dataclass(frozen=True, eq=False)
    class Later(Dataset):
        sexes: int = 1
        depths: np.ndarray | None = None
        line: int = field(default=0, compare=False)

    Later.__name__ = "Dataset"
    data = small_data()
    given = {each.name: getattr(data, each.name) for each in fields(data)}
    assert key_of(old, Later(**given, line=7)) == key_of(old, data)
    used = [{}, {"sexes": 2}, {"depths": np.array(2.0)}, {"depths": np.zeros(3)}]
    assert len({key_of(old, Later(**given, **more)) for more in used}) == len(used)
