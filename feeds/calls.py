"""The calls that a feed lists for one trip, as events. GTFS-Realtime and SIRI share these rules."""

from collections.abc import Iterator
from operator import itemgetter

from msgspec import Struct
from msgspec.structs import replace

from feeds.events import PREDICTION_LIFE_S, CallKind, CallUpdate, Event, Rejection
from feeds.naming import NamedRun
from feeds.numbers import quoted
from feeds.stations import Stations
from feeds.timetable import Timetable, Trip

MAX_CALLS = 2000
SAME_TIME_S = 60
"""One of two timetables is often rounded to the minute."""
WORTH_TELLING_S = 20
"""Less than the least change that a countdown is revised for, by default."""
RENEWED_AFTER_S = PREDICTION_LIFE_S / 2
RECENT_S = 300
"""An earlier stop has been reported by earlier messages, or is too old to act on."""

Items = list[Event | Rejection]
Lateness = tuple[str, float]
"""A `delay` in seconds, the Unix `time` of a start that would be punctual, or `none`."""
NO_DATA: Lateness = ("none", 0)


class Moment(Struct, gc=False):
    """An arrival or a departure, as a feed gives it."""

    at: float | None
    delay_s: float | None = None
    actual: bool = False


class ListedCall(Struct, gc=False):
    stop: str
    sequence: int | None
    """The timetable's stop_sequence, if the feed numbers its calls as the timetable does."""
    arrival: Moment | None = None
    departure: Moment | None = None
    says: tuple[CallKind, ...] = ()
    moved_to: str = ""
    aimed: tuple[float, str] | None = None
    """Its published time, and whether that is among the trip's `arrivals` or its `departures`."""


Placed = list[tuple[int, ListedCall]]
"""Calls, with their positions in the trip."""


def check_calls(count: int) -> None:
    if count > MAX_CALLS:
        raise Rejection("oversized", f"over the limit of {MAX_CALLS} calls in a trip")


class CallReader:
    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        self._stations = Stations(timetable)

    def events(
        self,
        update: Event,
        run: NamedRun,
        calls: list[ListedCall],
        delay_s: float | None = None,
        partial: bool = False,
        complete: bool = False,
    ) -> Items:
        """`update` names the trip and is dated by its delivery. `delay_s` is the whole trip's.

        A `partial` list says nothing of the stops that it leaves out. A `complete` one drops them.
        """
        trip, sequences = run.trip, run.trip.pattern.sequences
        placed = self._place(calls, run)
        items: Items = []
        if len(placed) < len(calls) and not complete:
            stray = next(c for c in calls if all(c is not other for _, other in placed))
            named = f"stop {quoted(stray.stop)}" if stray.stop else f"number {stray.sequence}"
            items.append(Rejection("unknown_stop", f"trip {quoted(trip.id)} has no {named}"))
        for index, call in placed:
            call.stop, call.sequence = "", sequences[index]
        listed = [call for _, call in placed]
        said = [*update.calls, *_changes(listed)]
        first = placed[0][0] if placed else 0
        if complete and len(placed) > 1:
            first = self._first_to_come(run, placed[0], update.time)
            omitted = set(range(first, len(sequences))).difference(index for index, _ in placed)
            said += (CallUpdate("dropped", sequences[index]) for index in sorted(omitted))
        update = replace(
            update,
            stop_sequence=sequences[first] if first else None,
            listed=tuple(sequences[index] for index, _ in placed) if partial else None,
        )
        forecasts = _forecasts(placed, trip, delay_s, update.made_at or update.time)
        return [*items, *sightings(update, listed), _saying(update, said, list(forecasts))]

    def _place(self, calls: list[ListedCall], run: NamedRun) -> Placed:
        """A stop's id outranks its number, since feeds count points that the timetable lacks."""
        names, placed, after = run.trip.pattern.stops, Placed(), -1
        numbers = {sequence: index for index, sequence in enumerate(run.trip.pattern.sequences)}
        numbered = [None if call.sequence is None else numbers.get(call.sequence) for call in calls]
        for call, index in zip(calls, numbered, strict=True):
            if call.stop and (index is None or names[index] != call.stop):
                index = self._search(call, index, after, calls, run)
            if index is not None:
                placed.append((after := index, call))
        if not placed and None not in numbered:
            # Where no id is the timetable's and no time fits, the numbers are all that there is.
            foreign = all(call.stop not in self._timetable.stops for call in calls)
            placed = [(i or 0, call) for i, call in zip(numbered, calls, strict=True) if foreign]
        return sorted(placed, key=itemgetter(0))

    def _search(
        self,
        call: ListedCall,
        numbered: int | None,
        after: int,
        calls: list[ListedCall],
        run: NamedRun,
    ) -> int | None:
        names, stations = run.trip.pattern.stops, self._stations
        onward = range(after + 1, len(names))
        bays = {call.stop} if call.stop in names else stations.around(call.stop)
        options = [i for i in onward if names[i] in bays]
        if len(options) == 1:
            return options[0]
        off_s = self._off_s(call, run)
        if not options:
            if call.stop not in self._timetable.stops:
                options = [i for i in onward if off_s and off_s[i] < SAME_TIME_S]
            elif numbered is not None and stations.same_terminal(call.stop, names[numbered]):
                options = [numbered]
            options = [i for i in options if all(other.stop != names[i] for other in calls)]
        # Of a loop's visits to one stop, the nearest by time or else by number.
        return min(
            options,
            key=lambda i: (off_s[i] if off_s else 0, abs(i - (numbered or 0))),
            default=None,
        )

    def _off_s(self, call: ListedCall, run: NamedRun) -> list[float]:
        """How far a call's aimed time is from each of the trip's. Empty if that is unknown."""
        if call.aimed is None or (starts_at := self._starts_at(run)) is None:
            return []
        return [abs(starts_at + s - call.aimed[0]) for s in getattr(run.trip, call.aimed[1])]

    def _first_to_come(self, run: NamedRun, first: tuple[int, ListedCall], now: float) -> int:
        """Even a complete list may have lost the calls that are behind the bus."""
        (index, call), departures = first, run.trip.departures
        moment = call.arrival or call.departure
        starts_at = moment.at - departures[index] if moment and moment.at else self._starts_at(run)
        if starts_at is None:
            return index
        due = (i for i in range(index) if starts_at + departures[i] > now + SAME_TIME_S)
        return next(due, index)

    def _starts_at(self, run: NamedRun) -> int | None:
        start_s = run.trip.start_s if run.start_s is None else run.start_s
        return self._timetable.day_start(run.service_date) + start_s if run.service_date else None


def unplaced_events(update: Event, calls: list[ListedCall], delay_s: float | None) -> Items:
    """For a trip on a detour, whose stops and times only the engine knows."""
    forecasts = [] if delay_s is None else [CallUpdate("predicted", 1, delay_s=delay_s)]
    for call in calls:
        moment = call.arrival or call.departure
        if moment or "withdrawn" in call.says:
            at, late_s = (moment.at, moment.delay_s) if moment else (None, None)
            kind: CallKind = "predicted" if moment else "withdrawn"
            forecasts.append(CallUpdate(kind, call.sequence, at, late_s, call.stop))
    return [*sightings(update, calls), _saying(update, list(_changes(calls)), forecasts)]


def sightings(update: Event, calls: list[ListedCall]) -> Items:
    """The arrivals and departures that a feed says have happened."""
    moments = [(c, m) for c in calls for m in (c.arrival, c.departure) if m and m.actual and m.at]
    if not moments:
        return []
    now, items = update.time, Items()
    ahead = [call for call, moment in moments if (moment.at or 0) > now + WORTH_TELLING_S]
    if ahead:
        estimates = any(
            m and not m.actual for call in calls for m in (call.arrival, call.departure)
        )
        if ahead[0] is not ahead[-1] and not estimates:
            # A feed that is certain of the whole future fills the field in without meaning it.
            return []
        items.append(Rejection("future", "an actual time is later than its delivery"))
    past = [(c, m, min(m.at, now)) for c, m in moments if m.at and m.at <= now + WORTH_TELLING_S]
    run = replace(update, calls=(), listed=None, made_at=None, source="", origin=None)
    for call, moment, at in past:
        left = moment is call.departure
        # An arrival asks for advice, which a bus that has since moved on must not get.
        if (update.made_at or now) - at <= RECENT_S and (left or moment is past[-1][1]):
            place = {"stop": call.stop, "stop_sequence": call.sequence}
            items.append(replace(run, type="departure" if left else "arrival", time=at, **place))
    return items


def _saying(update: Event, changes: list[CallUpdate], forecasts: list[CallUpdate]) -> Event:
    # Feeds keep old predictions for trips not yet started, which is no sign of a stale feed.
    if update.time - (update.made_at or update.time) >= RENEWED_AFTER_S:
        forecasts = []
    return replace(
        update,
        calls=(*changes, *forecasts),
        made_at=update.made_at if forecasts else None,
        origin=update.origin if changes else None,
    )


def _changes(calls: list[ListedCall]) -> Iterator[CallUpdate]:
    for call in calls:
        for kind in call.says:
            if kind != "withdrawn":
                yield CallUpdate(kind, call.sequence, stop=call.stop)
        if call.moved_to:
            yield CallUpdate("moved", call.sequence, stop=call.stop, moved_to=call.moved_to)


def _forecasts(
    placed: Placed, trip: Trip, delay_s: float | None, now: float
) -> Iterator[CallUpdate]:
    """The engine carries lateness down the trip, so only a change along it needs telling."""
    names, reached = trip.pattern.stops, 0
    found: dict[int, Lateness] = {} if delay_s is None else {0: ("delay", delay_s)}
    for index, call in placed:
        arrives = _lateness(call.arrival, trip.arrivals[index])
        leaves = _lateness(call.departure, trip.departures[index])
        # At a terminal it is the departure that tells how late the trip will run.
        own = (arrives or leaves) if index else (leaves or arrives)
        if own is None:
            if "withdrawn" in call.says:
                found[index] = NO_DATA
            continue
        # A stop listed twice running is reached once.
        if not (index and names[index] == names[index - 1]):
            found[index] = own
        if (moment := call.arrival or call.departure) and moment.at and moment.at <= now:
            reached = index
        if leaves and (index not in found or _differs(leaves, own)):
            onward = (i for i in range(index, len(names)) if names[i] != names[index])
            found[next(onward, len(names))] = leaves
    carried = None
    for index in sorted(i for i in found if reached <= i < len(names)):
        if carried is None or _differs(found[index], carried):
            kind, value = carried = found[index]
            yield CallUpdate(
                "withdrawn" if carried == NO_DATA else "predicted",
                trip.pattern.sequences[index],
                value + trip.arrivals[index] if kind == "time" else None,
                value if kind == "delay" else None,
            )


def _lateness(moment: Moment | None, offset_s: int) -> Lateness | None:
    if moment is None:
        return None
    return ("time", moment.at - offset_s) if moment.at else ("delay", moment.delay_s or 0.0)


def _differs(one: Lateness, other: Lateness) -> bool:
    return one[0] != other[0] or abs(one[1] - other[1]) >= WORTH_TELLING_S
