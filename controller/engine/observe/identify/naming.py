"""Writing the journey that has been found into an event."""

import math
from datetime import date

from msgspec.structs import replace

from controller.engine.network.lines import Network
from controller.engine.network.schedule import Key
from controller.engine.observe.identify.ways import ANY_START
from feeds.events import Event


def on_journey(network: Network, key: Key, event: Event, place: float | None = None) -> Event:
    """`place` spares later steps a search for the bus, and a choice between two visits."""
    trip = network.timetable.trips[key[1]]
    stop, number = event.stop, event.stop_sequence
    if place is not None:
        stop, number = "", trip.pattern.sequences[math.ceil(place)]
    elif stop and number is not None:
        # The number may be that of another trip, or of another version of the timetable.
        position = network.course(trip).by_sequence.get(number)
        if position is None or trip.pattern.stops[position] != stop:
            number = None
    return replace(
        event,
        trip=trip.id,
        service_date=date.fromordinal(key[0]),
        start_s=None if key[2] == ANY_START else key[2],
        stop=stop,
        stop_sequence=number,
    )
