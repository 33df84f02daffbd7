"""Recordings of the live feeds, told apart by their content."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from feeds.events import Event, Rejection
from feeds.realtime.feed import RealtimeFeed
from feeds.realtime.flattened import flattened_table, read_flattened
from feeds.realtime.polls import read_polls
from feeds.sources.captures import read_capture
from feeds.sources.config import Source
from feeds.text import Text
from feeds.timetable import Timetable


def read_recording(
    path: Path, timetable: Timetable, sources: Sequence[Source] = ()
) -> Iterator[Event | Rejection] | None:
    """The items, not in time order, or None if this is some other kind of log.

    Raises InputError for a file that cannot be read at all.
    """
    # A pipe is left alone: to look into it would use it up.
    if not (path.is_dir() or path.is_file()):
        return None
    vehicle_key = next((s.vehicle_key for s in sources if s.format == "gtfs-realtime"), "id")
    polls = read_polls(path, RealtimeFeed(timetable, vehicle_key))
    if polls is not None or path.is_dir():
        return polls
    text = Text.of(path)
    if (capture := read_capture(text, timetable, sources)) is not None:
        return capture
    table = flattened_table(text)
    return None if table is None else read_flattened(table, timetable, vehicle_key)
