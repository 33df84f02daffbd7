"""The events that tell an engine what another engine has recorded."""

from msgspec.structs import replace

from controller.engine.messages import NotRun, StopEvent
from feeds.events import Event
from feeds.timetable import Timetable


def event_of(stop_event: StopEvent, timetable: Timetable) -> Event:
    trip, row = timetable.trips[stop_event.trip], stop_event.index
    stops = trip.pattern.stops
    # A stop listed twice running is left from its last row.
    while stop_event.type == "departure" and stops[row + 1 : row + 2] == (stop_event.stop,):
        row += 1
    return Event(
        stop_event.type,
        stop_event.time,
        stop_event.vehicle,
        stop_event.trip,
        stop_event.stop,
        trip.pattern.sequences[row],
        stop_event.service_date,
        stop_event.start_s if trip.frequencies else None,
        stop_event.load,
    )


def cancellations(record: NotRun, before: NotRun | None, timetable: Timetable) -> list[Event]:
    """What turns the record before into this one."""
    trip = timetable.trips[record.trip]
    start_s = record.start_s if trip.frequencies else None
    plain = Event(
        "cancellation", record.time, trip=trip.id, service_date=record.service_date, start_s=start_s
    )

    def at(row: int, **more: bool) -> Event:
        return replace(plain, stop_sequence=trip.pattern.sequences[row], **more)

    from_index, skipped = (before.from_index, before.skipped) if before else (None, ())
    events = [
        at(row, skipped=True, reinstated=True) for row in skipped if row not in record.skipped
    ]
    if record.from_index != from_index:
        events += [] if from_index is None else [replace(plain, reinstated=True)]
        events += [] if record.from_index is None else [at(record.from_index)]
    return events + [at(row, skipped=True) for row in record.skipped if row not in skipped]
