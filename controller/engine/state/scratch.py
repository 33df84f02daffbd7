"""A copy of the state to try an order on, which costs little more than what the order touches."""

from collections import UserDict
from copy import copy
from functools import cache
from typing import Any, get_args

import msgspec
from msgspec import Struct


class _CopiedOnUse(UserDict[Any, Any]):
    """A table whose values are copied when they are first read, so that they may be changed."""

    def __init__(self, original: dict[Any, Any], decoder: msgspec.msgpack.Decoder[Any]) -> None:
        self.data, self._original, self._decoder = original.copy(), original, decoder

    def __getitem__(self, key: Any) -> Any:
        value = self.data[key]
        if value is self._original.get(key):
            value = self.data[key] = self._decoder.decode(msgspec.msgpack.encode(value))
        return value


def detach(state: Struct) -> None:
    """Make a shallow copy of the state safe to change, without changing what it was copied from."""
    for name, value in msgspec.structs.asdict(state).items():
        if isinstance(value, dict):
            setattr(state, name, _CopiedOnUse(value, _decoder(type(state), name)))
        else:
            setattr(state, name, value := copy(value))
            if isinstance(value, Struct):
                detach(value)


@cache
def _decoder(owner: type[Struct], name: str) -> msgspec.msgpack.Decoder[Any]:
    table = next(field.type for field in msgspec.structs.fields(owner) if field.name == name)
    return msgspec.msgpack.Decoder(get_args(table)[1])
