"""A script's phases, found by comparing the settings that each of them translates to."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mfcl_jax.errors import InputError
from mfcl_jax.formats.model_file import plain, tables, validate, with_settings
from mfcl_jax.multifan.importer.run import Free, Settings
from mfcl_jax.spec.base import Estimate, PerFishery, Section

# A script turns these terms on together with their parameters. Here they are on throughout, and need them.
_TERMS = ("lengths.", "weights.", "age_lengths.", "tags.", "indices.", "stock_recruitment.", "catch.effort_regression.")
_WEIGHT = re.compile("weight|penalt|divisor|limit")


class _Parameter(NamedTuple):
    """`key` leaves out places in lists, and `members` are the fisheries of its group, since groups change by phase."""

    key: str
    members: frozenset[Any]
    setting: Free

    def among(self, others: Sequence["_Parameter"]) -> bool:
        return any(other.key == self.key and other.members & self.members for other in others)

    @property
    def section(self) -> str:
        return self.key.partition(".")[0]


def add_phases(stages: Sequence[Settings]) -> list[str]:
    """Give the last stage's parameters their phases, and it the weights of earlier ones. Returns warnings.

    Every phase has the last one's structure. A phase of the script that frees no parameter is left out.
    """
    final, free = stages[-1], [list(_free_parameters(stage)) for stage in stages]
    first = [_first_stage(parameter, free) for parameter in free[-1]]
    starts = sorted(set(first))
    for parameter, stage in zip(free[-1], first, strict=True):
        parameter.setting["phase"] = starts.index(stage) + 1
    model, overrides = validate(final, "the imported model"), []
    for phase, start in enumerate(starts, 1):
        changes: dict[str, Any] = {}
        # An early stage need not be a valid model, nor its weights suit the last one's structure.
        with suppress(InputError):
            if phase < len(starts):
                weights = dict(_weight_changes(validate(stages[start], "a phase"), model))
                with_settings(model, weights)
                changes = weights
        if changes:
            overrides.append({"phase": phase, "settings": changes})
    if overrides:
        final.setdefault("fit", {})["phases"] = overrides
    fixed = {f"{key}.{name}" for key, table in tables(final) for name in table} - {p.key for p in free[-1]}
    held = sorted(fixed & {parameter.key for stage in free for parameter in stage})
    return [f"{key} is estimated only in early phases of the script; here it is never estimated" for key in held]


def _first_stage(parameter: _Parameter, free: Sequence[Sequence[_Parameter]]) -> int:
    if parameter.key.startswith(_TERMS):
        return 0
    stage = next(at for at, found in enumerate(free) if parameter.among(found))
    # One form of a process may take over from another, as polynomials do from recruitment deviations.
    before = free[stage - 1] if stage else []
    replaced = [old for old in before if old.section == parameter.section and not old.among(free[stage])]
    return min((_first_stage(old, free) for old in replaced), default=stage)


def _free_parameters(settings: Settings) -> Iterator[_Parameter]:
    found = dict(tables(settings))
    for key, table in found.items():
        if isinstance(table, Free):
            parts, members = key.split("."), [None]
            for at, part in enumerate(parts):
                if part.isdecimal():
                    members = found.get(".".join(parts[: at + 1]), {}).get("fisheries", [part])
            yield _Parameter(".".join(part for part in parts if not part.isdecimal()), frozenset(members), table)


def _weight_changes(early: Section, final: Section, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The weights and limits that differ. Other settings shape the model, so they cannot change between phases."""
    for name in sorted(final.model_fields_set):
        before, value = getattr(early, name), getattr(final, name)
        if _WEIGHT.search(f"{prefix}{name}".partition(".")[2]) and _is_real(value) and _is_real(before):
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
