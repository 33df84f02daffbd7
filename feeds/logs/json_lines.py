"""Logs of bushold's own events, one JSON object to a line."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from itertools import islice
from pathlib import Path

from feeds.errors import InputError
from feeds.events import Event, Rejection
from feeds.logs.repeated_hour import Doubt
from feeds.native import parse_line
from feeds.tables import MAX_TITLE_LINES
from feeds.text import Text

_NOT_BY_LINES = re.compile(r'\s*(\[ *\n\s*\{|\{ *\n\s*"|\[ *\{[^\n]*\s*\Z)')


def is_json_lines(text: Text) -> bool:
    """Raises InputError for JSON that is laid out in another way."""
    if _NOT_BY_LINES.match(next(text.blocks(), "")):
        raise InputError(
            f"{text.name}: JSON, but not JSON Lines; write one event to a line, as jq -c does"
        )
    if {".jsonl", ".ndjson"}.intersection(Path(text.name.lower()).suffixes):
        return True
    return any(re.match(r'\s*\{\s*"', line) for _, line in islice(text.lines(), MAX_TITLE_LINES))


def read_json_lines(text: Text, zone: tzinfo) -> Iterator[Event | Doubt | Rejection]:
    """Clock lines are passed over, since a replay keeps its own time."""
    for number, line in text.lines():
        item = parse_line(line, zone)
        if type(item) is Event:
            yield item
        elif type(item) is Rejection:
            place = f"{text.name}, line {number}"
            if item.reason == "ambiguous_time":
                first, second = (parse_line(line, zone, fold) for fold in (0, 1))
                if isinstance(first, Event) and isinstance(second, Event):
                    yield Doubt(first, second, place)
                    continue
            yield Rejection(item.reason, f"{place}: {item.detail}")
