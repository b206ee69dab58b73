"""A script's phases, found by comparing the settings that each of them translates to."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.importer.run import Free, Settings
from mfcl_jax.formats.model_file import plain, tables, validate
from mfcl_jax.spec.base import Estimate, PerFishery, Section


def add_phases(stages: Sequence[Settings]) -> list[str]:
    """Give the last stage's parameters their phases, and it the weights of earlier ones. Returns warnings.

    A phase of the script that frees no parameter only retunes the optimiser or a weight, so it joins the next.
    """
    final = stages[-1]
    free = [dict(_free_parameters(stage)) for stage in stages]
    first = {name: min(at for at, found in enumerate(free) if name in found) for name in free[-1]}
    starts = sorted(set(first.values()))
    for name, parameter in free[-1].items():
        parameter["phase"] = starts.index(first[name]) + 1
    model, overrides = validate(final, "the imported model"), []
    for phase, start in enumerate(starts[:-1], 1):
        # An early stage need not be a valid model, since its structure is not used.
        with suppress(InputError):
            if changes := dict(_weight_changes(validate(stages[start], "a phase"), model)):
                overrides.append({"phase": phase, "settings": changes})
    if overrides:
        final.setdefault("fit", {})["phases"] = overrides
    held = sorted({key for found in free for key, _ in found} - {key for key, _ in free[-1]})
    return [f"{key} is estimated only in early phases of the script; here it is never estimated" for key in held]


def _free_parameters(settings: Settings) -> Iterator[tuple[tuple[str, Any], Free]]:
    """Each estimated parameter, under a name that survives the regrouping of fisheries between phases."""
    found = dict(tables(settings))
    for key, table in found.items():
        if isinstance(table, Free):
            parts = key.split(".")
            places = [at for at, part in enumerate(parts) if part.isdecimal()]
            owners = [found.get(".".join(parts[: at + 1]), {}).get("fisheries", [parts[at]])[0] for at in places]
            yield (".".join(part for part in parts if not part.isdecimal()), tuple(owners)), table


def _weight_changes(early: Section, final: Section, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The real-valued settings that differ. Whole numbers and choices shape the model, so they cannot change."""
    for name, value in final:
        before = getattr(early, name)
        if _is_real(value) and _is_real(before):
            if plain(before) != plain(value):
                yield f"{prefix}{name}", plain(before)
        elif (
            isinstance(value, Section) and type(before) is type(value) and not isinstance(value, Estimate | PerFishery)
        ):
            yield from _weight_changes(before, value, f"{prefix}{name}.")


def _is_real(value: Any) -> bool:
    """Zero usually switches a term off, so it counts as a choice."""
    if isinstance(value, PerFishery):
        given = [] if value.given is None else [value.given]
        return all(map(_is_real, [*given, *(value.listed or ()), *value.named.values()]))
    return isinstance(value, float) and value != 0 and bool(np.isfinite(value))
