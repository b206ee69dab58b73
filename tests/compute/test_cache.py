import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax._src import compilation_cache

from mfcl_jax.compute import cache

pytestmark = pytest.mark.filterwarnings("error")
SETTINGS = {
    "jax_compilation_cache_dir": None,
    "jax_enable_compilation_cache": True,
    "jax_compilation_cache_max_size": -1,
    "jax_persistent_cache_min_compile_time_secs": 0.0,
}


@pytest.fixture(autouse=True)
def new_process(monkeypatch):
    before = {name: getattr(jax.config, name) for name in SETTINGS}

    def start(settings):
        for name, value in settings.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()
        cache.enable.cache_clear()

    monkeypatch.setattr(compilation_cache, "get_file_cache", compilation_cache.get_file_cache)
    start(SETTINGS)
    yield
    start(before)


@pytest.fixture
def compilations(monkeypatch):
    """Each call compiles a new copy of one function, checks its answer, and says whether the compiler was needed."""
    written, put = [], cache.Store.put
    monkeypatch.setattr(cache.Store, "put", lambda *given: (written.append(1), put(*given)))

    def compiles():
        written.clear()
        np.testing.assert_allclose(jax.jit(lambda x: jnp.exp(x) + 1)(np.log([1.0, 4.0])), [2, 5])
        return bool(written)

    return compiles


def enable(monkeypatch, folder):
    monkeypatch.setenv("MFCL_JAX_CACHE", str(folder))
    cache.enable()


def flipped(content):
    return content[:-40] + bytes([content[-40] ^ 1]) + content[-39:]


@pytest.mark.parametrize("damage", [flipped, lambda content: content[:100], lambda _: b""])
def test_a_program_is_read_back_and_a_damaged_one_is_replaced(tmp_path, monkeypatch, compilations, damage):
    enable(monkeypatch, tmp_path / "moved")
    assert [compilations(), compilations()] == [True, False]
    (entry,) = (tmp_path / "moved").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compilations(), compilations()] == [True, False]


def test_a_folder_that_cannot_be_written_breaks_nothing(tmp_path, monkeypatch, compilations):
    (tmp_path / "file").touch()
    enable(monkeypatch, tmp_path / "file" / "cache")
    assert [compilations(), compilations()] == [True, True]


def test_a_cold_compilation_neither_reads_nor_writes(tmp_path, monkeypatch, compilations):
    enable(monkeypatch, tmp_path)
    with cache.cold():
        compilations()
        assert cache.store() is None
    assert not any(tmp_path.iterdir())
    assert compilations()
    with cache.cold(), monkeypatch.context() as patched:
        patched.setattr(cache.Store, "get", lambda *_: pytest.fail("the cache was read"))
        compilations()


def test_it_is_in_the_users_cache_folder_by_default(tmp_path, monkeypatch, compilations):
    monkeypatch.setattr(cache.platformdirs, "user_cache_dir", lambda name, **_: tmp_path / name)
    enable(monkeypatch, "")
    compilations()
    assert any((tmp_path / "mfcl-jax").iterdir())


def test_it_can_be_turned_off(monkeypatch):
    enable(monkeypatch, "OFF")
    assert cache.store() is None


def test_it_yields_to_a_folder_that_jax_was_given(tmp_path, monkeypatch, compilations):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "theirs"))
    enable(monkeypatch, tmp_path / "ours")
    compilations()
    assert [path.name for path in tmp_path.iterdir()] == ["theirs"]


def test_the_entries_used_longest_ago_make_way_and_other_files_stay(tmp_path):
    jax.config.update("jax_compilation_cache_max_size", 3500)
    store = cache.Store(tmp_path)
    (tmp_path / "notes.txt").write_bytes(bytes(5000))
    for age, key in enumerate("abc"):
        store.put(key, bytes(1000))
        os.utime(next(tmp_path.glob(f"{key}-*")), (age, age))
    store.get("a")
    store.put("d", bytes(1000))
    store.put("too large", bytes(4000))
    assert sorted(path.name[0] for path in tmp_path.iterdir()) == ["a", "c", "d", "n"]


def test_another_type_of_processor_does_not_get_our_code(tmp_path, monkeypatch):
    store = cache.Store(tmp_path)
    store.put("key", b"code")
    assert store.get("key") == b"code"
    monkeypatch.setattr(cache, "_processor", lambda: "other")
    assert store.get("key") is None
