"""Pickles work for another process, with any classes that the user wrote in a script or a notebook."""

import dataclasses
import io
from collections.abc import Callable
from typing import Any

import cloudpickle


def dumps(value: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Cloudpickle makes such a class empty, and fills it in afterwards. Equinox reads the fields as a class is made."""

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or not (isinstance(value, type) and _is_module(value)):
            return reduced
        make, arguments, *filling = reduced
        fields = {field.name: dict(field.metadata) for field in dataclasses.fields(value)}
        return _with_fields, (make, arguments, fields), *filling


def _is_module(kind: type) -> bool:
    return any(base.__module__.partition(".")[0] == "equinox" for base in kind.__mro__) and dataclasses.is_dataclass(
        kind
    )


def _with_fields(make: Callable[..., type], arguments: tuple, fields: dict[str, dict]) -> type:
    metaclass, name, bases, namespace, *rest = arguments
    declared = {field: dataclasses.field(metadata=metadata, kw_only=True) for field, metadata in fields.items()}
    return make(metaclass, name, bases, {**namespace, **declared, "__annotations__": dict.fromkeys(fields, Any)}, *rest)
