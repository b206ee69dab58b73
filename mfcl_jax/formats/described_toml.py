"""Settings as TOML for a person to edit, each under its description."""

import textwrap
from typing import Any

import tomlkit

from mfcl_jax.spec.base import Estimate, PerFishery, Section
from mfcl_jax.spec.status import Window

WIDTH = 120
MOST_SPREAD_TABLES = 4
"""In a compact file, a longer list of tables has one line for each, and a short description follows its setting."""


def described_toml(section: Section, settings: dict[str, Any], header: str, compact: bool = False) -> str:
    """`settings` are the section's, as they are to be written."""
    lines = [*_comment(header), *_table_lines(section, settings, "", True, compact)]
    return "\n".join(lines).lstrip("\n") + "\n"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for paragraph in text.splitlines() for line in textwrap.wrap(paragraph, WIDTH - 4)]


def _is_table(value: Any) -> bool:
    return isinstance(value, Section) and not isinstance(value, Estimate | PerFishery)


def _description(section: Section, name: str) -> str:
    field = type(section).model_fields.get(name)
    return (field and field.description) or ""


def _table_lines(section: Section, settings: dict[str, Any], key: str, described: bool, compact: bool) -> list[str]:
    lines, nested = [], []
    for name, written in settings.items():
        value, comment = getattr(section, name), _comment(_description(section, name)) if described else []
        is_list = isinstance(value, list | tuple) and value and all(map(_is_table, value))
        if _is_table(value) and not (compact and isinstance(value, Window)):
            inner = _table_lines(value, written, f"{key}{name}.", described, compact)
            nested += ["", *comment, f"[{key}{name}]", *inner]
        elif is_list and compact and len(value) > MOST_SPREAD_TABLES:
            legend = [
                f"{each}: {_description(value[0], each)}" for each in dict.fromkeys(k for t in written for k in t)
            ]
            rows = [f"    {_inline(table, wrap=False)}," for table in written]
            lines += [*comment, *_comment("\n".join(legend)), f"{name} = [", *rows, "]"]
        elif is_list:
            for number, (entry, table) in enumerate(zip(value, written, strict=True)):
                first = described and number == 0
                nested += ["", *(comment if first else []), f"[[{key}{name}]]"]
                nested += _table_lines(entry, table, f"{key}{name}.", first, compact)
        else:
            line = f"{tomlkit.key(name).as_string()} = {_inline(written, fill=compact)}"
            beside = "  ".join([line, *comment])
            lines += [beside] if compact and len(beside) <= WIDTH and len(comment) < 2 else [*comment, line]
    return lines + nested


def _inline(value: Any, wrap: bool = True, fill: bool = False) -> str:
    """A long list is put on several lines if `wrap`. With `fill`, names share those lines as numbers do."""
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(name).as_string()} = {_inline(item, wrap, fill)}" for name, item in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if not isinstance(value, list):
        return tomlkit.item(value).as_string()
    items = [_inline(item, wrap, fill) for item in value]
    if not wrap or sum(map(len, items)) + 2 * len(items) < 90:
        return f"[{', '.join(items)}]"
    shared = not any(isinstance(item, dict | list) or (isinstance(item, str) and not fill) for item in value)
    rows = [f"{items[0]},"]
    for item in items[1:]:
        if shared and len(rows[-1]) + len(item) + 2 <= WIDTH - 6:
            rows[-1] += f" {item},"
        else:
            rows.append(f"{item},")
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"
