"""When each standing hold is reconsidered: once a minute, and each at a second of its own."""

from collections.abc import Iterator
from heapq import heappop, heappush

from controller.engine.state.memory import State
from controller.engine.state.visits import Visit

EVERY_S = 60
LEAST_NOTICE_S = 15
"""The last look comes at least this long before the bus leaves, so that a change reaches it."""


def plan_review(state: State, visit: Visit, depart_at: int) -> None:
    """The second comes from the command's id, so that a pulse's holds do not fall due together."""
    notice_s = LEAST_NOTICE_S + int(visit.id[:4], 16) % (EVERY_S - LEAST_NOTICE_S)
    now = int(state.now)
    at = now + 1 + (depart_at - notice_s - now - 1) % EVERY_S
    if state.holding.get(visit.vehicle) != at:
        state.holding[visit.vehicle] = at
        heappush(state.reviews, (at, visit.vehicle))


def due_reviews(state: State) -> Iterator[Visit]:
    while state.reviews and state.reviews[0][0] <= state.now:
        at, vehicle = heappop(state.reviews)
        if state.holding.get(vehicle) == at:
            yield state.visits[vehicle]
