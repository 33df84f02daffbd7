"""Stop events from reports that name a stop and a status, but cannot be placed on a map."""

from controller.engine.network.schedule import Journey
from controller.engine.observe.tracking.progress import BRIDGED_S, Passage, Progress
from controller.engine.state.track import Track


def follow_status(
    track: Track, journey: Journey, position: int, at_stop: bool, heard_at: float, age_s: float
) -> Progress:
    """`heard_at` is the time of the report before this one, or 0."""
    course, trip, time = journey.course, journey.trip, track.time
    visit, progress = course.visit[position], Progress()
    # Many feeds say "stopped at" for as long as the bus is anywhere near the stop.
    near, at_stop = at_stop, at_stop and not track.moving
    if visit < track.visit:
        return progress
    if time - heard_at > BRIDGED_S and visit > track.visit:
        track.visit, track.arrived, progress.resumed = visit, False, visit
    steps: list[tuple[bool, int]] = []
    while track.visit < visit:
        # A stop that the bus was never seen at gets a departure alone.
        steps.append((False, course.leave[track.visit]))
        track.visit, track.arrived = course.leave[track.visit] + 1, False
    if at_stop and not track.arrived:
        steps.append((True, visit))
        track.arrived = True
    since = heard_at if time - heard_at <= BRIDGED_S else time
    for n, (arrives, index) in enumerate(steps, start=1):
        at = min(float(round(since + (time - since) * n / (len(steps) + 1))), time)
        progress.passages.append(Passage("arrival" if arrives else "departure", index, at))
    if track.arrived:
        progress.surely_there = True
        progress.offset_s = trip.departures[course.leave[visit]]
    elif steps and visit in course.points:
        due_at = progress.passages[-1].time + trip.arrivals[visit] - trip.departures[visit - 1]
        if due_at <= time + track.horizon_s(age_s) and not near:
            progress.approach = visit, max(due_at, time)
    return progress
