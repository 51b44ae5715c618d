"""Checked conversion of TOML and JSON tables to dataclasses.

A dataclass is the schema: its annotations give the types and `within` gives the ranges. If it has
a method `implied`, that takes the settings that were given and returns the defaults that follow.

msgspec converts the values. Dataclasses and dicts are walked here, since it passes over unknown
keys, and does not say which entry of a dict is wrong.
"""

import dataclasses
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgspec

from odessa_torch.common.errors import OdessaError, excerpt, suggest
from odessa_torch.common.toml import read_toml

T = TypeVar("T")

_PLAIN_WORDS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text in quotes",
    "array": "a list",
    "object": "a table",
}


def within(default: T, low: float, high: float) -> T:
    """A field whose numbers must lie in [low, high]."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def load_toml(schema: type[T], path: Path) -> T:
    """Read a TOML file into `schema`. Paths in it are relative to the file."""
    table = read_toml(path)
    try:
        return parse(schema, table, folder=path.parent)
    except OdessaError as error:
        raise OdessaError(f"{path}: {error}") from None


def parse(schema: type[T], table: object, folder: Path = Path()) -> T:
    """Build the dataclass `schema` from nested dicts and lists, or say which key is wrong."""
    return _Parser(schema, folder).value(schema, table, "")


@dataclasses.dataclass
class _Parser:
    root: type
    folder: Path

    def value(self, kind: Any, value: Any, key: str, limits: tuple[float, ...] = ()) -> Any:
        origin, arguments = get_origin(kind), get_args(kind)
        if dataclasses.is_dataclass(kind):
            return self.table(kind, self.value(dict, value, key), f"{key}." if key else "")
        if origin is dict:
            return {
                name: self.value(arguments[1], item, f"{key}.{name}", limits)
                for name, item in self.value(dict, value, key).items()
            }
        if origin is Literal and value not in arguments:
            raise OdessaError(
                f"{key} is {excerpt(value)}, not one of {', '.join(arguments)}. "
                + suggest(str(value), arguments)
            )
        if kind == tuple[Path, ...] and isinstance(value, str):  # One path needs no brackets.
            value = [value]
        try:
            result = msgspec.convert(value, kind, dec_hook=self.path)
        except msgspec.ValidationError as error:
            raise OdessaError(_reworded(str(error), key or "the content", value)) from None
        low, high = limits or (-1e30, 1e30)
        for x in result if isinstance(result, tuple) else [result]:
            if isinstance(x, int | float) and not low <= x <= high:
                raise OdessaError(f"{key} is {excerpt(x)}, but must be from {low:g} to {high:g}.")
        return result

    def path(self, _: type, value: object) -> Path:
        text = msgspec.convert(value, str)
        with suppress(RuntimeError):  # "~someone" who has no home
            if "\0" not in text:
                return self.folder / Path(text).expanduser()
        raise ValueError("it is not a path")

    def table(self, kind: Any, table: dict[str, Any], prefix: str) -> Any:
        fields = {field.name: field for field in dataclasses.fields(kind)}
        for name in table.keys() - fields.keys():
            misplaced = [known for known in _keys(self.root) if known.split(".")[-1] == name]
            nearby = misplaced or [prefix + known for known in fields]
            raise OdessaError(
                f"unknown key {excerpt(prefix + name)}. {suggest(prefix + name, nearby)}"
            )
        given, hints = {}, get_type_hints(kind)
        for name, field in fields.items():
            if name in table:
                limits = field.metadata.get("range", ())
                given[name] = self.value(hints[name], table[name], prefix + name, limits)
            elif field.default is field.default_factory is dataclasses.MISSING:
                raise OdessaError(f"the key {prefix + name!r} is missing.")
        implied = kind.implied(given) if hasattr(kind, "implied") else {}
        return kind(**(implied | given))


def _keys(schema: Any, prefix: str = "") -> Iterator[str]:
    for name, kind in get_type_hints(schema).items():
        yield prefix + name
        if dataclasses.is_dataclass(kind):
            yield from _keys(kind, f"{prefix}{name}.")


def _reworded(complaint: str, key: str, value: object) -> str:
    """msgspec says such things as "Expected `int`, got `str` - at `$[1]`"."""
    found = re.match(r"Expected `(\w+).*?`( of length \d+)?", complaint)
    if not found:
        return f"{key} cannot be {excerpt(value)}: {complaint}."
    subject = f"each item of {key}" if "`$[" in complaint else key
    wanted = _PLAIN_WORDS.get(found[1], found[1]) + (found[2] or "")
    return f"{subject} must be {wanted}, not {excerpt(value)}."
