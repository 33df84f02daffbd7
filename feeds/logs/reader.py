"""Logs of any format become one list of events in time order."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from feeds.errors import InputError
from feeds.events import Event, Rejection
from feeds.logs.config import LogSettings
from feeds.logs.delimited import CsvLog
from feeds.logs.json_lines import is_json_lines, read_json_lines
from feeds.logs.order import drop_strays, sort_events
from feeds.logs.repeated_hour import Doubt, settle
from feeds.sources.config import Source
from feeds.sources.recordings import read_recording
from feeds.text import Text
from feeds.timetable import Timetable

_NOT_TEXT = {
    b"PK\x03\x04": "is a zip or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "is a workbook; save the sheet as CSV",
    b"PAR1": "is Parquet; export it as CSV",
}


@dataclass(slots=True)
class Log:
    events: list[Event] = field(default_factory=list)
    rejected: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    """For each reason, the place and cause of its first rejection."""
    notes: list[str] = field(default_factory=list)

    def take(self, items: Iterable[Event | Doubt | Rejection]) -> list[Doubt]:
        """Keeps events and counts rejections. Gives back what is still in doubt."""
        keep, doubts = self.events.append, []
        for item in items:
            if isinstance(item, Event):
                keep(item)
            elif isinstance(item, Doubt):
                doubts.append(item)
            else:
                self.rejected[item.reason] += 1
                self.examples.setdefault(item.reason, item.detail)
        return doubts


def read_logs(
    paths: Sequence[Path],
    timetable: Timetable,
    settings: LogSettings,
    sources: Sequence[Source] = (),
) -> Log:
    """A damaged line is counted. A file that is no log at all raises InputError."""
    log, doubts = Log(), []
    for path in paths:
        recording = read_recording(path, timetable, sources)
        if recording is not None:
            log.take(recording)
            continue
        if path.is_dir():
            raise InputError(f"{path}: is a folder with no journal or polls; name the log files")
        text = Text.of(path)
        if next(text.lines(), None) is None:
            log.notes.append(f"{path}: is empty")
        else:
            doubts += log.take(_items(text, timetable, settings))
        log.notes += filter(None, [text.encoding_note()])
    if doubts:
        log.take(settle(doubts, log.events, timetable))
    sort_events(log.events, timetable)
    log.take(drop_strays(log.events))
    return log


def _items(
    text: Text, timetable: Timetable, settings: LogSettings
) -> Iterable[Event | Doubt | Rejection]:
    if cause := _NOT_TEXT.get(text.head()[:4]):
        raise InputError(f"{text.name}: {cause}")
    if is_json_lines(text):
        return read_json_lines(text, timetable.zone)
    return CsvLog(text, timetable, settings)
