"""Dispatchers' orders and drivers' answers: their form, and the engine's reply in plain words."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict

from controller.engine.core import Engine
from controller.engine.messages import Action
from controller.reports.figures import span
from controller.web.access import Refusal
from controller.web.views.holds import route_name

Name = Annotated[str, Meta(max_length=256)]

NEEDS_AND_TAKES = {
    "release": ({"vehicle"}, {"command", "override"}),
    "extend": ({"vehicle", "seconds"}, {"command"}),
    "hold": ({"vehicle", "seconds"}, {"command"}),
    "cancel": ({"trip"}, {"service_date", "start_s"}),
    "restore": ({"trip"}, {"service_date", "start_s"}),
}
REFUSALS = {
    "duplicate": "That has been done already.",
    "no_start_time": "That trip runs many times a day. Say which run, with start_s.",
    "not_cancelled": "That trip is not cancelled.",
    "not_holding": "That bus is not holding any more.",
    "not_running": "That trip does not run on that day.",
    "other_route": "That trip's route is controlled by another daemon.",
    "over_cap": "A bus can be held for at most {longest} in all.",
    "route_off": "Advice is switched off on that bus's route.",
    "timetable_kept": "That bus is waiting for its published departure, and may not leave early.",
    "unknown_command": "That hold has already ended.",
    "unknown_route": "No such route is controlled here.",
    "unknown_trip": "That trip is not in the timetable.",
    "unknown_vehicle": "That bus has not reported on any trip.",
}
MODE_WORDS = {
    "off": "Switched off all advice on {}",
    "pause": "Paused control of {}",
    "shadow": "Put {} in shadow",
    "live": "Put {} under live control",
    "resume": "Returned {} to the configured mode",
}


class Order(Struct, forbid_unknown_fields=True):
    """release, extend and hold name a `vehicle`, and the last two give `seconds`; with `command`,
    they apply only to the hold of that id. With `override`, release ends even a wait for the
    published time. cancel and restore name a `trip`. off, pause, shadow, live and resume name a
    `route`, or else apply to every route."""

    type: Literal[
        "release", "extend", "hold", "cancel", "restore", "off", "pause", "shadow", "live", "resume"
    ]
    vehicle: Name | None = None
    command: Name | None = None
    seconds: Annotated[float, Meta(gt=0, le=86_400)] | None = None
    route: Name | None = None
    trip: Name | None = None
    service_date: date | None = None
    start_s: Annotated[int, Meta(ge=0, le=604_800)] | None = None
    override: bool | None = None

    def __post_init__(self) -> None:
        # A pause that names a vehicle, or an empty route, would otherwise pause the network.
        needs, takes = NEEDS_AND_TAKES.get(self.type, (set(), {"route"}))
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if missing := needs - given.keys():
            raise ValueError(f"{self.type} needs {' and '.join(sorted(missing))}")
        if extra := given.keys() - needs - takes - {"type"}:
            raise ValueError(f"{self.type} takes no {' or '.join(sorted(extra))}")
        if empty := [name for name, value in given.items() if value == ""]:
            raise ValueError(f"{empty[0]} is empty")

    def action(self, by: str) -> Action:
        return Action(by=by, **{k: v for k, v in asdict(self).items() if v is not None})


class Answer(Struct, forbid_unknown_fields=True):
    """A driver's answer to the command with this id."""

    command: Annotated[str, Meta(min_length=1, max_length=256)]
    cannot_hold: bool = False


def refusal(reason: str, engine: Engine) -> Refusal:
    text = REFUSALS.get(reason, "The controller refused that.")
    return Refusal(
        409, reason, text.format(longest=span(engine.network.limits.max_dispatcher_hold_s))
    )


def describe(action: Action, engine: Engine) -> str:
    """What an order that the engine has just taken did."""
    if action.type in MODE_WORDS:
        scope = f"route {route_name(engine, action.route)}" if action.route else "all routes"
        return MODE_WORDS[action.type].format(scope)
    if action.type in ("cancel", "restore"):
        return f"{'Cancelled' if action.type == 'cancel' else 'Restored'} trip {action.trip}"
    key = engine.state.current.get(action.vehicle)
    untold = key and engine.adviser.mode(engine.schedule.journey(key).trip.route) == "shadow"
    caveat = ". Its route is in shadow, so the driver is not told" if untold else ""
    return _about_a_bus(action, engine) + caveat


def _about_a_bus(action: Action, engine: Engine) -> str:
    bus, length = f"bus {action.vehicle}", span(action.seconds)
    if action.type == "release":
        visit = engine.state.visits.get(action.vehicle)
        kept = not action.override and visit is not None and visit.earliest_at > engine.now
        return f"Released {bus}" + (" for its published departure" if kept else "")
    if action.type == "extend":
        return f"Extended the hold of {bus} by {length}"
    later = action.vehicle in engine.state.promised
    return f"Ordered {bus} to hold for {length}" + (" at its next checkpoint" if later else "")
