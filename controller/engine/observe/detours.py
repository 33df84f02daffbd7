"""An event about a trip on a detour, put back into the timetable's sequences and times."""

from msgspec.structs import replace

from controller.engine.network.schedule import Journey
from controller.engine.state.memory import State
from feeds.events import FORECASTS, CallUpdate, DetourStop, Event, Rejection


def unmodified(state: State, event: Event, journey: Journey) -> Event:
    """A modified trip numbers its stops from 1. Until its detour is known, only ids can be read."""
    pattern, detour = journey.trip.pattern, _detour(state, journey)
    stops = detour or [
        DetourStop(*s, 0) for s in zip(pattern.stops, pattern.sequences, strict=True)
    ]

    def place(stop: str, number: int | None, after: int) -> int | None:
        numbered = number - 1 if detour and number and number <= len(stops) else None
        if not stop or (numbered is not None and stops[numbered].stop == stop):
            return numbered
        return next((i for i in range(after, len(stops)) if stops[i].stop == stop), None)

    if event.type != "update":
        at = None if event.stop else place("", event.stop_sequence, 0)
        sequence = None if at is None else stops[at].stop_sequence
        if event.type != "position" and sequence is None and not event.stop:
            raise Rejection("unknown_stop")
        return replace(event, stop_sequence=sequence)
    calls: list[CallUpdate] = []
    forecasts: dict[int, CallUpdate] = {}
    for call in event.calls:
        # An update lists its changes and then its forecasts, each in the order of travel.
        after = max(forecasts, default=-1) + 1 if call.kind in FORECASTS else 0
        if not call.stop and call.stop_sequence is None:
            calls.append(call)
        elif (at := place(call.stop, call.stop_sequence, after)) is None:
            continue
        elif call.kind in FORECASTS:
            forecasts[at] = call
        elif stops[at].stop_sequence is not None:
            calls.append(replace(call, stop="", stop_sequence=stops[at].stop_sequence))
    carried = None
    for at, stop in enumerate(stops):
        position = journey.course.by_sequence.get(
            -1 if stop.stop_sequence is None else stop.stop_sequence
        )
        if (own := forecasts.get(at)) is not None and own.expected_at is None:
            carried = own
        elif own is not None and own.expected_at is not None and position is not None:
            late_s = own.expected_at - journey.arrival(position) - stop.delay_s
            carried = CallUpdate("predicted", delay_s=late_s)
        if carried is not None and position is not None:
            delay_s = None if carried.delay_s is None else carried.delay_s + stop.delay_s
            calls.append(CallUpdate(carried.kind, stop.stop_sequence, delay_s=delay_s))
    return replace(event, calls=tuple(calls))


def _detour(state: State, journey: Journey) -> tuple[DetourStop, ...]:
    """The journey's own. Every detour leaves a statement on it, to be found by."""
    standing = state.cancellations.get(journey.key)
    for said in standing.statements if standing else ():
        if said.kind == "detoured" and said.origin and said.selector is not None:
            notice = state.notices[said.source, said.origin.series, said.origin.entity]
            return notice.selectors[said.selector].detour
    return ()
