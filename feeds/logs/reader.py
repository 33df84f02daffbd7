"""Logs of any format become one run of events in time order."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from feeds.errors import InputError
from feeds.events import Event, Rejection
from feeds.joining import adopted, view
from feeds.logs.config import LogSettings
from feeds.logs.delimited import CsvLog
from feeds.logs.misreadings import are_swapped, misreadings
from feeds.logs.order import Spool
from feeds.logs.repeated_hour import Doubt, settle
from feeds.logs.workbooks import converted
from feeds.native import parse_line
from feeds.payloads import opening
from feeds.realtime.flattened import flattened_table, read_flattened
from feeds.sources.captures import read_capture
from feeds.sources.config import POLLED, Source
from feeds.sources.saved_polls import SavedPolls
from feeds.tables import MAX_TITLE_LINES
from feeds.text import Text
from feeds.timetable import Timetable

Item = Event | Doubt | Rejection
BATCH = 20_000
"""Items read at a time: enough to judge whether their coordinates are swapped."""
_NOT_BY_LINES = re.compile(r'\s*(\[ *\n\s*\{|\{ *\n\s*"|\[ *\{[^\n]*\s*\Z)')


@dataclass(slots=True)
class Log:
    events: list[Event] | Spool = field(default_factory=list)
    """A long log waits on disk."""
    rejected: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    """For each reason, the place and cause of its first rejection."""
    notes: list[str] = field(default_factory=list)

    def refuse(self, rejection: Rejection) -> None:
        self.rejected[rejection.reason] += 1
        self.examples.setdefault(rejection.reason, rejection.detail)

    def sift(self, items: Iterable[Item], doubts: list[Doubt]) -> list[Event]:
        """The events. Rejections are counted, and what is in doubt joins `doubts`."""
        events: list[Event] = []
        for item in items:
            if isinstance(item, Event):
                events.append(item)
            elif isinstance(item, Doubt):
                doubts.append(item)
            else:
                self.refuse(item)
        return events


def read_logs(
    paths: Sequence[Path],
    timetable: Timetable,
    settings: LogSettings,
    sources: Sequence[Source] = (),
) -> Log:
    """A damaged line is counted. A file that is no log at all raises InputError."""
    log, spool = Log(), Spool(timetable)
    for name, own_paths in _by_timetable(paths, timetable).items():
        theirs = view(timetable, name)
        own = Spool(theirs) if name else spool
        _Reading(log, theirs, settings, sources, name).into(own, own_paths)
        for batch in _batches(adopted(timetable, name, own)) if name else ():
            spool.add(log.sift(batch, []))
    if not (spool or log.rejected):
        raise InputError(f"{', '.join(map(str, paths[:3]))}: is empty, or holds no event")
    log.sift(spool.drop_strays(), [])
    log.events = spool if spool.on_disk else list(spool)
    return log


def _batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    rest = iter(items)
    while batch := list(islice(rest, BATCH)):
        yield batch


def _by_timetable(paths: Sequence[Path], timetable: Timetable) -> dict[str | None, list[Path]]:
    """`rail=polls/` is a log in the ids of the timetable named `rail`."""
    groups: dict[str | None, list[Path]] = {}
    for path in paths:
        name, marked, rest = str(path).partition("=")
        if marked and name in timetable.others:
            groups.setdefault(name, []).append(Path(rest))
        else:
            groups.setdefault(None, []).append(path)
    return groups


class _Reading:
    """The logs of one timetable."""

    def __init__(
        self,
        log: Log,
        timetable: Timetable,
        settings: LogSettings,
        sources: Sequence[Source],
        name: str | None,
    ) -> None:
        self._log = log
        self._timetable = timetable
        self._settings = settings
        # A capture's topics tell which timetable each line is in, so it needs no `name=`.
        self._heard = () if name else sources
        polled = [s for s in sources if s.format in POLLED and s.timetable == name]
        polled.sort(key=lambda source: source.format != "gtfs-realtime")
        self._source = polled[0] if polled else Source.model_construct(format="gtfs-realtime")

    def into(self, spool: Spool, paths: list[Path]) -> None:
        doubts: list[Doubt] = []
        with ExitStack() as stack:
            polls = SavedPolls(self._timetable, self._source, stack)
            for path in paths:
                if not polls.add(path):
                    self._keep(str(path), self._file(path, stack), spool, doubts)
            self._keep("the polls", polls, spool, doubts)
        if doubts:
            spool.add(self._log.sift(settle(doubts, spool, self._timetable), []))

    def _keep(self, name: str, items: Iterable[Item], spool: Spool, doubts: list[Doubt]) -> None:
        swapped = False
        for number, batch in enumerate(_batches(items)):
            events = self._log.sift(batch, doubts)
            if are_swapped(events, self._timetable):
                swapped = True
                events = [replace(event, lat=event.lon, lon=event.lat) for event in events]
            if number == 0:
                self._log.notes += [f"{name}: {m}" for m in misreadings(events, self._timetable)]
            spool.add(events)
        if swapped:
            self._log.notes.append(f"{name}: latitude and longitude are swapped, and were read so")

    def _file(self, path: Path, stack: ExitStack) -> Iterator[Item]:
        if path.is_dir():
            raise InputError(f"{path}: is a folder with no journal or polls; name the log files")
        text = Text.of(path)
        sheets = converted(text, stack)
        items = self._text(text) if sheets is None else self._sheets(sheets)
        if (first := next(items, None)) is None:
            self._log.notes.append(f"{text.name}: is empty, or holds no event")
        else:
            yield first
            yield from items

    def _sheets(self, sheets: list[Text]) -> Iterator[Item]:
        """A workbook may have a cover, or a chart, beside its logs."""
        readers, errors = [], []
        for sheet in sheets:
            try:
                readers.append(self._table(sheet))
            except InputError as error:
                errors.append(error)
        if errors and not readers:
            raise errors[0]
        self._log.notes += [f"passed over {error}" for error in errors]
        for reader in readers:
            yield from reader

    def _text(self, text: Text) -> Iterator[Item]:
        if next(text.lines(), None) is None:
            return
        if (capture := read_capture(text, self._timetable, self._heard)) is not None:
            yield from capture
        elif _is_json_lines(text):
            yield from _read_json_lines(text, self._timetable.zone)
        elif (start := opening(text.head())).startswith("<") and "</" in start:
            raise InputError(f"{text.name}: is XML or a web page, with no SIRI delivery in it")
        else:
            yield from self._table(text)
        self._log.notes += filter(None, [text.encoding_note()])

    def _table(self, text: Text) -> Iterable[Item]:
        if (table := flattened_table(text)) is None:
            return CsvLog(text, self._timetable, self._settings)
        return read_flattened(table, self._timetable, self._source, self._settings.day_first)


def _is_json_lines(text: Text) -> bool:
    """Raises InputError for JSON that is laid out in another way."""
    if _NOT_BY_LINES.match(next(text.blocks(), "")):
        raise InputError(
            f"{text.name}: JSON, but not JSON Lines; write one event to a line, as jq -c does"
        )
    if {".jsonl", ".ndjson"}.intersection(Path(text.name.lower()).suffixes):
        return True
    return any(re.match(r'\s*\{\s*"', line) for _, line in islice(text.lines(), MAX_TITLE_LINES))


def _read_json_lines(text: Text, zone: tzinfo) -> Iterator[Item]:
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
            yield item.at(place)
