"""MQTT captures: on each line an optional time of receipt, the topic, and a JSON payload."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from feeds import hfp
from feeds.events import Event, Rejection
from feeds.numbers import quoted
from feeds.sources.config import Source
from feeds.sources.mapped import MappedJson
from feeds.text import Text
from feeds.timetable import Timetable

SNIFFED_LINES = 200
# A topic may hold spaces, so it is the payload's opening bracket that ends it.
_RECEIVED = re.compile(r"\s*(?:\d[\d:.,+TZ-]{7,40}\s+){0,2}")
_PAYLOAD = re.compile(r"[ \t](?:\[\s*)?\{")


def read_capture(
    text: Text, timetable: Timetable, sources: Sequence[Source]
) -> Iterator[Event | Rejection] | None:
    """None unless some topic near the top is HFP's, or that of a `json` source."""
    helsinki = hfp.Hfp(timetable)
    mapped = [(s.pattern, MappedJson(s, timetable.zone)) for s in sources if s.format == "json"]

    def parse(line: str) -> Sequence[Event | Rejection] | None:
        topic, payload = _split(line)
        for pattern, parser in mapped if payload else ():
            if pattern.matches(topic):
                return parser.parse(topic, payload)
        return [helsinki.parse(topic, payload)] if hfp.PREFIX in topic else None

    def items() -> Iterator[Event | Rejection]:
        for number, line in text.lines():
            for item in parse(line) or [_unmatched(line)]:
                if isinstance(item, Rejection):
                    item = Rejection(item.reason, f"{text.name}, line {number}: {item.detail}")
                yield item

    known = any(parse(line) for _, line in islice(text.lines(), SNIFFED_LINES))
    return items() if known else None


def _split(line: str) -> tuple[str, str]:
    received, payload = _RECEIVED.match(line), _PAYLOAD.search(line)
    if received is None or payload is None or line.lstrip().startswith("{"):
        return "", ""
    return line[received.end() : payload.start()].strip(), line[payload.start() + 1 :]


def _unmatched(line: str) -> Rejection:
    if topic := _split(line)[0]:
        return Rejection("unknown_topic", f"no source has the topic {quoted(topic)}")
    return Rejection("malformed", "not a topic followed by JSON")
