"""Methods that need no fitted assessment: yield per recruit, tag attrition, length-only methods and life history.

Each name is imported when it is first used, so that the methods which need no JAX do not wait for it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mfcl_jax.lifehistory.attrition import fit_tag_attrition
    from mfcl_jax.lifehistory.harvest_rules import TrendRule, evaluate_rule
    from mfcl_jax.lifehistory.lengths import analyse_lengths
    from mfcl_jax.lifehistory.per_recruit import yield_per_recruit
    from mfcl_jax.lifehistory.simulation import simulate_stock, virtual_population
    from mfcl_jax.lifehistory.species import principal_components, small_tunas
    from mfcl_jax.lifehistory.stock import Stock
    from mfcl_jax.lifehistory.variation import Variation, spectrum
    from mfcl_jax.lifehistory.yield_curves import SmallFishFishery

__all__ = [
    "SmallFishFishery",
    "Stock",
    "TrendRule",
    "Variation",
    "analyse_lengths",
    "evaluate_rule",
    "fit_tag_attrition",
    "principal_components",
    "simulate_stock",
    "small_tunas",
    "spectrum",
    "virtual_population",
    "yield_per_recruit",
]

_HOMES = {
    "attrition": ("fit_tag_attrition",),
    "harvest_rules": ("TrendRule", "evaluate_rule"),
    "lengths": ("analyse_lengths",),
    "per_recruit": ("yield_per_recruit",),
    "simulation": ("simulate_stock", "virtual_population"),
    "species": ("principal_components", "small_tunas"),
    "stock": ("Stock",),
    "variation": ("Variation", "spectrum"),
    "yield_curves": ("SmallFishFishery",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
