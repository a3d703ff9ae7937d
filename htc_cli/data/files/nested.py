"""The fields of nested records, as columns with dotted names."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa

from htc_cli.data.source import Nested


class Field(NamedTuple):
    """A column, or a field at any depth of one."""

    path: tuple[str, ...]
    type: pa.DataType

    @property
    def name(self) -> str:
        """The path, with dots."""
        return ".".join(self.path)

    def within(self, values: pa.Array) -> pa.Array:
        """The field's values, from those of its top column. A missing record has no values."""
        for step in self.path[1:]:
            values = values.flatten()[values.type.get_all_field_indices(step)[0]]
        return values


def _holds(kind: pa.DataType) -> str:
    """What a type holds, if that is more than one plain value."""
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name.startswith("pandas."):
            return ""
        return "lists" if pa.types.is_nested(kind.storage_type) else ""
    if pa.types.is_struct(kind):
        parts = {field.name: field.type for field in kind}
        is_variant = parts.get("metadata") in (pa.binary(), pa.large_binary(), pa.binary_view())
        return "variants" if is_variant and parts.keys() & {"value", "typed_value"} else "records"
    if pa.types.is_map(kind):
        return "maps"
    if pa.types.is_union(kind):
        return "variants"
    return "lists" if pa.types.is_nested(kind) and not pa.types.is_run_end_encoded(kind) else ""


def _walk(fields: Iterable[pa.Field], above: tuple[str, ...]) -> Iterator[Field]:
    for field in fields:
        yield (found := Field((*above, field.name), field.type))
        if _holds(field.type) == "records":
            yield from _walk(field.type, found.path)


def winners(paths: Iterable[tuple[str, ...]]) -> dict[str, int]:
    """The depth of the path that has each dotted name. A column with that exact name wins."""
    depths: dict[str, int] = {}
    for path in paths:
        name = ".".join(path)
        depths[name] = min(len(path), depths.get(name, len(path)))
    return depths


def flattened(schema: Iterable[pa.Field]) -> list[Field]:
    """Each column, followed by its fields."""
    fields = list(_walk(schema, ()))
    if all(len(field.path) == 1 for field in fields):
        return fields
    depths = winners(field.path for field in fields)
    return [field for field in fields if depths[field.name] == len(field.path)]


def nested_among(fields: Iterable[Field]) -> Mapping[str, Nested]:
    """The fields that hold records, lists and the like."""
    return {f.name: Nested(f.path, holds) for f in fields if (holds := _holds(f.type))}
