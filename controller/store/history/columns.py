"""Records as bytes: a column for each field, with times as whole seconds since the one before."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import accumulate, repeat
from operator import attrgetter, sub
from typing import Any

import msgspec
from msgspec import structs

from controller.engine.messages import Command, Compliance, Connection, NotRun, Record, StopEvent
from controller.store.history.dates import time_of

KINDS: dict[str, type[Command | Record]] = {
    "passing": StopEvent,
    "command": Command,
    "compliance": Compliance,
    "connection": Connection,
    "not_run": NotRun,
}
"""These names, and those of the fields, are stored. A new field needs a default."""
_NAMES = {kind: name for name, kind in KINDS.items()}
_FIELDS = {name: structs.fields(kind) for name, kind in KINDS.items()}
TIMES = {"time", "published_at", "issued_at", "depart_at", "expires_at", "left_at", "feeder_due_at"}
BASIS_KEPT = ("law", "why")
"""Of the numbers behind a decision, what reports show. The rest, like the text, is left out."""


def pack(items: Iterable[Command | Record]) -> bytes:
    """The items are of one service date, which is not stored with them."""
    kinds: dict[str, list[Command | Record]] = defaultdict(list)
    for item in items:
        kinds[_NAMES[type(item)]].append(item)
    tables = {}
    for name, rows in kinds.items():
        if name != "not_run":
            # One bus's records differ little from each other, and so pack well.
            rows.sort(key=attrgetter("vehicle"))
        columns = zip(*map(structs.astuple, rows), strict=True)
        tables[name] = {
            field.name: _packed(field.name, column)
            for field, column in zip(_FIELDS[name], columns, strict=True)
            if field.name not in ("service_date", "text")
        }
    return zlib.compress(msgspec.msgpack.encode(tables))


def _packed(name: str, column: Sequence[Any]) -> Sequence[Any]:
    if name in TIMES:
        seconds = list(map(int, column))
        return list(map(sub, seconds, [0, *seconds]))
    if name == "basis":
        return [{key: basis[key] for key in BASIS_KEPT if key in basis} for basis in column]
    return column


def unpack(data: bytes, day: date) -> list[Command | Record]:
    """In order of time."""
    items: list[Command | Record] = []
    for name, table in msgspec.msgpack.decode(zlib.decompress(data)).items():
        table |= {"service_date": repeat(day), "text": repeat("")}
        items += map(KINDS[name], *(_unpacked(field, table) for field in _FIELDS[name]))
    return sorted(items, key=time_of)


def mentions(data: bytes, name: str) -> bool:
    """Much quicker than unpacking, for a reader that wants one bus."""
    return msgspec.msgpack.encode(name) in zlib.decompress(data)


def _unpacked(field: structs.FieldInfo, table: dict[str, Iterable[Any]]) -> Iterable[Any]:
    if field.name not in table:
        return repeat(field.default)
    if field.name in TIMES:
        return accumulate(table[field.name])
    is_tuple = getattr(field.type, "__origin__", None) is tuple
    return map(tuple, table[field.name]) if is_tuple else table[field.name]
