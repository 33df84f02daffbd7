"""The law that a route's decisions were made under, and why bunched buses were not held."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct

from controller.engine.decide.not_held import REASONS
from controller.engine.messages import StopEvent
from controller.measures.places import Direction
from controller.measures.scores import BUNCHED_ROW
from controller.measures.tally import Hold, Tally

NO_ANSWER = "no_answer"
NOT_HELD = REASONS | {NO_ANSWER: "No arrival was heard in time, or the bus had only its layover."}
SAME_VISIT_S = 3 * 3600
"""A trip's visit on another day is further off than this."""
REASONS_SHOWN = 3


class Holding(Struct, frozen=True):
    laws: dict[str, int]
    """Decisions under each, the commonest first."""
    bunched_held: int
    bunched_not_held: dict[str, int]
    """By reason, the commonest first."""

    def in_words(self) -> str:
        decisions = sum(self.laws.values())
        laws = [
            f"{law} ({number:,} decisions)" if number < decisions else law
            for law, number in self.laws.items()
        ]
        text = f"Law in force: {', '.join(laws)}. " if laws else ""
        if let_go := sum(self.bunched_not_held.values()):
            reasons = list(self.bunched_not_held.items())[:REASONS_SHOWN]
            whys = " ".join(
                f"{NOT_HELD.get(why, why).removesuffix('.')} ({number:,} of them)."
                for why, number in reasons
            )
            bunched = let_go + self.bunched_held
            text += f"{let_go:,} of {bunched:,} bunched buses were not held. {whys}"
        return text.strip()


def holding_of(route: str, ways: Iterable[Direction], tally: Tally) -> Holding:
    laws = tally.laws[route]
    whys = Counter(
        _why_not_held(place.visits[column], place.holds, tally)
        for way in ways
        for place in way.checkpoints
        for column in np.flatnonzero(place.terms[BUNCHED_ROW])
    )
    held = whys.pop("", 0)
    return Holding(dict(laws.most_common()), held, dict(whys.most_common()))


def _why_not_held(visit: StopEvent, holds: Sequence[Hold], tally: Tally) -> str:
    """Empty if it was."""
    for hold in holds:
        same_bus = (hold.trip, hold.vehicle) == (visit.trip, visit.vehicle)
        if same_bus and hold.held_s and abs(hold.depart_at - visit.time) < SAME_VISIT_S:
            return ""
    sequence = tally.timetable.trips[visit.trip].pattern.sequences[visit.index]
    answers = tally.let_go.get((visit.trip, sequence), ())
    off_s, why = min(((abs(at - visit.time), why) for at, why in answers), default=(0, NO_ANSWER))
    return why if off_s < SAME_VISIT_S else NO_ANSWER
