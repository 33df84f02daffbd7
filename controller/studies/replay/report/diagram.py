"""Time-distance charts of one direction's buses."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import pairwise

from controller.measures.stops import ScoredDirection
from controller.report import figures
from controller.report.charts import CLOSE_UP_H, Point, TimeDistance, Traces
from controller.report.model import Block, Chapter
from feeds.timetable import Timetable


def diagrams(
    versions: Mapping[str, ScoredDirection], timetable: Timetable, hour: int | None
) -> Iterator[Block]:
    """The hours around `hour` on the busiest day, and then the whole of that day.

    Several named `versions` of the direction are set side by side, on the scale of the first.
    """
    first = next(iter(versions.values()))
    places = sorted(first.checkpoints + first.ends, key=lambda place: place.along_s)
    day = Counter(v.service_date for place in places for v in place.visits).most_common(1)[0][0]
    days = [_traces(name, each, day, timetable.day_start(day)) for name, each in versions.items()]
    stops = [(place.along_s, place.name) for place in places]
    times = [time for run in days[0].actual for time, _ in run]
    whole = range(int(min(times) // 3600), int(max(times) // 3600) + 1)
    middle = (whole.start + whole.stop) // 2 if hour is None else hour
    start = max(min(middle - CLOSE_UP_H // 2, whole.stop - CLOSE_UP_H), whole.start)
    close = range(start, min(start + CLOSE_UP_H, whole.stop))
    title = f"Each bus on {day}, {figures.hour(close.start)} to {figures.hour(close.stop)}"
    yield TimeDistance(title, stops, close, days)
    if close != whole:
        charts = [TimeDistance(f"Each bus on {day}", stops, whole, [each]) for each in days]
        yield Chapter("The whole day", charts, folded=True)


def _traces(name: str, direction: ScoredDirection, day: date, day_start: int) -> Traces:
    places = direction.checkpoints + direction.ends
    runs: dict[tuple[str, int], list[tuple[int, Point, Point, bool]]] = defaultdict(list)
    for place in places:
        for column, visit in enumerate(place.visits):
            if visit.service_date == day:
                actual = visit.time - day_start, place.along_s
                planned = visit.published_at - day_start, place.along_s
                bunched = visit.checkpoint and bool(place.terms.columns["bunched"][column])
                runs[visit.trip, visit.start_s].append((visit.index, actual, planned, bunched))
    ordered = [sorted(run) for run in runs.values()]
    return Traces(
        name,
        planned=[[call[2] for call in run] for run in ordered],
        actual=[[call[1] for call in run] for run in ordered],
        bunched=[[a[1], b[1]] for run in ordered for a, b in pairwise(run) if a[3]],
        held=[
            [(hold.free_at - day_start, place.along_s), (hold.depart_at - day_start, place.along_s)]
            for place in places
            for hold in place.holds
            if hold.held_s
        ],
    )
