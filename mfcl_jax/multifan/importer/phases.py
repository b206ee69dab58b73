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
_FREE_THROUGHOUT = ("stock_recruitment.", "catch.effort_regression.")
_DEFAULT_PHASES = 4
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
    smooth = _smooth(final)
    for phase, start in enumerate(starts, 1):
        changes: dict[str, Any] = {}
        # An early stage need not be a valid model, nor its weights suit the last one's structure.
        with suppress(InputError):
            if phase < len(starts):
                weights = dict(_weight_changes(validate(stages[start], "a phase"), model))
                with_settings(model, weights)
                changes = weights
        if changes or smooth:
            overrides.append({"phase": phase, "settings": changes | smooth})
    if overrides:
        final.setdefault("fit", {})["phases"] = overrides
    _add_restarts(final)
    fixed = {f"{key}.{name}" for key, table in tables(final) for name in table} - {p.key for p in free[-1]}
    held = sorted(fixed & {parameter.key for stage in free for parameter in stage})
    return [f"{key} is estimated only in early phases of the script; here it is never estimated" for key in held]


def add_smooth_phases(settings: Settings) -> None:
    """For a model with the default phases."""
    if smooth := _smooth(settings):
        phases = [{"phase": phase, "settings": dict(smooth)} for phase in range(1, _DEFAULT_PHASES + 1)]
        settings.setdefault("fit", {})["phases"] = phases
    _add_restarts(settings)


def _smooth(settings: Settings) -> dict[str, Any]:
    """Beyond a truncated spread of length, a fish costs a constant and exerts no pull, which makes many local minima.

    Every parameter is therefore first fitted with the whole normal curve.
    """
    return {f"{key}.truncate_spread": False for key, table in tables(settings) if table.get("truncate_spread")}


def _add_restarts(settings: Settings) -> None:
    """An aged fish beyond the cut costs the most. Coming down from a wide spread finds minima that keep it inside."""
    if "age_lengths.truncate_spread" in _smooth(settings) and isinstance(settings["growth"]["sd"], Free):
        settings["fit"]["restarts"] = [{"growth.sd": 1.5}, {"growth.sd": 1.2}]


def _first_stage(parameter: _Parameter, free: Sequence[Sequence[_Parameter]]) -> int:
    if parameter.key.startswith(_FREE_THROUGHOUT):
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
