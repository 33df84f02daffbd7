"""The sentences beside a summary: what its measures rest on, and what the engine did."""

from collections.abc import Iterator

from controller.measures.summary import Summary
from controller.report import figures

WELL_SEEN = 0.9
"""A route with a smaller share of its trips seen is named."""
ROUTES_NAMED = 5


def grounds(summary: Summary) -> Iterator[str]:
    total = summary.total
    cancelled = f" and {total.trips_cancelled:,} cancelled" if total.trips_cancelled else ""
    yield f"Of {total.trips_due:,} trips due, {total.trips_seen:,} were seen{cancelled}."
    if total.gaps:
        yield (
            f"Regularity and excess wait rest on {total.gaps:,} gaps with no unheard bus in them, "
            f"and punctuality on {total.visits:,} checkpoint visits."
        )
    elif total.headway_s is not None:
        yield "No two buses in a row were heard, so regularity and excess wait are not measured."
    unheard = total.trips_due - total.trips_seen - total.trips_cancelled
    if unheard and total.excess_wait_at_worst_s is not None:
        yield (
            "Trips that were not seen are taken to have run unheard. If no unheard bus ran, the "
            f"excess wait was {figures.seconds(total.excess_wait_at_worst_s)}."
        )
    thin = sorted(
        (route.seen_share, route.name)
        for route in summary.routes
        if route.seen_share is not None and route.seen_share < WELL_SEEN
    )
    if thin and len(summary.routes) > 1:
        named = ", ".join(f"{name} ({figures.percent(seen)})" for seen, name in thin[:ROUTES_NAMED])
        yield f"Routes with the fewest trips seen: {named}."


def holding_in_words(summary: Summary) -> Iterator[str]:
    """For the routes that let most bunched buses go."""
    let_go = {route: sum(h.bunched_not_held.values()) for route, h in summary.holding.items()}
    for route in sorted(summary.routes, key=lambda route: -let_go[route.route])[:ROUTES_NAMED]:
        if let_go[route.route]:
            yield f"Route {route.name}. {summary.holding[route.route].in_words()}"
