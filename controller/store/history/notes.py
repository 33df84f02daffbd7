"""What the history keeps besides the buses' records: orders, and the modes of routes."""

from typing import Any

from msgspec import Struct

from controller.engine import orders
from controller.engine.core import Engine
from controller.engine.orders import Given, Resume, Switch
from controller.engine.state.migrations import Action


class Order(Struct, frozen=True, tag="order", tag_field="kind"):
    """One that the engine accepted."""

    time: float
    action: Given | Action
    """An `Action` was stored by 0.2.0."""
    ended: tuple[orders.Order, ...] = ()

    @property
    def switch(self) -> Switch | None:
        """The change of mode that it made, if any."""
        order = self.action.order if isinstance(self.action, Given) else self.action.order()
        undone = [Resume(each.route) for each in self.ended if isinstance(each, Switch)]
        return order if isinstance(order, Switch) else next(iter(undone), None)


class Modes(Struct, frozen=True, tag="modes", tag_field="kind"):
    """All that settles the routes' modes, from this time until the next such note."""

    time: float
    configured: dict[str, str]
    ordered: dict[str, str]
    """For the routes that are under a dispatcher's order."""
    trial: dict[str, Any] | None = None
    """The `[trial]` table."""
    lines: dict[str, str] = {}
    """For the routes that have a `line`."""


Note = Order | Modes


def modes_of(engine: Engine, time: float) -> Modes:
    network, trial = engine.network, engine.network.trial
    controls = {r: control for r, control in network.controls.items() if r not in network.unheld}
    return Modes(
        time,
        {route: control.mode for route, control in controls.items()},
        {route: mode for route in controls if (mode := engine.state.desk.mode(route))},
        trial.settings.model_dump(mode="json") if trial else None,
        {route: control.line for route, control in controls.items() if control.line},
    )
