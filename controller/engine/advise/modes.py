"""The mode that is in force on a route."""

from controller.engine.messages import Mode
from controller.engine.network.lines import Network
from controller.engine.state.memory import State
from controller.settings.control import Control


def mode_of(network: Network, state: State, route: str, control: Control | None = None) -> Mode:
    """A dispatcher's order, else the period of a trial, else the configured mode.

    That is the mode of `control`, if it is given for some visit, and else of the present hour.
    """
    if ordered := state.desk.mode(route):
        return ordered
    if period := network.trial and network.trial.period_at(route, state.now):
        return period.mode
    if control is None and network.rulebooks[route].rules:
        today = network.timetable.local_date(state.now)
        day_s = state.now - network.timetable.day_start(today)
        control = network.rulebooks[route].at("", today, max(day_s, 0)).control
    return (control or network.controls[route]).mode
