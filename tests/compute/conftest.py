import jax
import pytest
from jax._src import compilation_cache

from mfcl_jax.compute import cache

SETTINGS = {
    "jax_compilation_cache_dir": None,
    "jax_enable_compilation_cache": True,
    "jax_compilation_cache_max_size": -1,
    "jax_persistent_cache_min_compile_time_secs": 0.0,
}


@pytest.fixture
def no_cache_yet(monkeypatch):
    """As in a new process, except that every program will be kept, however fast it compiles."""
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
