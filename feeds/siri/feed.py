"""One SIRI feed, as a series of deliveries that mostly repeat each other."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from feeds.events import Event, Rejection, in_order
from feeds.naming import vehicle_id
from feeds.native import MAX_SPEED_MPS
from feeds.numbers import number, quoted
from feeds.occupancy import CAPACITY, Occupancy
from feeds.payloads import check_entities
from feeds.realtime.descriptors import Descriptors, Named
from feeds.realtime.disruptions import Disruptions
from feeds.realtime.memory import Memory, superseded
from feeds.realtime.updates import Updates
from feeds.siri.documents import REASON, Node, read_document
from feeds.siri.estimates import delay_s, trip_update
from feeds.siri.journeys import Journeys
from feeds.siri.locations import Locations
from feeds.timetable import Timetable

UNCHANGED_S = 900
"""ET dates a journey by its last change. One that is still sent is taken as current this long."""
_ACTIVITY = "monitoredvehiclejourney"
_SERVICES = {"vehiclemonitoringdelivery", "estimatedtimetabledelivery"}
_OTHER_SERVICES = {"situationexchangedelivery": "SX", "productiontimetabledelivery": "PT"}
_ESTIMATE_PARTS = {"estimatedcalls", "recordedcalls", "cancellation"}


class SiriFeed:
    def __init__(
        self, timetable: Timetable, capacity: float = CAPACITY, source: str = "siri"
    ) -> None:
        self._timetable = timetable
        self._journeys = Journeys(timetable)
        self._locations = Locations(timetable)
        self._occupancy = Occupancy(capacity)
        self._disruptions = Disruptions(timetable, source)
        descriptors = Descriptors(timetable)
        self._estimates = Updates(descriptors, self._disruptions)
        # A bus that is still signed on must not take back ET's cancellation of its journey.
        self._onward_disruptions = Disruptions(timetable, f"{source} positions")
        self._onward = Updates(descriptors, self._onward_disruptions)
        self._reports: Memory[float] = Memory()

    def parse(self, payload: bytes) -> list[Event | Rejection]:
        """What this delivery adds to those before it. Leaving a journey out says nothing."""
        try:
            document = read_document(payload)
            records = list(self._records(document, "", None))
            check_entities(len(records))
            if not records:
                _check_delivery(document)
        except Rejection as rejected:
            return [rejected]
        items: list[Event | Rejection] = []
        for place, (record, sent_at) in enumerate(records, start=1):
            try:
                self._read(record, sent_at, items)
            except Rejection as rejected:
                reason, detail = rejected.reason, rejected.detail
                kind = "activity" if _ACTIVITY in record else "journey"
                items.append(Rejection(reason, f"{kind} number {place}: {detail}"))
        return in_order(items)

    def _records(
        self, node: Node, name: str, at: float | None
    ) -> Iterator[tuple[Node, float | None]]:
        """Each activity and estimated journey, wherever it is, with the time of its delivery."""
        bare = name == "json" and not _ESTIMATE_PARTS.isdisjoint(node)
        if _ACTIVITY in node or name == "estimatedvehiclejourney" or bare:
            yield node, at
            return
        with suppress(Rejection):
            zone = self._timetable.zone
            # SOAP keeps the delivery's time beside the answer, and not around it.
            for part in (node, *node.nodes("servicedeliveryinfo")):
                at = at or part.time("responsetimestamp", zone) or part.time("recordedattime", zone)
        for inner, child in node.children():
            yield from self._records(child, inner, at)

    def _read(self, record: Node, sent_at: float | None, items: list[Event | Rejection]) -> None:
        recorded_at = record.time("recordedattime", self._timetable.zone) or sent_at
        if recorded_at is None:
            raise Rejection("missing_field", "no RecordedAtTime or ResponseTimestamp")
        sent_at = sent_at or recorded_at
        for memory in (self._reports, self._estimates.memory, self._onward.memory):
            memory.age(sent_at)
        if _ACTIVITY in record:
            for journey in record.nodes(_ACTIVITY)[:1]:
                self._activity(journey, recorded_at, sent_at, items)
        else:
            self._estimate(record, recorded_at, sent_at, items)

    def _estimate(
        self, journey: Node, recorded_at: float, sent_at: float, items: list[Event | Rejection]
    ) -> None:
        if journey.flag("extrajourney"):
            line = quoted(journey.text("lineref"))
            raise Rejection("added_trip", f"an extra journey of line {line}")
        if (named := self._journeys.trip(journey)) is None:
            raise Rejection("unknown_trip", self._journeys.lack(journey))
        update = trip_update(journey, named, self._journeys.calls, self._timetable)
        if sent_at - recorded_at > UNCHANGED_S:
            update.timestamp = round(recorded_at)
        complete = journey.flag("iscompletestopsequence") is True
        self._disruptions.open("", sent_at)
        items += self._estimates.events(update, round(sent_at), complete=complete)
        items += self._disruptions.news(sent_at)

    def _activity(
        self, journey: Node, time: float, sent_at: float, items: list[Event | Rejection]
    ) -> None:
        vehicle = vehicle_id(journey.text("vehicleref"))
        named = None if vehicle else self._journeys.trip(journey)
        if not (vehicle or named):
            raise Rejection("not_in_service", "names neither a vehicle nor a known trip")
        # A VehicleRef is unique only within its operator.
        key = (journey.text("operatorref"), vehicle or named)
        before = self._reports.get(key)
        new = before is None or not (time == before or superseded(time, before))
        self._reports.keep(key, time if new or before is None else before)
        if not new:
            return
        named = named or self._journeys.trip(journey)
        place = self._place(journey)
        if place:
            which = self._journeys.clues(journey) if named is None else named.fields
            load = self._occupancy.load(journey.text("occupancy"))
            items.append(Event("position", time, vehicle, load=load, **place, **which))
        told = named is not None and self._predict(journey, named, time, sent_at, items)
        if not (place or told):
            raise Rejection("no_position", self._locations.lack(journey))

    def _predict(
        self,
        journey: Node,
        named: Named,
        time: float,
        sent_at: float,
        items: list[Event | Rejection],
    ) -> bool:
        """Whether the activity holds any prediction."""
        try:
            update = trip_update(journey, named, self._journeys.calls, self._timetable)
        except Rejection:
            # The position is good, whatever is wrong with the calls.
            return False
        if self._locations.point(journey) is None and (late_s := delay_s(journey)) is not None:
            update.delay = late_s
        update.timestamp = round(time)
        self._onward_disruptions.open("", sent_at)
        items += self._onward.events(update, round(sent_at))
        items += self._onward_disruptions.news(sent_at)
        return update.HasField("delay") or any(
            stop.arrival.time or stop.departure.time or stop.schedule_relationship
            for stop in update.stop_time_update
        )

    def _place(self, journey: Node) -> dict[str, Any]:
        place: dict[str, Any] = {}
        if point := self._locations.point(journey):
            (lat, lon), speed = point, _number(journey, "velocity")
            believed = speed is not None and 0 <= speed <= MAX_SPEED_MPS
            place = {"lat": lat, "lon": lon, "speed_mps": speed if believed else None}
        for call in journey.nodes("monitoredcall")[:1]:
            stop, there = self._journeys.calls.stop(call), call.flag("vehicleatstop") is True
            # Between stops, some producers name the last and others the next.
            if stop and (not place or (there and stop in self._timetable.stops)):
                place |= {"stop": stop, "at_stop": there}
        return place


def _number(node: Node, *path: str) -> float | None:
    try:
        return number(node.text(*path))
    except ValueError:
        return None


def _check_delivery(document: Node) -> None:
    """With no vehicle out, a delivery is rightly empty. Raises Rejection for anything else."""
    level, names = [document], set[str]()
    while level:
        for node in level:
            if why := _error(node):
                raise Rejection(REASON, f"the producer reports an error: {quoted(why)}")
            names.update(node)
        level = [child for node in level for _, child in node.children()]
    if not any(name.endswith(("delivery", "heartbeatnotification")) for name in names):
        raise Rejection(REASON, "not a SIRI message: it has no ServiceDelivery")
    if names.isdisjoint(_SERVICES) and (others := names.intersection(_OTHER_SERVICES)):
        raise Rejection(REASON, f"this is SIRI-{_OTHER_SERVICES[min(others)]}, and not VM or ET")


def _error(node: Node) -> str:
    """SIRI's own, or a fault of SOAP 1.1 or 1.2."""
    if "errorcondition" in node or node.flag("status") is False:
        names = (name for error in node.nodes("errorcondition") for name in error)
        return node.text("errorcondition", "description") or next(names, "Status false")
    return node.text("fault", "faultstring") or node.text("fault", "reason", "text")
