"""A SIRI delivery as records. Nothing is kept from one delivery to the next."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from functools import partial
from typing import Any

from msgspec.structs import replace

from feeds.calls import CallReader, Items, ListedCall, sightings
from feeds.deliveries import PARTIAL, Delivery, Record
from feeds.events import CallUpdate, Event, Rejection
from feeds.naming import NamedRun, vehicle_id
from feeds.numbers import quoted
from feeds.occupancy import CAPACITY, occupancy
from feeds.payloads import check_entities
from feeds.siri.calls import calls
from feeds.siri.documents import REASON, Node, read_document
from feeds.siri.journeys import Journeys, dated_reference
from feeds.siri.locations import Locations, delay_s
from feeds.timetable import Timetable

UNCHANGED_S = 900
"""ET dates a journey by its last change. One that is still sent is taken as current this long."""
_ACTIVITY = "monitoredvehiclejourney"
_SERVICES = {"vehiclemonitoringdelivery", "estimatedtimetabledelivery"}
_OTHER_SERVICES = {"situationexchangedelivery": "SX", "productiontimetabledelivery": "PT"}
_ESTIMATE_PARTS = {"estimatedcalls", "recordedcalls", "cancellation"}


class SiriReader:
    def __init__(
        self, timetable: Timetable, capacity: float = CAPACITY, source: str = "siri"
    ) -> None:
        self._timetable = timetable
        self._journeys = Journeys(timetable)
        self._locations = Locations(timetable)
        self._calls = CallReader(timetable)
        self._capacity, self._source = capacity, source

    def read(self, payload: bytes) -> Delivery:
        """A journey that is left out is not thereby withdrawn."""
        envelope: list[Node] = []
        try:
            found = list(self._walk(read_document(payload), "", None, envelope))
            check_entities(len(found))
            faults = _faults(envelope, bool(found))
        except Rejection as rejected:
            return Delivery(0, [], [rejected])
        journeys = [(node.nodes(_ACTIVITY) or [node])[0] for node, _ in found]
        directions = set()
        with suppress(Rejection):
            directions = {journey.text("directionref") for journey in journeys}
        from_0, records = "0" in directions and "2" not in directions, []
        for place, ((node, sent_at), journey) in enumerate(zip(found, journeys, strict=True), 1):
            kind = "journey number" if node is journey else "activity number"
            try:
                records.append(Record(kind, place, *self._record(node, journey, sent_at, from_0)))
            except Rejection as rejected:
                faults.append(rejected.at(f"{kind} {place}"))
        times = [at for _, at in found if at] or [record.time for record in records]
        return Delivery(max(times, default=0), records, faults)

    def _walk(
        self, node: Node, name: str, at: float | None, envelope: list[Node]
    ) -> Iterator[tuple[Node, float | None]]:
        """Each activity and estimated journey, wherever it is, with the time of its delivery."""
        bare = name == "json" and not _ESTIMATE_PARTS.isdisjoint(node)
        if _ACTIVITY in node or name == "estimatedvehiclejourney" or bare:
            yield node, at
            return
        envelope.append(node)
        with suppress(Rejection):
            zone = self._timetable.zone
            # SOAP keeps the delivery's time beside the answer, and not around it.
            for part in (node, *node.nodes("servicedeliveryinfo")):
                at = at or part.time("responsetimestamp", zone) or part.time("recordedattime", zone)
        for inner, child in node.children():
            yield from self._walk(child, inner, at, envelope)

    def _record(self, node: Node, journey: Node, sent_at: float | None, from_0: bool) -> Any:
        """The fields of a Record, from its key on."""
        recorded_at = node.time("recordedattime", self._timetable.zone) or sent_at
        if recorded_at is None:
            raise Rejection("missing_field", "no RecordedAtTime or ResponseTimestamp")
        sent_at, vehicle = sent_at or recorded_at, vehicle_id(journey.text("vehicleref"))
        about = Event("update", sent_at, vehicle, source=self._source, made_at=recorded_at)
        if node is journey:
            return _name(journey), sent_at, None, partial(self._estimate, journey, about, from_0)
        # A VehicleRef is unique only within its operator.
        key = (journey.text("operatorref"), vehicle or _name(journey))
        # A bus that is still signed on must not take back ET's cancellation of its journey.
        about = replace(about, source=f"{self._source} positions")
        read = partial(self._activity, node, journey, about, from_0)
        return key, recorded_at, recorded_at, read, False

    def _estimate(self, journey: Node, about: Event, from_0: bool) -> Items:
        if about.time - (about.made_at or 0) <= UNCHANGED_S:
            about = replace(about, made_at=about.time)
        run = self._journeys.trip(journey, about.time, from_0)
        # A producer's extra journey may be a trip that the timetable has since been given.
        if journey.flag("extrajourney") and not (run and run.trip.id == dated_reference(journey)):
            clues = self._journeys.clues(journey, from_0)
            extra = replace(about, **clues | {"trip": " ".join(_name(journey)), "added": True})
            listed = [
                self._journeys.calls.listed(c, None, True, about.time) for c in calls(journey)
            ]
            unseen = Rejection("added_trip", f"an extra journey of line {quoted(extra.route)}")
            return sightings(extra, listed) or [unseen]
        if run is None:
            raise Rejection("unknown_trip", self._journeys.lack(journey))
        return self._update(journey, run, about, None)

    def _update(self, journey: Node, run: NamedRun, about: Event, late_s: int | None) -> Items:
        about = replace(about, **run.fields)
        if journey.flag("cancellation"):
            return [replace(about, vehicle="", made_at=None, calls=(CallUpdate("cancelled"),))]
        monitored, read = journey.flag("monitored") is not False, self._journeys.calls.listed
        listed = [read(call, run.trip, monitored, about.made_at or 0) for call in calls(journey)]
        if not (monitored or listed):
            listed = [ListedCall("", run.trip.pattern.sequences[0], says=("withdrawn",))]
        complete = journey.flag("iscompletestopsequence") is True
        late_s = late_s if monitored else None
        return self._calls.events(about, run, listed, late_s, not complete, complete)

    def _activity(self, activity: Node, journey: Node, about: Event, from_0: bool) -> Items:
        zone, time = self._timetable.zone, about.made_at or 0
        # Some producers write this time alone in UTC with no offset, and some copy the record's.
        valid_until = max(activity.time("validuntiltime", each) or 0 for each in (zone, UTC))
        if 0 < valid_until < about.time and valid_until != time:
            raise Rejection("too_old", "its ValidUntilTime has passed")
        run = self._journeys.trip(journey, time, from_0)
        if not (about.vehicle or run):
            raise Rejection("not_in_service", "names neither a vehicle nor a known trip")
        items, monitored = Items(), journey.flag("monitored") is not False
        if place := monitored and self._locations.place(journey):
            fixed_at = min(journey.time("locationrecordedattime", zone) or time, time)
            place |= run.fields if run else self._journeys.clues(journey, from_0)
            load, crowding = occupancy(journey.text("occupancy"), None, self._capacity)
            items.append(
                Event("position", fixed_at, about.vehicle, load=load, crowding=crowding, **place)
            )
        late_s = None if "lat" in (place or ()) else delay_s(journey)
        # The position is good, whatever is wrong with the calls.
        with suppress(Rejection):
            said = self._update(journey, run, about, late_s) if run else []
            # An update that says nothing may still take back a skipped stop.
            items += (
                e
                for e in said
                if isinstance(e, Event) and (e.type != "update" or e.calls or (place and e.listed))
            )
        if not items:
            cause = self._locations.lack(journey) if monitored else "it is not Monitored"
            raise Rejection("no_position", cause)
        return items


def _name(journey: Node) -> tuple[str, ...]:
    """What tells a journey from the others of its feed."""
    reference = dated_reference(journey) or journey.text("vehiclejourneyref")
    start = journey.text("originaimeddeparturetime")
    if not (reference or start):
        ends = ("stoppointref", "aimedarrivaltime")
        start = " ".join(call.text(name) for call in calls(journey)[-1:] for name in ends)
    day = journey.text("framedvehiclejourneyref", "dataframeref")
    return journey.text("lineref"), journey.text("directionref"), reference, day, start


def _faults(envelope: list[Node], has_records: bool) -> list[Rejection]:
    """What a delivery lacks. With no vehicle out it is rightly empty. Raises Rejection."""
    names = {name for node in envelope for name in node}
    nothing_to_tell = "noinfofortopicerror" in names
    why = "" if nothing_to_tell else next(filter(None, map(_error, envelope)), "")
    if why and not has_records:
        raise Rejection(REASON, f"the producer reports an error: {quoted(why)}")
    if why:
        return [Rejection(PARTIAL, f"the producer left some out, with the error {quoted(why)}")]
    if any(node.flag("moredata") for node in envelope):
        return [Rejection(PARTIAL, "the producer has MoreData; ask for less, or for all at once")]
    if not (has_records or any(n.endswith(("delivery", "heartbeatnotification")) for n in names)):
        raise Rejection(REASON, "not a SIRI message: it has no ServiceDelivery")
    others = names.intersection(_OTHER_SERVICES)
    if others and names.isdisjoint(_SERVICES) and not has_records:
        raise Rejection(REASON, f"this is SIRI-{_OTHER_SERVICES[min(others)]}, and not VM or ET")
    return []


def _error(node: Node) -> str:
    """SIRI's own, or a fault of SOAP 1.1 or 1.2."""
    if "errorcondition" in node or node.flag("status") is False:
        names = (name for error in node.nodes("errorcondition") for name in error)
        return node.text("errorcondition", "description") or next(names, "Status false")
    return node.text("fault", "faultstring") or node.text("fault", "reason", "text")
