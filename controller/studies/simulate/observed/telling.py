"""Findings as sentences, tables and JSON."""

from collections.abc import Collection
from typing import Any

import msgspec

from controller.studies.replay.report.context import Table
from controller.studies.simulate.comparison import NO_CONTROL, measure_rows
from controller.studies.simulate.conclusion import law_in_words, saving_in_words
from controller.studies.simulate.measures import Measures
from controller.studies.simulate.observed.findings import HEADINGS, TIMED_SHARES, UNKNOWN, Findings

MEASURES = (*Measures.__struct_fields__, "trip_s", "end_late_s", "layover_s")
UNITS = {"days": "days", "routes": "routes", "periods": "two-hour periods"}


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
    return Table("All routes", ["", *findings.laws], rows, note)


def routes_table(findings: Findings, routes: Collection[str]) -> Table:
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
    return Table("Each route and law", columns, rows, note)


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
