"""Compiles a function of two trees, in a form that can be kept on disk and sent to other processes."""

import hashlib
import math
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import version
from threading import Lock
from typing import Any, NamedTuple

import equinox as eqx
import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jaxtyping import Array

from mfcl_jax.compute import cache
from mfcl_jax.compute.devices import device
from mfcl_jax.compute.packing import pack

_SET_ASIDE: list[float] = []
_CONFIGURING = Lock()


class Compiled(NamedTuple):
    """`run` takes two lists of arrays, and gives the leaves of a tree shaped like `result`.

    `code` loads it in another process. It is `None` on a GPU, and for a user's term that calls back into Python.
    """

    run: Any
    result: Any
    key: str = ""
    code: tuple | None = None


def compiled(function: Callable[[Any, Any], Any], fixed: Any, example: Any) -> tuple[Compiled, list[Array]]:
    """The program, and its first argument. Trees that differ only in the values of their arrays share one program."""
    leaves, structure = jax.tree.flatten(fixed)
    packed, unpack = pack([leaf for leaf in leaves if eqx.is_array(leaf)])
    others = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
    arrays, varying = jax.tree.flatten(example)
    shapes = tuple(tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in each) for each in (packed, arrays))
    return _compile((function, structure, others, unpack, varying), shapes, device()), packed


@lru_cache(maxsize=32)
def _compile(layout: tuple, shapes: tuple, where: Any) -> Compiled:
    function, structure, others, unpack, varying_structure = layout
    results = []

    def flat(fixed: list, varying: list) -> list:
        remaining = iter(unpack(fixed))
        tree = jax.tree.unflatten(structure, [next(remaining) if leaf is None else leaf for leaf in others])
        leaves, result = jax.tree.flatten(function(tree, jax.tree.unflatten(varying_structure, varying)))
        results.append(result)
        return leaves

    lowered = jax.jit(flat).lower(*map(list, shapes))
    if where.platform != "cpu":
        return Compiled(lowered.compile(), results[0])

    # A program that is read from JAX's own cache is serialised without its machine code, so we keep these ourselves.
    compiler = f"{version('jaxlib')} {os.environ.get('XLA_FLAGS')} {where.id}"
    key, store = f"program-{hashlib.sha256((compiler + lowered.as_text()).encode()).hexdigest()}", cache.store()
    if store is not None and (kept := store.get(key)) is not None:
        code = zlib.decompress(kept), lowered.in_tree, lowered.out_tree
        return Compiled(deserialize_and_load(*code, execution_devices=[where]), results[0], key, code)
    with _nothing_cached():
        run = lowered.compile()
    try:
        # This must come before the first run, after which XLA cannot serialise a program that sorts.
        code = serialize(run)
    except Exception:  # JAX, XLA and pickle each refuse in their own way.
        return Compiled(run, results[0])
    if store is not None:
        store.put(key, zlib.compress(code[0], 1))
    return Compiled(run, results[0], key, code)


@contextmanager
def _nothing_cached() -> Iterator[None]:
    """The setting is the whole process's, so the last thread to leave restores what the first one found."""
    name = "jax_persistent_cache_min_compile_time_secs"
    with _CONFIGURING:
        _SET_ASIDE.append(getattr(jax.config, name))
        jax.config.update(name, math.inf)
    try:
        yield
    finally:
        with _CONFIGURING:
            jax.config.update(name, _SET_ASIDE.pop())
