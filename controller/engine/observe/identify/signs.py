"""What a destination sign says of the routing that a bus is on.

A sign that reads like a trip's headsign is taken at its word. A code is learned from where the
buses that show it go.
"""

import re
from collections import Counter

from controller.engine.observe.identify.routings import Routing
from controller.engine.state.memory import State

WRONG_SIGN = 0.05
"""Drivers do forget to change the sign."""
NO_SERVICE = re.compile(r"\b(not in|out of|no) service\b")
NOWHERE = ""
"""In a tally: the bus was running no routing."""
BENEFIT_M = 2000.0
"""Every routing starts with this much, so that one bus's first streets settle nothing."""
KNOWN_SHARE = 0.85
"""So a code stands for a route after about one trip along it."""
MEMORY_M = 200_000.0
MOST_SIGNS, MOST_MEANINGS = 5000, 16


class Signs:
    def __init__(self, state: State) -> None:
        self._tallies = state.signs

    def weights(self, sign: str, routings: list[Routing]) -> dict[str, float]:
        """By the name of each routing."""
        words = _words(sign)
        if NO_SERVICE.search(words):
            return {routing.name: 0.0 for routing in routings}
        reads = {r.name: any(_reads_as(words, text) for text in r.headsigns) for r in routings}
        if any(reads.values()):
            return {name: 1.0 if fits else WRONG_SIGN for name, fits in reads.items()}
        tally = self._tallies.get(sign, {})
        most_m = max(tally.values(), default=0.0) + BENEFIT_M
        return {
            routing.name: max((tally.get(_meaning(routing), 0.0) + BENEFIT_M) / most_m, WRONG_SIGN)
            for routing in routings
        }

    def route(self, sign: str) -> str:
        """The route that buses with a sign have nearly always run, if there is one."""
        metres: Counter[str] = Counter()
        for meaning, run_m in self._tallies.get(sign, {}).items():
            metres[meaning.rpartition("\n")[0]] += round(run_m)
        for route, run_m in metres.most_common(1):
            if run_m >= KNOWN_SHARE * (metres.total() + BENEFIT_M):
                return route
        return ""

    def learn(self, sign: str, routing: Routing | None, metres: float) -> None:
        """A bus that shows a sign has run so far along a routing, or along none."""
        tally = self._tallies[sign] = self._tallies.pop(sign, {})
        if len(self._tallies) > MOST_SIGNS:
            del self._tallies[next(iter(self._tallies))]
        meaning = NOWHERE if routing is None else _meaning(routing)
        tally[meaning] = tally.get(meaning, 0.0) + metres
        if len(tally) > MOST_MEANINGS:
            del tally[min(tally, key=tally.__getitem__)]
        if tally.get(meaning, 0.0) > MEMORY_M:
            for known in tally:
                tally[known] /= 2


def _meaning(routing: Routing) -> str:
    return f"{routing.sample.route}\n{routing.sample.direction}"


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _reads_as(words: str, headsign: str) -> bool:
    """Signs shorten a destination, or add the route to it. A bare number is a code."""
    other = _words(headsign)
    if not other or not words or words.isdecimal():
        return False
    return f" {words} " in f" {other} " or f" {other} " in f" {words} "
