"""The published measures of each route and of all together, and why bunched buses were not held."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from controller.engine.decide.not_held import REASONS
from controller.measures.routes import ScoredRoute, scored_routes
from controller.measures.scores import Score
from controller.measures.visits import StopVisit, VisitTable
from feeds.timetable import Route

NO_ANSWER = "no_answer"
NOT_HELD = REASONS | {NO_ANSWER: "No arrival was heard in time, or the bus had only its layover."}
SAME_VISIT_S = 3 * 3600
"""A trip's visit on another day is further off than this."""
REASONS_SHOWN = 3


class RouteMeasures(msgspec.Struct, frozen=True):
    """Those of Score's that users see, rounded. One is None if nothing was seen that gives it."""

    route: str
    name: str
    visits: int
    headway_s: float | None
    headway_cv: float | None
    bunched_share: float | None
    excess_wait_s: float | None
    on_time_share: float | None
    early_share: float | None
    late_share: float | None
    mean_late_s: float | None
    holds: int
    mean_hold_s: float | None
    obeyed_share: float | None
    connections_made: int
    connections_given_up: int
    trips_due: int
    trips_seen: int
    trips_cancelled: int
    seen_share: float | None
    gaps: int
    excess_wait_at_worst_s: float | None
    start_delay_s: float | None
    came_late_s: float | None
    stood_s: float | None


def measures(route: Route, score: Score) -> RouteMeasures:
    def rounded(name: str) -> Any:
        value = getattr(score, name)
        if name in Score.__struct_fields__:
            return round(value)
        return None if value is None else round(value, 1 if name.endswith("_s") else 3)

    return RouteMeasures(route.id, route.name, *map(rounded, RouteMeasures.__struct_fields__[2:]))


class Holding(msgspec.Struct, frozen=True):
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


@dataclass(frozen=True, slots=True)
class Summary:
    routes: list[RouteMeasures]
    total: RouteMeasures
    holding: dict[str, Holding]
    scored: dict[str, ScoredRoute]
    """These hold every visit, and so are left out if the table was too large for memory."""

    def as_json(self) -> dict[str, Any]:
        total = msgspec.to_builtins(self.total)
        del total["route"], total["name"]
        routes = [
            msgspec.to_builtins(route) | msgspec.to_builtins(self.holding[route.route])
            for route in self.routes
        ]
        return {"routes": routes, "total": total}


def summarise(table: VisitTable) -> Summary:
    routes, scores, holding, kept = [], [], {}, {}
    for scored in scored_routes(table):
        routes.append(measures(scored.route, scored.score))
        scores.append(scored.score)
        holding[scored.route.id] = _holding(table, scored)
        if not table.spooled:
            kept[scored.route.id] = scored
    return Summary(routes, measures(Route("", "All"), Score.total(scores)), holding, kept)


def _holding(table: VisitTable, scored: ScoredRoute) -> Holding:
    answers: dict[tuple[str, int], list[tuple[int, str]]] = defaultdict(list)
    for trip, sequence, time, why in scored.rows.not_held:
        answers[trip, sequence].append((time, why))
    held: dict[tuple[str, int, str], list[int]] = defaultdict(list)
    for hold in scored.rows.holds.values():
        held[hold.trip, hold.stop_sequence, hold.vehicle] += [hold.depart_at] * bool(hold.held_s)

    def why_not_held(visit: StopVisit) -> str:
        """Empty if it was."""
        place = visit.trip, table.trip(visit).pattern.sequences[visit.index]
        if any(abs(at - visit.time) < SAME_VISIT_S for at in held.get((*place, visit.vehicle), ())):
            return ""
        near = ((abs(at - visit.time), why) for at, why in answers.get(place, ()))
        off_s, why = min(near, default=(0, NO_ANSWER))
        return why if off_s < SAME_VISIT_S else NO_ANSWER

    whys = Counter(
        why_not_held(stop.visits[row])
        for direction in scored.directions
        for stop in direction.checkpoints
        for row in np.flatnonzero(stop.terms.columns["bunched"])
    )
    laws = dict(Counter(scored.rows.laws).most_common())
    return Holding(laws, whys.pop("", 0), dict(whys.most_common()))
