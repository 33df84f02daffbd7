"""Helsinki's high-frequency positioning, version 2."""

from typing import Any

from feeds.events import Event, EventType, Rejection
from feeds.naming import TripFinder, vehicle_id
from feeds.native import MAX_SPEED_MPS, load_json
from feeds.numbers import as_id, quoted
from feeds.times import parse_clock, parse_date, parse_time
from feeds.timetable import Timetable

PREFIX = "/hfp/v2/"
# ARR comes on entering the stop's radius, and PDE on any move inside it. Those, like the door
# and signal-priority messages, count only as positions.
_STOP_EVENTS: dict[str, EventType] = {"ARS": "arrival", "DEP": "departure"}


class Hfp:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._finder = TripFinder(timetable)

    def parse(self, topic: str, payload: bytes | str) -> Event | Rejection:
        # A bridge between brokers may put levels of its own in front.
        levels = topic.partition(PREFIX)[2].split("/")
        if len(levels) < 6:
            return Rejection("malformed", f"{quoted(topic)} is not an HFP v2 topic")
        if levels[:2] != ["journey", "ongoing"]:
            return Rejection("not_in_service", f"the topic says {quoted('/'.join(levels[:2]))}")
        match message := load_json(payload):
            case Rejection():
                return message
            case dict() if len(message) == 1 and isinstance(next(iter(message.values())), dict):
                [(kind, fields)] = message.items()
            case _:
                return Rejection("malformed", "not one object under the name of its event")
        try:
            return self._event(kind.upper(), fields, levels)
        except Rejection as rejected:
            return rejected
        except (ValueError, OverflowError) as error:
            return Rejection("malformed", str(error))

    def _event(self, kind: str, fields: dict[str, Any], levels: list[str]) -> Event:
        try:
            stamp = as_id(fields.get("tst") or fields.get("tsi"))
            time = parse_time(stamp, self._timetable.zone)
        except ValueError as error:
            raise Rejection("bad_time", f"tst: {error}") from None
        # The topic has the bus's owner. The payload's `oper` may be another firm that runs it.
        vehicle = vehicle_id("/".join(level.lstrip("0") or "0" for level in levels[4:6]))
        route = as_id(fields.get("route")) or "".join(levels[6:7])
        direction, start, day = (as_id(fields.get(name)) for name in ("dir", "start", "oday"))
        if not (route and start and day and direction in ("1", "2")):
            raise Rejection("missing_field", "a journey needs route, dir, start and oday")
        if route not in self._timetable.routes:
            # A variant such as "1064 3" belongs to the route before the space.
            route = route.split(" ")[0]
        start_s = parse_clock(start)
        trip, service_date = self._finder.find(
            route, int(direction) - 1, start_s, parse_date(day), time
        )
        # By the time of DEP, the topic has often moved on to the next stop.
        stop = as_id(fields.get("stop"))
        run = (service_date, start_s if trip.frequencies else None)
        if kind in _STOP_EVENTS:
            if not stop:
                raise Rejection("missing_field", f"{kind} names no stop")
            return Event(_STOP_EVENTS[kind], time, vehicle, trip.id, stop, None, *run)
        lat, lon = _within(fields.get("lat"), -90, 90), _within(fields.get("long"), -180, 180)
        if lat is None or lon is None:
            lat = lon = None
        return Event(
            "position",
            time,
            vehicle,
            trip.id,
            stop,
            None,
            *run,
            lat=lat,
            lon=lon,
            speed_mps=_within(fields.get("spd"), 0, MAX_SPEED_MPS),
            at_stop=kind not in ("DUE", "PAS", "PDE") if stop else None,
        )


def _within(value: Any, least: float, most: float) -> float | None:
    return float(value) if type(value) in (int, float) and least <= value <= most else None
