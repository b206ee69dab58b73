"""The model file: TOML to and from validated settings."""

import json
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from pydantic import ValidationError

from mfcl_jax.errors import InputError
from mfcl_jax.formats.atomic import together, write_json, write_text
from mfcl_jax.formats.text import FilePath, read_text
from mfcl_jax.formats.versions import FORMAT_VERSION, check_version
from mfcl_jax.formats.windows_paths import check_paths
from mfcl_jax.spec.base import Estimate, PerFishery, Section
from mfcl_jax.spec.model import ModelSpec
from mfcl_jax.spec.versions import MODEL_VERSION

START_FILE = "start.json"
LONGEST_INLINE_START = 60


def read_model_file(path: FilePath) -> ModelSpec:
    path = Path(path)
    settings = read_toml(path, MODEL_VERSION)
    _fetch_starts(settings, path)
    return validate(settings, str(path))


def read_toml(path: FilePath, newest_version: int = FORMAT_VERSION) -> dict[str, Any]:
    text = read_text(path)
    check_paths(str(path), text)
    try:
        settings = tomllib.loads(text)
        list(tables(settings))  # Dotted keys can nest tables deeper than anything could later walk.
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply") from None
    check_version(path, settings.get("format_version"), newest_version)
    return settings


def validate(settings: Mapping[str, Any], source: str, schema: Any = ModelSpec) -> Any:
    """Settings as a `schema`, or an error with a line for each fault."""
    try:
        return schema.model_validate(settings)
    except ValidationError as error:
        faults = dict.fromkeys(_fault(settings, detail) for detail in error.errors())
        raise InputError("\n".join(f"{source}: {fault}" for fault in faults)) from None


def _fault(settings: Any, detail: Any) -> str:
    """Pydantic's location also names the members of unions. Keep the parts that the user wrote."""
    key = ""
    for part in detail["loc"]:
        if isinstance(settings, Mapping) and part in settings:
            key, settings = f"{key}.{part}", settings[part]
        elif isinstance(settings, list | tuple) and isinstance(part, int):
            key, settings = f"{key}[{part + 1}]", settings[part]
    if detail["type"] == "missing":
        return f"{key}.{detail['loc'][-1]}".lstrip(".") + ": this setting is required"
    cause = detail["msg"].removeprefix("Value error, ")
    if detail["type"] != "value_error":
        cause = f"found {detail['input']!r:.60}; {cause[0].lower()}{cause[1:]}"
    return f"{key[1:]}: {cause}" if key else cause


def tables(node: Any, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Every table in plain settings, with its dotted key. Entries of a list are numbered from 1."""
    if isinstance(node, dict):
        yield key, node
    children = node.items() if isinstance(node, dict) else enumerate(node, 1) if isinstance(node, list) else ()
    for name, child in children:
        if isinstance(child, dict | list):
            yield from tables(child, f"{key}.{name}" if key else str(name))


def start_files(path: FilePath) -> list[Path]:
    """The files of starting values that a model file names."""
    names = (table.get("start") for _, table in tables(read_toml(path, MODEL_VERSION)))
    return list(dict.fromkeys(Path(path).parent / name for name in names if isinstance(name, str)))


def _fetch_starts(settings: dict[str, Any], path: Path) -> None:
    """Replace `start = "file.json"` by the entry that the file has under the setting's key."""
    files: dict[str, Any] = {}
    for key, table in tables(settings):
        name = table.get("start")
        if isinstance(name, str) and name.endswith(".json"):
            if name not in files:
                try:
                    files[name] = json.loads(read_text(path.parent / name))
                except (ValueError, RecursionError) as error:
                    raise InputError(f"{path}: {key}.start: cannot read {name}: {error}") from None
            if not isinstance(files[name], dict) or key not in files[name]:
                raise InputError(f"{path}: {key}.start: {name} has no entry {key!r}")
            table["start"] = files[name][key]


def plain(value: Any) -> Any:
    """Settings as they would be written: only what was given, in tables, lists and scalars."""
    if isinstance(value, PerFishery):
        return plain(value.plain())
    if isinstance(value, Estimate) and value.fixed and value.start is not None:
        return value.start if np.size(value.start) <= LONGEST_INLINE_START else {"start": value.start, "fixed": True}
    if isinstance(value, Section):
        return {name: plain(item) for name, item in _given(value).items()}
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _given(section: Section) -> dict[str, Any]:
    return {name: item for name, item in section if name in section.model_fields_set and item is not None}


def with_settings(spec: ModelSpec, changes: Mapping[str, Any], source: str = "settings") -> ModelSpec:
    """A copy with values replaced by dotted key, such as "selectivity.groups.2.form"."""
    settings = plain(spec)
    for key, value in changes.items():
        *parents, last = key.split(".")
        node = settings
        try:
            for part in parents:
                node = node[_position(part)] if isinstance(node, list) else node.setdefault(part, {})
            node[_position(last) if isinstance(node, list) else last] = plain(value)
        except (AttributeError, IndexError, TypeError, ValueError):
            raise InputError(f"{source}: {key}: there is no such table or entry in the model") from None
    return validate(settings, source)


def _position(number: str) -> int:
    if int(number) < 1:
        raise IndexError
    return int(number) - 1


def write_model_file(path: FilePath, spec: ModelSpec, header: str = "") -> None:
    """Write the settings that were given, each under its description. Long starts go to a file beside it."""
    path = Path(path)
    settings = {"format_version": spec.format_version, **plain(spec)}
    starts = {}
    for key, table in tables(settings):
        if isinstance(table.get("start"), list) and np.size(table["start"]) > LONGEST_INLINE_START:
            starts[key], table["start"] = table["start"], START_FILE
    lines = [*_comment(header), *_table_lines(spec, settings, "", described=True)]
    with together():
        if starts:
            write_json(path.parent / START_FILE, starts)
        write_text(path, "\n".join(lines).lstrip("\n") + "\n")


def _comment(text: str) -> list[str]:
    return [f"# {line}" for paragraph in text.splitlines() for line in textwrap.wrap(paragraph, 116)]


def _is_table(value: Any) -> bool:
    return isinstance(value, Section) and not isinstance(value, Estimate | PerFishery)


def _table_lines(section: Section, settings: dict[str, Any], key: str, described: bool) -> list[str]:
    lines, nested = [], []
    for name, written in settings.items():
        value, field = getattr(section, name), type(section).model_fields.get(name)
        comment = _comment(field.description or "") if field and described else []
        if _is_table(value):
            nested += ["", *comment, f"[{key}{name}]", *_table_lines(value, written, f"{key}{name}.", described)]
        elif isinstance(value, list | tuple) and value and all(map(_is_table, value)):
            for number, (entry, table) in enumerate(zip(value, written, strict=True)):
                first = described and number == 0
                nested += ["", *(comment if first else []), f"[[{key}{name}]]"]
                nested += _table_lines(entry, table, f"{key}{name}.", first)
        else:
            lines += [*comment, f"{tomlkit.key(name).as_string()} = {_inline(written)}"]
    return lines + nested


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{tomlkit.key(name).as_string()} = {_inline(item)}" for name, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        items = [_inline(item) for item in value]
        if sum(map(len, items)) + 2 * len(items) < 90:
            return f"[{', '.join(items)}]"
        flat = not any(isinstance(item, dict | list | str) for item in value)
        rows = textwrap.wrap(", ".join(items) + ",", 114, break_on_hyphens=False) if flat else [f"{i}," for i in items]
        return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"
    return tomlkit.item(value).as_string()
