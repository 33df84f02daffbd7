"""Reading the snapshots of earlier releases, and the orders that were stored with them."""

from datetime import date
from hashlib import blake2b
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import asdict

from controller.engine.orders import KINDS, Close, Given, LeaveNote, Logged, Order, Undo
from controller.engine.state.desk import PROMISE_LIFE_S
from controller.engine.state.runs import ORDER

STATE_NAMES = {"cuts": "cancellations", "drivers": "vehicle_on"}
RUN_NAMES = {"mark": "leg_start", "mark_late_s": "leg_late_s", "mark_load": "leg_load"}
RENAMED = {"pause": "off", "paused": "off"}
"""A pause ended all holds but those for the timetable. Off is the nearest that holds no more."""


class Action(Struct, frozen=True, omit_defaults=True, tag="action", tag_field="kind"):
    """Any order, as journals and histories had it up to 0.2.0."""

    type: str
    by: str
    vehicle: str = ""
    command: str = ""
    seconds: float = 0
    route: str = ""
    trip: str = ""
    service_date: date | None = None
    start_s: int | None = None
    override: bool = False
    block: str = ""
    stop: str = ""
    stop_sequence: int | None = None
    stops: tuple[str, ...] = ()
    feeder: str = ""
    text: str = ""
    id: str = ""
    alerts: tuple[str, ...] = ()

    def given(self, at: float) -> Given:
        """Later orders name a closure, note or message by a digest of this class's `repr`.

        An extension has one too, since in those days each of them counted.
        """
        digest = blake2b(ascii((at, self)).encode(), digest_size=8).hexdigest()
        named = self.type in ("close", "note", "message", "extend")
        return Given(self.order(), self.by, digest if named else "")

    def order(self) -> Order:
        kind = KINDS[RENAMED.get(self.type, self.type)]
        unset = asdict(Action("", ""))
        stated = {name: value for name, value in asdict(self).items() if value != unset[name]}
        if self.type == "cancel":
            # These meant nothing, and would now make it a cancellation of more than one run.
            stated = {name: stated[name] for name in stated.keys() - {"route", "seconds"}}
        elif self.trip:
            stated.pop("block", None)
        try:
            return kind(**{name: stated[name] for name in kind.__struct_fields__ if name in stated})
        except (TypeError, ValueError):
            # A journal has the orders that were refused too, and this one is refused again.
            return Undo("malformed")


def upgrade(saved: msgspec.Raw, version: int) -> bytes:
    """The same state in version 3. What an earlier version did not know takes its default."""
    state = msgspec.msgpack.decode(saved, type=dict[str, Any])
    if version == 1:
        state = _renamed(state, STATE_NAMES)
        state["runs"] = {name: _renamed(run, RUN_NAMES) for name, run in state["runs"].items()}
        # Version 1 reconsidered every hold at the next whole minute.
        state["holding"] = dict.fromkeys(state["holding"], int(state["next_tick"]))
        state["reviews"] = sorted((at, vehicle) for vehicle, at in state["holding"].items())
        state["watchers"] = {key: dict.fromkeys(told) for key, told in state["watchers"].items()}
    _upgrade_orders(state)
    # Version 1 did not tell sources apart, and kept the outcome alone.
    for each in state.get("cancellations", {}).values():
        whole = [] if each.get("from_index") is None else [("cancelled", each["from_index"])]
        said = whole + [("skipped", index) for index in each.get("skipped", ())]
        nameless = [{"source": "", "kind": kind, "index": index, "time": 0} for kind, index in said]
        each["statements"] = each.get("statements") or nameless
    # Version 2 had one share of lost reports for all routes.
    for reporting in state.get("reporting", {}).values() if "lost_share" in state else ():
        reporting.update(lost_share=state["lost_share"], legs=100)
    return msgspec.msgpack.encode(state)


def _renamed(fields: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in fields.items()}


def _upgrade_orders(state: dict[str, Any]) -> None:
    """Version 2 kept what each order had done. The orders themselves were only in its log."""
    desk = state.setdefault("desk", {})
    desk["count"] = 0

    def line(action: Action, at: float, name: str = "", **more: Any) -> Logged:
        desk["count"] += 1
        number = desk["count"]
        return Logged(name or f"earlier-{number}", action.order(), action.by, at, number, **more)

    log = []
    for old in desk.get("log", ()):
        action = msgspec.convert(old["order"], Action)
        remarks = tuple(old.get("remarks", ()))
        log.append(line(action, old["at"], remarks=remarks, ended=_ended(action)))
    desk["log"] = log

    switched = {
        each.order.route: (each.by, each.at)
        for each in log
        if each.order.type in ("off", "shadow", "live", "resume") and hasattr(each.order, "route")
    }
    desk["modes"] = {}
    # The switch for all routes came first, since it wiped out their own orders.
    for route, mode in sorted(state.pop("modes").items()):
        by, at = switched.get(route, ("", state["now"]))
        desk["modes"][route] = line(Action(mode or "resume", by, route=route), at)
    desk["promised"] = {
        vehicle: line(Action("hold", by, vehicle, seconds=seconds), expires_at - PROMISE_LIFE_S)
        for vehicle, (seconds, by, expires_at) in state.pop("promised").items()
    }
    desk["excluded"] = {
        vehicle: line(Action("exclude", old["by"], vehicle), old["at"])
        for vehicle, old in desk.get("excluded", {}).items()
    }
    desk["notes"] = {
        name: line(Action("note", old["by"], text=old["text"]), old["at"], name)
        for name, old in desk.get("notes", {}).items()
    }
    closures, changes = desk.pop("closures", {}), _changes_to_trips(state, log)
    for name, old in closures.items():
        scope = {"stops": tuple(old["stops"]), "route": old["route"]}
        close = Action("close", old["by"], seconds=old["until"] - old["at"], **scope)
        changes.append(line(close, old["at"], name))
    desk["changes"] = {each.id: each for each in changes}
    for cancellation in state["cancellations"].values():
        for statement in cancellation.get("statements", ()):
            if statement["source"] in closures:
                statement["source"] = ORDER


def _ended(action: Action) -> tuple[Order, ...]:
    if action.type == "reopen":
        return (Close(stops=action.stops, route=action.route, seconds=1),)
    return (LeaveNote(action.text),) if action.type == "erase" else ()


def _changes_to_trips(state: dict[str, Any], log: list[Logged]) -> list[Logged]:
    """Those in the log that are still in effect. An older cancellation stays, as a feed's would."""
    latest: dict[tuple[Any, ...], Logged] = {}
    for line in log:
        order = asdict(line.order)
        if order.get("service_date") and line.order.type != "assign":
            key = order["service_date"].toordinal(), order["trip"], order["start_s"]
            if line.order.type == "restore":
                latest.pop((key, "cancel"), None)
                latest.pop((key, "turn_short"), None)
            else:
                about = (order["feeder"], order["stop"]) if "feeder" in order else line.order.type
                latest[key, about] = line
    changes = []
    for (key, about), line in latest.items():
        if about in ("cancel", "turn_short"):
            statements = state["cancellations"].get(key, {}).get("statements", ())
            own = [
                statement
                for statement in statements
                if (statement["source"], statement["kind"]) == ("", "cancelled")
                and (statement["index"] == 0) == (about == "cancel")
            ]
            for statement in own:
                statement["source"] = ORDER
            changes += [line] * bool(own)
        elif line.order.type != "reset":
            changes.append(line)
    return changes
