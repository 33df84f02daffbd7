"""The report of `bushold simulate --observed`."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import msgspec

from controller.measures.routes import scored_routes
from controller.measures.scores import Score
from controller.measures.stops import ScoredDirection
from controller.measures.visits import VisitTable
from controller.report import figures
from controller.report.model import Block, Cell, Chapter, Lines, Paragraph, Report, Table
from controller.studies.replay.report.diagram import diagrams
from controller.studies.replay.report.findings import find
from controller.studies.replay.report.grid import by_hour
from controller.studies.replay.report.overview import SEE_DIAGNOSE
from controller.studies.replay.report.page import ROUTES_DRAWN
from controller.studies.simulate.conclusion import law_in_words, price_in_words, saving_in_words
from controller.studies.simulate.loop import NO_CONTROL
from controller.studies.simulate.observed.findings import (
    HEADINGS,
    TIMED_SHARES,
    Findings,
    heard_share,
    riders_counted,
)
from controller.studies.simulate.report import laws_json, table
from feeds.timetable import Timetable

UNITS = {"days": "days", "routes": "routes", "periods": "periods of the day"}
VERDICT_STYLES = {"control": "good", "retime": "warn"}


def brief(findings: Findings) -> Report:
    """For a terminal."""
    routes = findings.routes
    conclusions = [findings.conclusion(route).text for route in routes]
    tables = [routes_table(findings, routes, "Each route and law"), measures_table(findings)]
    tables.append(limits_table(findings))
    return Report(
        title=title(findings),
        conclusions=[headline(findings)],
        blocks=[Lines(conclusions if routes[1:] else []), *(t for t in tables if t.rows)],
        notes=_caveats(findings),
    )


def page(findings: Findings, tables: Mapping[str, VisitTable]) -> Report:
    """Each route's conclusion, and its logged and controlled day side by side."""
    directions = {
        law: {s.route.id: s.directions for s in scored_routes(t)} for law, t in tables.items()
    }
    advice, chapters = [], []
    for number, route in enumerate(findings.routes, 1):
        name, conclusion, anchor = findings.names[route], findings.conclusion(route), f"r{number}"
        verdict = Cell(conclusion.heading, VERDICT_STYLES.get(conclusion.verdict, "soft"))
        advice.append((Cell(name, "badge", link=anchor), verdict, conclusion.text))
        blocks: list[Block] = [conclusion.text]
        if law := conclusion.law:
            blocks.append(routes_table(findings, [route]))
        controlled = directions[law].get(route, []) if law else []
        for logged in directions[NO_CONTROL].get(route, []) if number <= ROUTES_DRAWN else ():
            if logged.checkpoints:
                blocks.append(_side_by_side(logged, controlled, law, tables[NO_CONTROL].timetable))
        chapters.append(Chapter(conclusion.heading, blocks, name, anchor))
    overall: list[Block] = [Paragraph(" ".join(_caveats(findings)), "caveat")]
    if len(advice) > 1:
        overall.append(Table("What to do", (), advice, labels=2, prose=True))
    tables_of_all = (measures_table(findings), limits_table(findings))
    return Report(
        title=title(findings),
        conclusions=[headline(findings)],
        blocks=[*overall, *(each for each in tables_of_all if each.rows), *chapters],
    )


def _side_by_side(
    logged: ScoredDirection,
    controlled: list[ScoredDirection],
    law: str | None,
    timetable: Timetable,
) -> Chapter:
    """The hours are chosen by the logged day's trouble, and not by what control does with it."""

    def course(direction: ScoredDirection) -> list[str]:
        return [direction.corridor.towards, *(place.stop for place in direction.checkpoints)]

    versions = {"As logged": logged}
    if law and (same := [each for each in controlled if course(each) == course(logged)]):
        versions[f"Under {law_in_words(law)}"] = same[0]
    charts = diagrams(versions, timetable, find(by_hour(logged, timetable)).hour)
    return Chapter(f"To {logged.corridor.towards}", [*charts])


def title(findings: Findings) -> str:
    first, last, days = findings.dates[0], findings.dates[-1], len(findings.dates)
    when = f"on {first}" if days == 1 else f"on {days:,} days from {first} to {last}"
    trips = round(findings.logged().trips_seen)
    return f"Simulated from the log: {figures.plural(trips, 'trip')} {when}"


def headline(findings: Findings) -> str:
    """What to do, route by route, and what following that advice would have saved."""
    if len(findings.routes) == 1:
        return findings.conclusion(findings.routes[0]).text
    headings = {route: findings.conclusion(route).heading for route in findings.routes}
    sentences = [
        f"{heading}: {', '.join(names)}."
        for heading in HEADINGS
        if (names := [findings.names[route] for route in headings if headings[route] == heading])
    ]
    controlled: dict[str, list[str]] = defaultdict(list)
    for route in findings.routes:
        if (found := findings.conclusion(route)).law and found.verdict == "control":
            controlled[found.law].append(route)
    for law, routes in controlled.items():
        where = figures.routes([findings.names[route] for route in routes])
        gain = saving_in_words(findings.comparison, law, routes)
        price = price_in_words(findings.comparison, law, routes)
        sentences.append(f"On {where}, {law_in_words(law)} {gain}.{price}")
    return " ".join(sentences)


def _caveats(findings: Findings) -> list[str]:
    logged = [(name, findings.logged(route)) for route, name in findings.names.items()]
    return [*caveats(logged, findings.controlled), f"Holding is one remedy of four. {SEE_DIAGNOSE}"]


def caveats(logged: Sequence[tuple[str, Score]], holds_sent: bool) -> list[str]:
    """What running logged days again assumes. `logged` has each route's name and score."""
    invented = [name for name, score in logged if not riders_counted(score)]
    riders = "Riders are invented, as no loads or boardings were counted."
    if len(invented) < len(logged):
        others = f" On {', '.join(invented)} riders are invented." if invented else ""
        riders = f"Riders come from counts. Where they get off is estimated.{others}"
    notes = [
        "Each bus keeps its logged times, and every driver obeys every hold.",
        "In a saving, a second of waiting counts as two of riding.",
        riders,
    ]
    if (heard := heard_share(Score.total(score for _, score in logged))) < 1:
        notes.append(
            f"The log has {min(heard, 0.99):.0%} of the trips in its hours; "
            "the rest are taken to have run like their neighbours, unheld, unless cancelled."
        )
    if holds_sent:
        notes.append("Holds were sent on these days. They stay in, and the savings are on top.")
    return notes


def measures_table(findings: Findings) -> Table:
    return table(
        findings.comparison, findings.laws, "All routes", UNITS[findings.comparison.unit()]
    )


def limits_table(findings: Findings) -> Table:
    rows = [
        (limit, str(days), costs_s.text(), on_time.text(1, 100) if on_time else "-")
        for limit, days, costs_s, on_time in findings.limits
    ]
    headings = ("Limit", "Days\nrun", "Costs a\nrider, s", "Gains in on-time\nrunning, points")
    note = "Against the same days with that one limit lifted. A negative cost is a saving."
    return Table(
        f"Each limit in force, under {law_in_words(findings.laws[-1])}", headings, rows, note=note
    )


def routes_table(findings: Findings, routes: Collection[str], title: str = "") -> Table:
    comparison, rows = findings.comparison, []
    for route in routes:
        heading = [findings.names[route], f"{findings.logged(route).timed_share or 0:.2g}"]
        for law in findings.laws:
            if law == NO_CONTROL:
                continue
            longer, layover = (comparison.change(law, m, [route]) for m in ("trip_s", "layover_s"))
            figures_s = [longer.mean if longer else 0, -layover.mean if layover else 0]
            figures_s += [comparison.saving(law, [route], timed_share=s).mean for s in TIMED_SHARES]
            saved = comparison.saving(law, [route]).text(0)
            rows.append([*heading, law, saved, *(f"{value:z.0f}" for value in figures_s)])
            heading = ["", ""]
    columns = ["Route", "Timed\nshare", "Law", "Saved", "Longer\ntrip", "Layover\nlost"]
    columns += [f"Saved\nat {share:g}" for share in TIMED_SHARES]
    note = (
        "Seconds for each rider or trip, against the log, with 95% intervals over "
        f"{' or '.join(sorted({UNITS[comparison.unit([route])] for route in routes}))}. "
        "The timed share is of riders who come for a published time. The last columns give "
        "the saving of the same holds if the true share is another."
    )
    return Table(title, columns, rows, labels=3, note=note)


def as_json(findings: Findings) -> dict[str, Any]:
    routes = {}
    for route in findings.routes:
        conclusion = findings.conclusion(route)
        routes[route] = {
            "verdict": conclusion.verdict,
            "conclusion": conclusion.text,
            "best_law": conclusion.law,
            "timed_share": round(findings.logged(route).timed_share or 0, 4),
            "heard_share": heard_share(findings.logged(route)),
            "riders_counted": riders_counted(findings.logged(route)),
            "intervals_over": findings.comparison.unit([route]),
            "laws": _laws(findings, [route]),
        }
    return {
        "observed": True,
        "dates": [str(day) for day in findings.dates],
        "conclusion": headline(findings),
        "caveats": _caveats(findings),
        "intervals_over": findings.comparison.unit(),
        "baseline": findings.laws[0],
        "laws": _laws(findings, ()),
        "routes": routes,
        "limits": [msgspec.to_builtins(price._asdict()) for price in findings.limits],
    }


def _laws(findings: Findings, routes: Collection[str]) -> Any:
    comparison, baseline = findings.comparison, findings.laws[0]
    laws = laws_json(comparison, findings.laws, routes)
    for law, found in laws.items():
        saved = {f"{s:g}": comparison.saving(law, routes, baseline, s) for s in TIMED_SHARES}
        found["saved_s_by_timed_share"] = msgspec.to_builtins(saved)
    return laws
