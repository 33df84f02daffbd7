"""Finding the line on which a TOML file sets a key, which tomllib does not tell."""

import json
import re
import tomllib
from collections.abc import Iterator

Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""

_PART = r"""(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')"""
_KEY = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*\[(\[?)\s*({_KEY})\s*\]")
_ASSIGNMENT = re.compile(rf"\s*({_KEY})\s*=")


def spelled(place: Place) -> str:
    """As people write it: `routes."7".law`, or `transfers[2].stop` counting from 1."""
    words = []
    for part in place:
        if isinstance(part, int):
            words.append(f"[{part + 1}]")
        else:
            bare = re.fullmatch(r"[A-Za-z_][\w-]*", part)
            words.append("." + (part if bare else json.dumps(part[:80], ensure_ascii=False)))
    return "".join(words).lstrip(".")


def line_of(text: str, place: Place) -> int | None:
    """The line that sets the key or, failing that, the nearest table or value around it."""
    wanted = _folded(place)
    best, found = (0, False), None
    for line, here in _places(text):
        here = _folded(here)
        shared = min(len(here), len(wanted))
        score = (shared, len(here) <= len(wanted))
        if shared and here[:shared] == wanted[:shared] and score > best:
            best, found = score, line
    return found


def _folded(place: Place) -> Place:
    return tuple(p.strip().lower().replace("-", "_") if isinstance(p, str) else p for p in place)


def _places(text: str) -> Iterator[tuple[int, Place]]:
    table: Place = ()
    entries: dict[Place, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table, parts = (), _parts(header[2])
            for depth, part in enumerate(parts, 1):
                table += (part,)
                if header[1] and depth == len(parts):
                    entries[table] = entries.get(table, -1) + 1
                if table in entries:
                    table += (entries[table],)
            yield number, table
        elif assignment := _ASSIGNMENT.match(line):
            yield number, table + _parts(assignment[1])


def _parts(key: str) -> Place:
    try:
        nested = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        return (key,)
    parts: list[str] = []
    while isinstance(nested, dict):
        ((part, nested),) = nested.items()
        parts.append(part)
    return tuple(parts)
