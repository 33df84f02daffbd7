"""The report of `bushold simulate --observed`."""

from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from controller.measures.places import Direction
from controller.measures.summary import summarise
from controller.measures.tally import Tally
from controller.report.model import Block, Cell, Chapter, Lines, Paragraph, Report, Table
from controller.studies.replay.report.diagram import diagrams
from controller.studies.replay.report.findings import find
from controller.studies.replay.report.grid import by_hour
from controller.studies.replay.report.page import ROUTES_DRAWN
from controller.studies.simulate.comparison import NO_CONTROL
from controller.studies.simulate.conclusion import law_in_words, saving_in_words
from controller.studies.simulate.measures import Measures
from controller.studies.simulate.observed.findings import HEADINGS, TIMED_SHARES, UNKNOWN, Findings
from controller.studies.simulate.report import measure_rows
from feeds.timetable import Timetable

MEASURES = (*Measures.__struct_fields__, "trip_s", "end_late_s", "layover_s")
UNITS = {"days": "days", "routes": "routes", "periods": "two-hour periods"}
VERDICT_STYLES = {"control": "good", "retime": "warn"}


def brief(findings: Findings) -> Report:
    """For a terminal."""
    routes = findings.routes
    conclusions = [findings.conclusion(route).text for route in routes]
    tables = [routes_table(findings, routes, "Each route and law"), measures_table(findings)]
    return Report(
        title=title(findings),
        conclusions=[headline(findings)],
        blocks=[Lines(conclusions if routes[1:] else []), *(t for t in tables if t.rows)],
        notes=caveats(findings),
    )


def page(findings: Findings, tallies: Mapping[str, Tally]) -> Report:
    """Each route's conclusion, and its logged and controlled day side by side."""
    ways = {law: summarise(tally).directions for law, tally in tallies.items()}
    advice, chapters = [], []
    for number, route in enumerate(findings.routes, 1):
        name, conclusion, anchor = findings.names[route], findings.conclusion(route), f"r{number}"
        verdict = Cell(conclusion.heading, VERDICT_STYLES.get(conclusion.verdict, "soft"))
        advice.append((Cell(name, "badge", link=anchor), verdict, conclusion.text))
        blocks: list[Block] = [conclusion.text]
        if law := conclusion.law:
            blocks.append(routes_table(findings, [route]))
        controlled = ways[law].get(route, []) if law else []
        for logged in ways[NO_CONTROL].get(route, []) if number <= ROUTES_DRAWN else ():
            if logged.checkpoints:
                blocks.append(_side_by_side(logged, controlled, law, tallies[NO_CONTROL].timetable))
        chapters.append(Chapter(conclusion.heading, blocks, name, anchor))
    overall: list[Block] = [Paragraph(" ".join(caveats(findings)), "caveat")]
    if len(advice) > 1:
        overall.append(Table("What to do", (), advice, labels=2, prose=True))
    return Report(
        title=title(findings),
        conclusions=[headline(findings)],
        blocks=[*overall, measures_table(findings), *chapters],
    )


def _side_by_side(
    logged: Direction, controlled: list[Direction], law: str | None, timetable: Timetable
) -> Chapter:
    """The hours are chosen by the logged day's trouble, and not by what control does with it."""

    def course(way: Direction) -> list[str]:
        return [way.way.towards, *(place.stop for place in way.checkpoints)]

    versions = {"As logged": logged}
    if law and (same := [way for way in controlled if course(way) == course(logged)]):
        versions[f"Under {law_in_words(law)}"] = same[0]
    charts = diagrams(versions, timetable, find(by_hour(logged, timetable)).hour)
    return Chapter(f"To {logged.way.towards}", [*charts])


def title(findings: Findings) -> str:
    first, last, days = findings.dates[0], findings.dates[-1], len(findings.dates)
    when = f"on {first}" if days == 1 else f"on {days:,} days from {first} to {last}"
    trips = findings.trips()
    return f"Simulated from the log: {trips:,} trip{'s' * (trips != 1)} {when}"


def headline(findings: Findings) -> str:
    """What to do, route by route, and what one law on all of them would have saved."""
    if len(findings.routes) == 1:
        return findings.conclusion(findings.routes[0]).text
    headings = {route: findings.conclusion(route).heading for route in findings.routes}
    sentences = [
        f"{heading}: {', '.join(names)}."
        for heading in HEADINGS
        if (names := [findings.names[route] for route in headings if headings[route] == heading])
    ]
    law = findings.best_law()
    if law and set(headings.values()) != {UNKNOWN}:
        saving = findings.of(law).saving(findings.timed_shares)
        gain = saving_in_words(saving, findings.cost_s())
        sentences.append(f"Over the {len(headings)} routes, {law_in_words(law)} {gain}.")
    return " ".join(sentences)


def caveats(findings: Findings) -> list[str]:
    invented = [findings.names[r] for r in findings.routes if r not in findings.counted]
    riders = "Riders are invented, as no loads or boardings were counted."
    if len(invented) < len(findings.routes):
        others = f" On {', '.join(invented)} riders are invented." if invented else ""
        riders = f"The numbers of riders come from counts; their journeys are invented.{others}"
    notes = [
        "Each bus keeps its logged times, and every driver obeys every hold.",
        "In a saving, a second of waiting counts as two of riding.",
        riders,
    ]
    if (heard := findings.logged("heard")) < 1:
        notes.append(
            f"The log has {min(heard, 0.99):.0%} of the trips in its hours; "
            "the rest are taken to have run like their neighbours, unheld, unless cancelled."
        )
    if findings.controlled:
        notes.append("Holds were sent on these days. They stay in, and the savings are on top.")
    return notes


def measures_table(findings: Findings) -> Table:
    shares = findings.timed_shares
    rows = measure_rows(
        findings.laws,
        lambda law, measure: findings.of(law).mean(measure, shares),
        lambda law, measure: findings.of(law, findings.baseline).change(measure, shares),
    )
    note = (
        f"Means for each rider, trip or day, with 95% intervals over {UNITS[findings.unit()]}. "
        f"Rider cost is twice the wait plus the ride. Savings are against {findings.baseline}."
    )
    return Table("All routes", ["", *findings.laws], rows, note=note)


def routes_table(findings: Findings, routes: Collection[str], title: str = "") -> Table:
    shares, rows = findings.timed_shares, []
    for route in routes:
        heading = [findings.names[route], f"{shares[route]:.2g}"]
        for law in findings.laws:
            if law == NO_CONTROL:
                continue
            results = findings.of(law)
            figures_s = [results.added_trip_s([route]), results.layover_lost_s([route])]
            figures_s += [results.saving(share, [route]).mean for share in TIMED_SHARES]
            saved = results.saving(shares, [route]).text(0)
            rows.append([*heading, law, saved, *(f"{value:z.0f}" for value in figures_s)])
            heading = ["", ""]
    columns = ["Route", "Timed\nshare", "Law", "Saved", "Longer\ntrip", "Layover\nlost"]
    columns += [f"Saved\nat {share:g}" for share in TIMED_SHARES]
    note = (
        "Seconds for each rider or trip, against the log, with 95% intervals over "
        f"{' or '.join(sorted({UNITS[findings.unit([route])] for route in routes}))}. "
        "The timed share is of riders who come for a published time. The last columns give "
        "the saving of the same holds if the true share is another."
    )
    return Table(title, columns, rows, labels=3, note=note)


def as_json(findings: Findings) -> dict[str, Any]:
    shares, routes = findings.timed_shares, {}
    for route in findings.routes:
        conclusion = findings.conclusion(route)
        routes[route] = {
            "verdict": conclusion.verdict,
            "conclusion": conclusion.text,
            "best_law": conclusion.law,
            "timed_share": shares[route],
            "heard_share": findings.logged("heard", route),
            "riders_counted": route in findings.counted,
            "intervals_over": findings.unit([route]),
            "laws": _laws(findings, [route]),
        }
    return {
        "observed": True,
        "dates": [str(day) for day in findings.dates],
        "conclusion": headline(findings),
        "caveats": caveats(findings),
        "intervals_over": findings.unit(),
        "baseline": findings.baseline,
        "laws": _laws(findings, ()),
        "routes": routes,
    }


def _laws(findings: Findings, routes: Collection[str]) -> Any:
    shares, laws = findings.timed_shares, {}
    for law in findings.laws:
        results = findings.of(law, findings.baseline)
        laws[law] = {
            "measures": {name: results.mean(name, shares, routes) for name in MEASURES},
            "change": {name: results.change(name, shares, routes) for name in MEASURES},
            "saved_s_by_timed_share": {
                f"{share:g}": results.saving(share, routes) for share in TIMED_SHARES
            },
        }
    return msgspec.to_builtins(laws)
