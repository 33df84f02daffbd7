"""The reader for each format of source, giving events in the ids of our own timetable."""

from collections.abc import Callable

from feeds.deliveries import Repeats
from feeds.events import Event, Rejection
from feeds.hfp import Hfp
from feeds.joining import adopted, view
from feeds.realtime.feed import RealtimeReader
from feeds.siri.feed import SiriReader
from feeds.sources.config import Source
from feeds.sources.mapped import MappedJson
from feeds.timetable import Timetable

Parse = Callable[[str, bytes], list[Event | Rejection]]
"""Takes the topic, which is empty for a poll, and the payload. It never raises."""


def parser(name: str, source: Source, ours: Timetable) -> Parse:
    parse = _parser(name, source, view(ours, source.timetable))
    return lambda topic, payload: list(adopted(ours, source.timetable, parse(topic, payload)))


def _parser(name: str, source: Source, timetable: Timetable) -> Parse:
    if source.format == "json":
        return MappedJson(source, timetable.zone).parse
    if source.format == "hfp":
        hfp = Hfp(timetable)
        return lambda topic, payload: [hfp.parse(topic, payload)]
    news = Repeats().news
    if source.format == "siri":
        siri = SiriReader(timetable, source.capacity, name)
        return lambda _, payload: news(siri.read(payload))
    reader = RealtimeReader(timetable, source.vehicle_key, source.capacity, name)
    return lambda topic, payload: news(reader.read(payload, topic, pushed=bool(topic)))
