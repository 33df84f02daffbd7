"""Regularity and punctuality at each checkpoint of a route, laid out by direction."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from controller.engine.observe.matching import SHORTEST_LAP_S
from controller.measures.absences import MissingVisit, TripsDue, is_unscheduled
from controller.measures.corridors import Corridor, corridor_of, lay_out, stop_name
from controller.measures.scores import (
    BUNCHED_SHARE,
    LONGEST_HEADWAY_S,
    Floats,
    Score,
    Terms,
    score_of,
)
from controller.measures.visits import AdvisedHold, StopVisit, VisitTable
from controller.settings.rules import Rulebook
from feeds.timetable import Pattern, Trip


@dataclass(slots=True)
class ScoredStop:
    """A checkpoint, or the end of the line, in one direction of one route."""

    stop: str
    name: str
    along_s: float
    visits: list[StopVisit] = field(default_factory=list)
    """At a checkpoint, in order of time."""
    holds: list[AdvisedHold] = field(default_factory=list)
    missing: list[MissingVisit] = field(default_factory=list)
    terms: Terms = field(default_factory=lambda: Terms.of([]))
    """Of the visits."""
    score: Score = field(default_factory=Score)
    """Of the visits and the holds."""


@dataclass(slots=True)
class ScoredDirection:
    corridor: Corridor
    checkpoints: list[ScoredStop]
    ends: list[ScoredStop]


def directions(
    table: VisitTable,
    rulebook: Rulebook,
    visits: Mapping[Trip, list[StopVisit]],
    holds: Sequence[AdvisedHold],
    due: TripsDue,
) -> list[ScoredDirection]:
    """Of one route, whose visits are given by trip."""
    timetable = table.timetable
    variants: dict[tuple[int, Pattern], list[Trip]] = defaultdict(list)
    for trip in visits:
        variants[trip.direction, trip.pattern].append(trip)
    busiest_first = sorted(variants.values(), key=len, reverse=True)
    corridors = lay_out((trips[len(trips) // 2] for trips in busiest_first), timetable)
    held: dict[tuple[object, ...], list[AdvisedHold]] = defaultdict(list)
    for hold in holds:
        if own := timetable.trip(hold.trip, hold.service_date):
            held[own.direction, own.pattern, hold.stop_sequence].append(hold)
    found: dict[Corridor, dict[tuple[str, int, bool], ScoredStop]] = {c: {} for c in corridors}
    for trips in busiest_first:
        corridor, pattern = corridor_of(trips[0], corridors), trips[0].pattern
        by_index: dict[int, list[StopVisit]] = defaultdict(list)
        for visit in (visit for trip in trips for visit in visits[trip]):
            by_index[visit.index].append(visit)
        for index, there in by_index.items():
            stop, along_s = pattern.stops[index], corridor.places[pattern][index]
            # A loop calls at one stop twice, and the two calls are scored apart.
            key = (stop, pattern.stops[:index].count(stop), there[0].checkpoint)
            scored = found[corridor].setdefault(
                key, ScoredStop(stop, stop_name(timetable, stop), along_s)
            )
            scored.visits += there
            scored.holds += held.pop((trips[0].direction, pattern, pattern.sequences[index]), [])
            scored.missing += due.missing(trips[0], index) if there[0].checkpoint else []
    for trip in (own[0].trip for key, own in due.by_variant.items() if own and key not in variants):
        if (along := next((each for each in corridors if each.take(trip)), None)) is not None:
            stops = trip.pattern.stops
            for index, stop in enumerate(stops[:-1]):
                if served := found[along].get((stop, stops[:index].count(stop), True)):
                    served.missing += due.missing(trip, index)
    return [_scored(table, rulebook, each, list(found[each].values())) for each in corridors]


def hold_terms(holds: Sequence[AdvisedHold]) -> Terms:
    held_s = np.array([hold.held_s for hold in holds])
    answered, obeyed = [h.obeyed is not None for h in holds], [bool(h.obeyed) for h in holds]
    return Terms.of(holds, holds=held_s > 0, advised_s=held_s, answered=answered, obeyed=obeyed)


def _scored(
    table: VisitTable, rulebook: Rulebook, corridor: Corridor, stops: list[ScoredStop]
) -> ScoredDirection:
    direction = ScoredDirection(corridor, [], [])
    for stop in sorted(stops, key=attrgetter("along_s")):
        if stop.visits[0].checkpoint:
            stop.visits = _once_each(sorted(stop.visits, key=attrgetter("time")))
            stop.terms = _terms(table, rulebook, stop.visits, stop.missing)
            stop.score = score_of(stop.terms, hold_terms(stop.holds))
            direction.checkpoints.append(stop)
        else:
            direction.ends.append(stop)
    return direction


def _once_each(visits: list[StopVisit]) -> list[StopVisit]:
    """A bus that changes its trip's name at a stop has still called there only once."""
    kept: list[StopVisit] = []
    for visit in visits:
        same = kept and kept[-1].vehicle == visit.vehicle
        if same and visit.time - kept[-1].time < SHORTEST_LAP_S:
            kept.pop()
        kept.append(visit)
    return kept


def _terms(
    table: VisitTable, rulebook: Rulebook, visits: list[StopVisit], missing: list[MissingVisit]
) -> Terms:
    """A cancelled bus leaves a gap, which is set against the planned ones that it spans.

    A gap with an unheard bus in it is unknown, and is left out.
    """
    times = np.array([visit.time for visit in visits])
    published = np.array([visit.published_at for visit in visits], dtype=np.float64)
    gaps, timed = np.diff(times, prepend=times[0]), np.ones(len(visits))
    parts, due_s, due_s2, unheard, breaks = _planned(published, missing)
    for row, visit in enumerate(visits):
        if is_unscheduled(table.trip(visit)):
            timed[row] = 0
            if visit.headway_s:
                parts[row], due_s[row], due_s2[row] = 1, visit.headway_s, visit.headway_s**2
    in_service = (breaks == 0) & (np.arange(len(visits)) > 0)
    known = in_service & (unheard == 0)
    planned, planned2 = (sums / np.maximum(parts, 1) for sums in (due_s, due_s2))
    late_s = (times - published) * timed
    most_early_s, most_late_s = _on_time_window(table, rulebook, visits)
    return Terms.of(
        visits,
        visits=1,
        gaps=known,
        gap_s=known * gaps,
        gap_s2=known * gaps**2,
        planned_s=known * planned,
        planned_s2=known * planned2,
        error_s2=known * (gaps - planned) ** 2,
        bunched=known * (gaps < BUNCHED_SHARE * planned),
        due_gaps=in_service * parts,
        due_s=in_service * due_s,
        due_s2=in_service * due_s2,
        heard_s=in_service * gaps,
        heard_s2=in_service * gaps**2,
        timed=timed,
        early=late_s < -most_early_s,
        late=late_s > most_late_s,
        late_s=late_s,
    )


def _on_time_window(table: VisitTable, rulebook: Rulebook, visits: list[StopVisit]) -> Floats:
    """How early and how late each visit may be. Without rules, one column serves for all."""
    zeros = {day: table.timetable.day_start(day) for day in {v.service_date for v in visits}}
    controls = [
        rulebook.at(visit.trip, visit.service_date, visit.published_at - zeros[visit.service_date])
        for visit in (visits if rulebook.rules else visits[:1])
    ]
    return np.array(
        [(control.on_time_early_s, control.on_time_late_s) for control, _ in controls]
    ).T


def _planned(published: Floats, missing: Sequence[MissingVisit]) -> Floats:
    """Of the planned gaps between each bus seen and the one before, in the timetable's order:
    their number, sum and sum of squares, the unheard buses, and the breaks in service.
    """
    count = len(published)
    due = np.concatenate([published, [each.time for each in missing]])
    unheard = np.array([False] * count + [not each.cancelled for each in missing])
    order = np.argsort(due, kind="stable")
    visit, planned = np.cumsum(order < count)[:-1], np.diff(due[order])
    columns = (
        np.ones(len(planned)),
        planned,
        planned**2,
        unheard[order][1:],
        planned > LONGEST_HEADWAY_S,
    )
    sums = [np.bincount(visit, column, count + 1)[:count] for column in columns]
    return np.array(sums, dtype=np.float64)
