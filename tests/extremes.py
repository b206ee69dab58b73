"""Each bounded setting of the two-region example, taken to the ends of what the schema allows."""

import math
import warnings
import zlib
from typing import NamedTuple, get_args

import jax
import numpy as np

import mfcl_jax
from mfcl_jax.inputs.example import shipped
from mfcl_jax.spec.base import Estimate, PerFishery, Section

HEADLINES = ["msy", "f_over_fmsy", "depletion_recent", "spawning_biomass_latest"]
JUMP = 0.05
"""The most that the log of a headline may change over the last thousandth of the way to an end."""
EVALUATIONS = 1500
"""Five times what the example needs. A fit that needs more warns that it has not converged."""
SOUND = ("continuous", "warns", "refused", "unused")
# The builders allow these a wider range than the default bounds of their estimates.
RANGES = {"stock_recruitment.steepness": (0.2, 1.0), "tags.reporting.rate": (0.0, 1.0)}
CHECKED_BY_BUILDERS = ("lengths.sample_divisor",)


class End(NamedTuple):
    key: str
    usual: float
    limit: float
    closed: bool

    def __str__(self):
        return f"{self.key} to {self.limit:g}"

    def approach(self, seed):
        """The end, or about a millionth of the way from it, and then about a thousandth."""
        shares = np.array([1e-6, 1e-3]) * np.random.default_rng([seed, zlib.crc32(str(self).encode())]).uniform(0.5, 2)
        if math.isinf(self.limit):
            # A penalty whose usual weight is tiny is still weak at a thousand times that.
            scale = max(abs(self.usual), 1) if ".penalties." in self.key else abs(self.usual) or 1
            return (math.copysign(scale, self.limit) / shares).tolist()
        last, near = (self.limit + ((self.usual - self.limit) or 1) * shares).tolist()
        return [self.limit if self.closed else last, near]


def example():
    return mfcl_jax.load(shipped("models/two-regions.toml"), shipped("data/two-regions"))


def ends(model, section=None, prefix=""):
    """Both ends of every real number that has a bound. Those of a parameter are in the registry, and it is fixed."""
    section = section or model.spec
    for name, field in type(section).model_fields.items():
        key, value = prefix + name, getattr(section, name)
        if key == "fit":
            continue
        if isinstance(value, Estimate):
            yield from _parameter_ends(model, key)
        elif isinstance(value, Section) and not isinstance(value, PerFishery):
            yield from ends(model, value, f"{key}.")
        elif isinstance(value, tuple) and value and isinstance(value[0], Section):
            yield from ends(model, value[0], f"{key}.1.")
        else:
            parts = [*field.metadata, *_parts(field.annotation)]
            found = {
                kind: getattr(part, kind) for part in parts for kind in ("ge", "gt", "le", "lt") if hasattr(part, kind)
            }
            if key in CHECKED_BY_BUILDERS:
                found = {"gt": 0}
            if found and any(part is float for part in parts):
                usual = value.given if isinstance(value, PerFishery) else value
                upper = float(found.get("le", found.get("lt", math.inf)))
                usual = usual if isinstance(usual, int | float) else min(1.0, upper / 2)
                yield End(key, usual, float(found.get("ge", found.get("gt", -math.inf))), "ge" in found)
                yield End(key, usual, upper, "le" in found)


def _parts(annotation):
    yield annotation
    for part in getattr(annotation, "__pydantic_generic_metadata__", {}).get("args") or get_args(annotation):
        yield from _parts(part)


def _parameter_ends(model, key):
    name = ".".join(part for part in key.split(".") if not part.isdecimal())
    if key.startswith("selectivity.groups.1."):
        name = name.replace("groups", model.spec.selectivity.groups[0].form)
    if (parameter := model.parameters.get(name)) is not None:
        limits = RANGES.get(name, (float(parameter.lower.min()), float(parameter.upper.max())))
        if np.isfinite(limits).any():
            for limit in limits:
                closed = math.isfinite(limit) and not (limit == 0 and parameter.log) and limit != 0.2
                yield End(key, float(parameter.start.flat[0]), limit, closed)


def _same(one, other):
    leaves, structures = zip(*(jax.tree.flatten(each.objective) for each in (one, other)), strict=True)
    same_form = structures[0] == structures[1] and one.spec.status == other.spec.status
    return same_form and all(np.array_equal(*pair) for pair in zip(*leaves, strict=True))


def outcome(model, end, seed=0):
    """One of `SOUND` or "jumps", and the evidence."""
    statuses = []
    for value in end.approach(seed):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                changed = model.with_settings({end.key: value, "fit.max_evaluations": EVALUATIONS})
                if not statuses and not changed.setting_warnings and _same(changed, model):
                    return "unused", "the example's objective and status do not depend on it"
                fit = changed.fit(progress=False)
        except mfcl_jax.InputError as error:
            if not statuses:
                return "refused", str(error)
            return "jumps", f"the end is accepted, but not {value:g}: {error}"
        if fit.warnings and not statuses:
            return "warns", fit.warnings[0]
        statuses.append(fit.status["estimate"][HEADLINES])
    change = np.log(statuses[0] / statuses[1]).abs().fillna(np.inf)
    evidence = ", ".join(f"{name} {statuses[1][name]:.4g} to {statuses[0][name]:.4g}" for name in HEADLINES)
    return "continuous" if change.max() < JUMP else "jumps", evidence
