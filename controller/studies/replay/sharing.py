"""One log on several cores.

Deciding takes nine tenths of the engine's time. So each core has an engine that sees every event,
and advises only its share of the routes. Their advice is put back in one engine's order.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice, pairwise

import msgspec

from controller.engine.core import Engine
from controller.engine.messages import Command, Compliance, Connection, Outcome
from controller.engine.network.lines import Network
from controller.engine.orders import Given, Off
from controller.settings.setup import Setup
from controller.studies import parallel
from feeds.events import Event
from feeds.timetable import DAY_S

FEWEST_EVENTS = 5000
"""Fewer are played before other processes would have paid for their start."""
BATCH = 2000
MOST_CORES = 8
"""Beyond this, seeing the events takes longer than deciding."""

Advice = dict[int, tuple[Outcome, Outcome]]
"""By place in a batch: what came of the time before an event, and of the event."""


def share_out(network: Network, events: Iterable[Event]) -> list[set[str]]:
    """Routes for each core, such that no route's advice depends on another core's."""
    named = Counter(event.trip for event in events if event.type != "ack")
    # A bus that names no trip is matched with the help of what other routes' buses were told.
    if named[""] or named.total() < FEWEST_EVENTS:
        return [set(network.controls)]
    load: Counter[str] = Counter()
    for trip in network.timetable.trips.values():
        load[trip.route] += named[trip.id]

    def work(routes: set[str]) -> int:
        return sum(load[route] for route in routes)

    shares: list[set[str]] = [set() for _ in range(min(parallel.cores(), MOST_CORES))]
    for group in sorted(_groups(network), key=work, reverse=True):
        min(shares, key=work).update(group)
    # The first core also uses the outcomes, so it gets the least.
    return sorted([shares[0], *filter(work, shares[1:])], key=work)


def _groups(network: Network) -> list[set[str]]:
    """Routes are tied by a line, by a bus that goes from one to another, or at a shared stop."""
    lines: dict[str, set[str]] = {}
    for route in network.controls:
        lines.setdefault(network.line_of(route), set()).add(route)
    ties = [
        *lines.values(),
        *({trip.route for trip in block} for block in network.blocks.values()),
        *({trip.route, *(t.route for t in more)} for (trip, _), more in network.linked.items()),
        {route for there in network.lines_at.values() for line in there for route in lines[line]},
    ]
    groups: list[set[str]] = []
    for tie in dict.fromkeys(frozenset(tie & network.controls.keys()) for tie in ties if tie):
        joined = set(tie).union(*(group for group in groups if group & tie))
        groups = [*(group for group in groups if not group & tie), joined]
    return groups


def play_shared(
    setup: Setup, engine: Engine, shares: list[set[str]], events: Iterable[Event]
) -> Iterator[tuple[Event | None, Outcome]]:
    """Each event with its outcome, and then the ticks that see out the holds which still stand.

    `engine` takes the first share.
    """
    with ExitStack() as stack:
        others = [stack.enter_context(parallel.workers(_Share(setup, s), 1)) for s in shares[1:]]
        _advise_only(engine, shares[0])
        stream, due_at = iter(events), list[float]()
        batches = iter(lambda: list(islice(stream, BATCH)), [])
        sending = ((b, [submit(msgspec.msgpack.encode(b)) for submit in others]) for b in batches)
        # The others are sent a batch ahead, so that they work while this one's outcomes are used.
        for (batch, sent), _ in pairwise(chain(sending, [([], [])])):
            own = [
                (engine.advance(event.time), engine.handle(event, event.time)) for event in batch
            ]
            advice, due_at = [each.result()[0] for each in sent], [e.result()[1] for e in sent]
            for place, event in enumerate(batch):
                yield event, _merged([own[place], *(a[place] for a in advice if place in a)])
        limit = engine.now + DAY_S
        while (now := min([_due_at(engine), *due_at])) <= limit:
            replies = [submit(now).result() for submit in others]
            due_at = [at for _, at in replies]
            yield None, _merged([(engine.advance(now), Outcome()), *(a[0] for a, _ in replies)])


class _Share:
    def __init__(self, setup: Setup, routes: set[str]) -> None:
        self._engine = Engine.from_setup(setup)
        _advise_only(self._engine, routes)

    def __call__(self, work: bytes | float) -> tuple[Advice, float]:
        """Takes a batch of events, or a time."""
        engine, advice = self._engine, Advice()
        if not isinstance(work, bytes):
            return {0: (engine.advance(work), Outcome())}, _due_at(engine)
        for place, event in enumerate(msgspec.msgpack.decode(work, type=list[Event])):
            before, after = engine.advance(event.time), engine.handle(event, event.time)
            for each in (before, after):
                each.records = [r for r in each.records if isinstance(r, Compliance | Connection)]
            if before.outputs or before.records or after.outputs or after.records:
                advice[place] = before, after
        return advice, _due_at(engine)


def _advise_only(engine: Engine, routes: set[str]) -> None:
    for route in engine.network.controls.keys() - routes:
        engine.handle(Given(Off(route), "bushold"), engine.now)


def _due_at(engine: Engine) -> float:
    return engine.next_due if engine.state.holding else math.inf


def _merged(parts: list[tuple[Outcome, Outcome]]) -> Outcome:
    """The first part is whole, and the others are advice. Holds are reviewed by time and bus."""
    whole = parts[0][1]
    if parts[1:] or parts[0][0].outputs or parts[0][0].records:
        timed = [output for before, _ in parts for output in before.outputs]
        if sum(bool(before.outputs) for before, _ in parts) > 1:
            timed.sort(key=lambda o: (o.issued_at if isinstance(o, Command) else o.time, o.vehicle))
        whole.outputs = timed + [output for _, after in parts for output in after.outputs]
        whole.records = [
            r for side in zip(*parts, strict=True) for each in side for r in each.records
        ]
    return whole
