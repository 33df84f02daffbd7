"""The mode that is in force on a route."""

from controller.engine.messages import Mode
from controller.engine.network.lines import Network
from controller.engine.state.memory import State


def mode_of(network: Network, state: State, route: str) -> Mode:
    """A dispatcher's order, else the period of a trial, else the configured mode."""
    if ordered := state.desk.mode(route):
        return ordered
    period = network.trial and network.trial.period_at(route, state.now)
    return period.mode if period else network.controls[route].mode
