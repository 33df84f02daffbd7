"""MQTT captures: on each line an optional time of receipt, the topic, and a text payload."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from feeds import hfp
from feeds.events import Event, Rejection
from feeds.numbers import quoted
from feeds.sources.config import Source
from feeds.sources.parsers import Parse, parser
from feeds.text import Text
from feeds.timetable import Timetable

SNIFFED_LINES = 200
# A topic may hold spaces, so it is the payload's opening bracket that ends it.
_RECEIVED = re.compile(r"\s*(?:\d[\d:.,+TZ-]{7,40}\s+){0,2}")
_PAYLOAD = re.compile(r"[ \t](?:(?:\[\s*)?\{|<[?\w])")


def read_capture(
    text: Text, timetable: Timetable, sources: Sequence[Source]
) -> Iterator[Event | Rejection] | None:
    """None unless some topic near the top is HFP's, or that of a source."""
    heard = [source for source in sources if source.topic]
    helsinki = hfp.Hfp(timetable)
    parsers = [(s.pattern, parser(s.name or s.format, s, timetable)) for s in heard]

    def reader(topic: str) -> Parse | None:
        found = next((parse for pattern, parse in parsers if pattern.matches(topic)), None)
        if found is None and hfp.PREFIX in topic:
            return lambda topic, payload: [helsinki.parse(topic, payload)]
        return found if topic else None

    def items() -> Iterator[Event | Rejection]:
        for number, line in text.lines():
            topic, payload = _split(line)
            parse = reader(topic)
            for item in parse(topic, payload.encode()) if parse else [_unmatched(topic)]:
                yield item if isinstance(item, Event) else item.at(f"{text.name}, line {number}")

    known = any(reader(_split(line)[0]) for _, line in islice(text.lines(), SNIFFED_LINES))
    return items() if known else None


def _split(line: str) -> tuple[str, str]:
    received, payload = _RECEIVED.match(line), _PAYLOAD.search(line)
    if received is None or payload is None or line.lstrip().startswith("{"):
        return "", ""
    return line[received.end() : payload.start()].strip(), line[payload.start() + 1 :]


def _unmatched(topic: str) -> Rejection:
    if topic:
        return Rejection("unknown_topic", f"no source has the topic {quoted(topic)}")
    return Rejection("malformed", "not a topic followed by JSON or XML")
