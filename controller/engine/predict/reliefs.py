"""When a bus will bring its driver to the next reliefs and breaks."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from controller.engine.network.schedule import Journey, Schedule
from controller.engine.predict.forecaster import Forecaster
from controller.engine.predict.timeline import Timeline
from controller.engine.state.runs import Run


class ExpectedRelief(Struct, frozen=True, gc=False):
    kind: Literal["relief", "break"]
    run: str
    """The run_id of the driver who gets off. Empty if run_events.txt has only the one who gets on.
    """
    stop: str
    due_at: float
    expected_at: float
    spare_s: float
    """How much more time the bus can lose from where it is. Negative if it will be too late."""

    @property
    def missed(self) -> bool:
        return self.spare_s < 0


def next_relief(
    schedule: Schedule, forecaster: Forecaster, journey: Journey, run: Run
) -> ExpectedRelief | None:
    if not schedule.network.has_reliefs:
        return None
    forecast = forecaster.of_run(journey, run) if run.index >= 0 else forecaster.of(journey)
    if forecast is None:
        return None
    return next(reliefs_ahead(schedule, forecaster, journey, forecast.likely), None)


def reliefs_ahead(
    schedule: Schedule, forecaster: Forecaster, journey: Journey, timeline: Timeline
) -> Iterator[ExpectedRelief]:
    """In order, on the rest of this trip and on the next of its block."""
    yield from _on_trip(forecaster, journey, timeline, 0.0)
    following = schedule.later_in_block(journey)
    if following is not None and following.trip.reliefs:
        end = timeline.at(journey.course.last)
        start = forecaster.start_after(journey, end, following, following.base)
        onward = forecaster.if_leaving(following, None, 0, start.leaves_at)
        yield from _on_trip(forecaster, following, onward, max(start.spare_s, 0))


def _on_trip(
    forecaster: Forecaster, journey: Journey, timeline: Timeline, layover_s: float
) -> Iterator[ExpectedRelief]:
    """`layover_s` of any delay is taken up before the trip starts."""
    for relief in journey.trip.reliefs:
        visit = journey.course.visit[relief.position]
        ahead = visit > timeline.start.visit and not forecaster.dropped(journey, visit)
        if ahead and relief.service.runs_on(journey.date):
            due_at = journey.arrival(visit) + relief.after_s
            expected_at = timeline.at(visit).arrives_at
            grace_s = journey.control(visit).max_relief_delay_s if relief.kind == "relief" else 0
            stop = journey.trip.pattern.stops[visit]
            spare_s = due_at + grace_s - expected_at
            spare_s += layover_s if spare_s >= 0 else 0
            yield ExpectedRelief(relief.kind, relief.run, stop, due_at, expected_at, spare_s)
