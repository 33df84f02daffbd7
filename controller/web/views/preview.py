"""What an order would do, from giving it to a scratch copy of the engine."""

from collections import defaultdict
from collections.abc import Iterator

from controller.engine.core import Engine
from controller.engine.messages import Command, NotRun, Outcome
from controller.engine.orders import AddTrip, ConnectionOrder, Given, Logged, Switch, Undo
from controller.engine.state.visits import Visit
from controller.measures.corridors import stop_name
from controller.outputs.names import route_name, time_of_day
from controller.report.figures import span
from controller.web.refusals import refusal
from controller.web.responses.desk import Preview
from controller.web.views.handover import MODE_NAMES
from controller.web.views.log import describe, phrase

MOST_NAMED = 4
"""More buses or routes than this are counted."""


def try_order(engine: Engine, given: Given, now: float) -> Preview:
    """Raises the HttpError that the order itself would."""
    twin = engine.scratch_copy()
    twin.advance(now)
    outcome = twin.handle(given, now)
    if (line := outcome.logged) is None:
        raise refusal(outcome.rejected or "", engine)
    text = describe(twin, line).text
    if outcome.rejected:
        return Preview(text, ["That has just been ordered, so nothing would change."])
    orders = line.order, *line.ended
    ended = () if isinstance(line.order, Undo) else line.ended[:MOST_NAMED]
    effects = [
        *(_routes(engine, twin, line) if any(isinstance(o, Switch) for o in orders) else []),
        *([] if any(isinstance(order, AddTrip) for order in orders) else _trips(outcome)),
        *(list(_buses(engine, outcome, now)) or _connection(twin, line)),
        *(f"This ends the order: {phrase(twin, line, order)}." for order in ended),
    ]
    return Preview(text, effects or ["No bus's advice changes now."])


def _routes(engine: Engine, twin: Engine, line: Logged) -> Iterator[str]:
    routes: dict[tuple[bool, str], list[str]] = defaultdict(list)
    only = getattr(line.ended[0] if isinstance(line.order, Undo) else line.order, "route", "")
    for route in engine.network.controls:
        if only in ("", route) and route not in engine.network.unheld:
            mode = twin.adviser.mode(route)
            routes[mode == engine.adviser.mode(route), mode].append(route_name(engine, route))
    for (same, name), names in sorted(routes.items()):
        which = f"{len(names)} routes" if len(names) > MOST_NAMED else f"route {', '.join(names)}"
        yield f"{'Still' if same else 'Switched to'} {MODE_NAMES[name]}: {which}."


def _trips(outcome: Outcome) -> Iterator[str]:
    counts: dict[str, int] = defaultdict(int)
    for record in outcome.records:
        if type(record) is NotRun:
            ends = "be cancelled" if record.from_index == 0 else "end short"
            skips = "skip stops" if record.skipped else "run in full"
            counts[skips if record.from_index is None else ends] += 1
    for change, count in counts.items():
        yield (
            f"1 trip will {change}."
            if count == 1
            else f"{count:,} trips in the coming day will {change}."
        )


def _buses(engine: Engine, outcome: Outcome, now: float) -> Iterator[str]:
    """A shadow command reaches no driver, and a `go` that is withdrawn is no news."""
    said, ending = [], 0
    for vehicle, output in {each.vehicle: each for each in outcome.outputs}.items():
        before = visit.command if (visit := engine.state.visits.get(vehicle)) else None
        if output.shadow or before is None or before.depart_at <= now:
            continue
        if isinstance(output, Command) and output.action == "hold":
            said.append(_hold(engine, output, output.depart_at - before.depart_at))
        else:
            ending += 1
            stop = stop_name(engine.network.timetable, before.stop)
            said.append(
                f"Bus {vehicle} stops holding at {stop}, {span(before.depart_at - now)} sooner."
            )
    if len(said) <= MOST_NAMED:
        yield from said
    else:
        yield f"{len(said):,} holds change, and {ending:,} of them end at once."


def _hold(engine: Engine, command: Command, longer_s: int) -> str:
    until = time_of_day(engine, command.depart_at)
    change = f"{span(abs(longer_s))} {'later' if longer_s >= 0 else 'sooner'} than now"
    coming = [f["expected_at"] for f in command.basis.get("feeders", ()) if not f["arrived"]]
    if command.reason != "transfer" or not coming:
        return f"Bus {command.vehicle} holds until {until}, {change}."
    return (
        f"Bus {command.vehicle} waits for route {', '.join(command.feeders)}, expected at "
        f"{time_of_day(engine, max(coming))}. Its countdown shows the limit: {until}, {change}."
    )


def _connection(twin: Engine, line: Logged) -> list[str]:
    """Where no hold changes now, what the bus will do as things stand."""
    in_force, state = twin.in_force, twin.state
    journey = in_force.journey(line) if isinstance(line.order, ConnectionOrder) else None
    if journey is None or (index := in_force.index(line, journey)) is None:
        return []
    if (feeder := in_force.feeder(line, journey, index)) is None or line.order.type == "reset":
        return []
    visit = Visit("", state.vehicle_on.get(journey.key, ""), journey.key, index, state.now)
    for prospect in twin.adviser.transfers.prospects(journey, visit, only=feeder.key):
        if prospect.why_not == "dropped":
            break
        limit_at = journey.departure(index) + prospect.planned.max_wait_s
        limit = time_of_day(twin, limit_at)
        if prospect.ready_at is None:
            return ["Nothing says when that feeder will come, so for now no bus waits for it."]
        expected = f"The feeder's riders are expected at {time_of_day(twin, prospect.ready_at)}"
        if prospect.ready_at > limit_at:
            return [f"{expected}, but the limit is {limit}, so as things stand they will miss it."]
        return [f"{expected}, and the bus will not leave without them. The limit is {limit}."]
    return ["The bus will not wait for this feeder."]
