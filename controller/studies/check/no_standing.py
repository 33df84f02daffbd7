"""Checkpoints whose names suggest that a bus cannot stand there."""

import re
from collections.abc import Iterable

from feeds.timetable import Stop, Timetable

CERTAIN = re.compile(r"\b(not an? (bus |passenger )?stop|non[- ]?stop|no stop(ping)?)\b", re.I)
LIKELY = re.compile(
    r"\b(tim(e|ing) ?point|waypoint|dummy|virtual|toll (plaza|booth)|"
    r"(tunnel|bridge|ramp|viaduct|portal)(?! (st|street|rd|road|ave?|avenue|lane|ln|way)\b))\b",
    re.I,
)
"""Bridge Street is an ordinary street."""


def unlikely_stands(timetable: Timetable, checkpoints: Iterable[str]) -> list[Stop]:
    """Those whose names say so outright come first."""
    stops = [timetable.stops[stop] for stop in dict.fromkeys(checkpoints)]
    found = [stop for stop in stops if is_no_stop(stop) or LIKELY.search(stop.name)]
    return sorted(found, key=lambda stop: not is_no_stop(stop))


def is_no_stop(stop: Stop) -> bool:
    return bool(CERTAIN.search(stop.name))
