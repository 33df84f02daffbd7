"""Words for a feed that is understood, but can bring no advice."""

from controller.engine.core import Engine
from controller.engine.observe.reporting import without_arrivals

NAMED = 8


def departures_only(engine: Engine) -> str:
    """Empty unless some route's buses report leaving checkpoints, and never reaching them."""
    routes = [route for route in without_arrivals(engine.state) if route in engine.network.controls]
    if not routes:
        return ""
    named = ", ".join(routes[:NAMED]) + ", ..." * (len(routes) > NAMED)
    return (
        f"Buses on route{'s' * (len(routes) > 1)} {named} report departures but no arrivals, so "
        "they get no advice: a bus is held when it arrives. Send arrivals or positions too."
    )
