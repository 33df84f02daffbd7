"""The mode that is in force on a route."""

from controller.engine.messages import Mode
from controller.engine.network.lines import Network
from controller.engine.state.memory import State


def mode_of(network: Network, state: State, route: str) -> Mode:
    """A dispatcher's order for the route, else for every route, else the configured mode."""
    return state.modes.get(route) or state.modes.get("") or network.controls[route].mode
