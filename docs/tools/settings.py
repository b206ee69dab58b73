"""Writes the manual's page of settings from the schema: `make settings`."""

import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from mfcl_jax.spec.base import Estimate, PerFishery, Prior
from mfcl_jax.spec.deviations import Deviations, IndexDrift, RandomDeviations, SelectivityDeviations
from mfcl_jax.spec.model import ModelSpec

PAGE = Path(__file__).parent.parent / "settings.md"
INTRODUCTION = """\
# Settings

<!-- Written by `make settings` from the schema in mfcl_jax/spec. Change the schema, not this page. -->

Every key of [the model file](model-file.md). A *parameter* is [fixed or estimated](model-file.md#parameters), and a
setting *by fishery* takes [one value or several](model-file.md#fisheries). An array of deviations may be
[random](random-effects.md). Where no default is given, leaving the key
out turns its feature off or lets the model choose; the pages on the model's equations say which.
"""
WORDS = {bool: "true or false", int: "integer", float: "number", str: "text", Any: "value"}
WORDS |= {Estimate: "parameter", Prior: "prior", Deviations: "parameter, or random"}
WORDS |= dict.fromkeys([RandomDeviations, IndexDrift, SelectivityDeviations], "random array")
LIMITS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def page() -> str:
    return "\n".join([INTRODUCTION, *_tables(ModelSpec, "", False, {})])


def _tables(section: type[BaseModel], key: str, repeated: bool, seen: dict[type, str]) -> Iterator[str]:
    name = f"`[[{key}]]`" if repeated else f"`[{key}]`"
    yield f"{'###' if '.' in key else '##'} {name if key else 'Top level'}\n"
    if section in seen:
        yield f"As {seen[section]}.\n"
        return
    seen[section] = name
    yield " ".join((section.__doc__ or "").split("\n\n")[0].split()) + "\n"
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    inner = {name: found for name, field in fields.items() if (found := _section(field.annotation))}
    rows = [
        f"| `{name}` | {_takes(field.annotation, field.metadata)} | {_default(field)} | {field.description or ''} |"
        for name, field in fields.items()
        if name not in inner or field.description
    ]
    if rows:
        yield "\n".join(["| Key | Takes | Default | Meaning |", "| --- | --- | --- | --- |", *rows, ""])
    for name, child in inner.items():
        listed = get_origin(fields[name].annotation) is tuple
        yield from _tables(child, f"{key}.{name}".lstrip("."), listed, seen)


def _section(annotation: Any) -> type[BaseModel] | None:
    """The table of settings that a field holds, if it holds any."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return None if annotation in WORDS or issubclass(annotation, PerFishery) else annotation
    return next(filter(None, map(_section, get_args(annotation))), None)


def _takes(annotation: Any, constraints: Any = ()) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        field = FieldInfo.from_annotation(annotation)
        return _takes(field.annotation, [*constraints, *field.metadata])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin in (Union, UnionType):
        if set(arguments) == {int, str}:
            return "name or number"
        return ", or ".join(_takes(each, constraints) for each in arguments if each is not NoneType)
    if origin in (tuple, list):
        return f"[{_takes(arguments[0])}, …]"
    if origin is not dict and annotation in WORDS:
        limits = [
            f"{sign} {getattr(c, key):,g}" for key, sign in LIMITS.items() for c in constraints if hasattr(c, key)
        ]
        return f"{WORDS[annotation]} {' and '.join(limits)}".strip()
    if origin is not dict and issubclass(annotation, PerFishery):
        return f"{_takes(annotation.model_fields['given'].annotation)}, by fishery"
    return "table"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True, validated_data={})
    if isinstance(value, PerFishery):
        value = value.plain()
    elif isinstance(value, Estimate):
        if not value.fixed:
            return "estimated" if value.start is None else f"estimated, from `{value.start}`"
        value = value.start
    if isinstance(value, float):
        return f"`{value:g}`"
    return "" if isinstance(value, BaseModel) or value in (None, (), {}, "") else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
