"""Keeps the imports working that an earlier release's manual taught, where their modules have since moved."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "mfcl_jax.biology": "mfcl_jax.processes",
    "mfcl_jax.biology.maturity": "mfcl_jax.processes.reproduction.maturity",
    "mfcl_jax.biology.sexes": "mfcl_jax.processes.mortality.sexes",
    "mfcl_jax.report.catches": "mfcl_jax.figures",
    "mfcl_jax.report.sizes": "mfcl_jax.figures",
    "mfcl_jax.report.tags": "mfcl_jax.figures",
}
"""Each old module, and the one that has its names. tests/release/program.py has every import that was taught."""


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(getattr, import_module(MOVED[module.__name__]))


def keep_old_paths() -> None:
    sys.meta_path.append(_OldPaths())
