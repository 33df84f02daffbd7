"""`bushold replay --publish`: sending a log to a daemon."""

from collections.abc import Iterator
from datetime import datetime

from controller.daemon.rehearsal import publish
from controller.measures.visits import VisitTable
from controller.settings.model import Settings
from controller.studies.parallel import progress
from controller.studies.replay.playback import Replay
from feeds.errors import InputError
from feeds.events import Event
from feeds.times import is_clock, parse_clock, parse_time


def starting_time(text: str | None, table: VisitTable) -> float:
    """A time of day is on the first service date whose buses ran at or after it."""
    if text is None:
        return 0
    timetable, visits = table.timetable, table.visits()
    try:
        if is_clock(text.strip()):
            zeros = {day: timetable.day_start(day) for day in {v.service_date for v in visits}}
            times = {day: zero + parse_clock(text) for day, zero in zeros.items()}
            found: list[float] = [
                at for visit in visits if visit.time >= (at := times[visit.service_date])
            ]
        else:
            moment = parse_time(text, timetable.zone)
            found = [moment for visit in visits if visit.time >= moment]
    except ValueError as error:
        raise InputError(f"--from: {error}") from None
    if not found:
        cause = "no bus was seen"
        if visits:
            last = datetime.fromtimestamp(max(v.time for v in visits), timetable.zone)
            cause = f"the last bus was seen at {last:%Y-%m-%d %H:%M}"
        raise InputError(f"--from {text}: {cause}")
    return min(found)


def publish_replay(replay: Replay, settings: Settings, speed: float, starts_at: float) -> None:
    total = max(replay.intake().read, 1)
    with progress("publishing") as show:

        def feed() -> Iterator[tuple[float, Event | None]]:
            for number, (now, event) in enumerate(replay.feed()):
                if now >= starts_at:
                    show(number / total)
                    yield now, event

        publish(settings, feed(), speed)
