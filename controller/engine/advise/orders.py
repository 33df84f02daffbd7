"""Taking in what people tell the engine: each order once, and with a line in the log."""

from collections.abc import Callable
from itertools import chain, takewhile
from typing import Any

from controller.engine import orders as kinds
from controller.engine.advise.commands import Adviser
from controller.engine.advise.desk import buses, extra_trips, handover, routes, trips
from controller.engine.advise.desk.in_force import InForce
from controller.engine.advise.desk.parts import Parts
from controller.engine.messages import Outcome
from controller.engine.observe.observer import Observer
from controller.engine.orders import DRIVER, Given, Logged, digest
from feeds.events import Event, Rejection
from feeds.timetable import DAY_S

MOST_KEPT = 2000
"""Of log lines, declined holds and taken alerts. The journal has the older ones."""
RESENT_WITHIN_S = 120
"""A closure, note or extra trip that comes again so soon is a retry."""
CLICKED_TWICE_S = 10
"""So is an extension or a message, though a dispatcher may well mean two within a minute."""


class Orders:
    def __init__(self, observer: Observer, adviser: Adviser) -> None:
        self._state, self._observer, self._adviser = adviser.state, observer, adviser
        self.in_force = InForce(observer, adviser)

    def take(self, given: Given, outcome: Outcome) -> None:
        """A repeat is rejected as `repeated`, with the first one's line as `outcome.logged`."""
        state, desk, order = self._state, self._state.desk, given.order
        # The alerts that one stands for are filled in afresh each time that it is sent.
        sent = digest(order.id if isinstance(order, kinds.Take) else order)
        if first := self._first(given, sent):
            outcome.logged = first
            raise Rejection("repeated")
        number = desk.count + 1
        name = given.id or digest((int(state.now), number, sent))
        line = Logged(name, order, given.by, state.now, number, sent)
        engine = self._adviser.schedule, state, self._observer, self._adviser, self.in_force
        CARRIED_OUT_BY[order.type](Parts(*engine, line, outcome), order)
        desk.count = number
        # A fleet's sign-ons and receipts would bury the dispatchers' own lines.
        if given.by != DRIVER and not isinstance(order, kinds.ReadMessage):
            outcome.logged = line
            desk.log.append(line)
            self._forget_orders()
        self._forget_records()

    def acknowledge(self, event: Event, outcome: Outcome) -> None:
        self._observer.check_time(event)
        buses.acknowledge(self._adviser, event, outcome)
        self._forget_records()

    def follow_settings(self, outcome: Outcome) -> None:
        """After a reload: end or shorten each hold that the new settings do not allow."""
        state, network = self._state, self._adviser.schedule.network
        for visit in [state.visits[vehicle] for vehicle in state.holding]:
            if visit.command is None:
                continue
            if network.stop_rules.longest_hold_s.get(visit.command.stop) == 0 and visit.index:
                visit.ordered_at = None
                self._adviser.reconsider(visit, outcome, always=visit.frozen)
            elif visit.frozen and (visit.key, visit.vehicle) in state.runs:
                # The trip is as it was, so the settings have taken the checkpoint away.
                if visit.index not in self._adviser.schedule.journey(visit.key).course.points:
                    self._adviser.close(visit, "withdrawn", outcome)
            else:
                self._adviser.reconsider(visit, outcome)

    def turn_back(self, outcome: Outcome) -> None:
        """The clock was ahead. What was ordered meanwhile counts from now."""
        state, desk = self._state, self._state.desk
        messages = chain.from_iterable(desk.messages.values())
        for line in chain(desk.standing(), desk.log):
            line.at = min(line.at, state.now)
        for message in messages:
            message.at = min(message.at, state.now)
        self.in_force.apply_all(outcome, under_way_too=True)

    def _first(self, given: Given, sent: str) -> Logged | None:
        """The order that this one repeats, if any."""
        desk, now, order = self._state.desk, self._state.now, given.order
        for line in chain(reversed(desk.log), desk.standing()) if given.id else ():
            if line.id == given.id:
                if line.digest != sent:
                    raise Rejection("key_reused")
                return line
        # An id of its own marks a new order, but the same stop or trip cannot be taken out twice.
        if given.id and not isinstance(order, kinds.Close | kinds.Cancel):
            return None
        if isinstance(order, kinds.Extend | kinds.SendMessage):
            recent = takewhile(lambda line: now - line.at <= CLICKED_TWICE_S, reversed(desk.log))
            last = next(
                (r for r in recent if getattr(r.order, "vehicle", "") == order.vehicle), None
            )
            return last if last and (last.digest, last.by) == (sent, given.by) else None
        if isinstance(order, kinds.Close | kinds.Cancel | kinds.LeaveNote | kinds.AddTrip):
            dated = isinstance(order, kinds.Close) and order.ends_at is not None
            for line in chain(desk.changes.values(), desk.notes.values()):
                soon = dated or now - line.at <= RESENT_WITHIN_S
                if line.digest == sent and soon and self.in_force.ends_at(line) > now:
                    return line
        return None

    def _forget_orders(self) -> None:
        """An order goes a day after its period, by a time that buses have borne out."""
        desk, since = self._state.desk, self._state.heard_at - DAY_S
        for table in (desk.promised, desk.changes):
            old = [scope for scope, line in table.items() if line.at < since]
            for scope in old:
                if self.in_force.ends_at(table[scope]) < since:
                    del table[scope]

    def _forget_records(self) -> None:
        """Each of these is in the order of its times, so only its first entries need a look."""
        desk, since = self._state.desk, self._state.heard_at - DAY_S
        while desk.log and (len(desk.log) > MOST_KEPT or desk.log[0].at < since):
            del desk.log[0]
        for kept in (desk.taken, desk.declined):
            while kept and (len(kept) > MOST_KEPT or kept[next(iter(kept))].at < since):
                del kept[next(iter(kept))]
        while desk.messages and desk.messages[first := next(iter(desk.messages))][-1].at < since:
            del desk.messages[first]


def _undo(parts: Parts, order: kinds.Undo) -> None:
    desk = parts.state.desk
    only = {kinds.Reopen: kinds.Close, kinds.Erase: kinds.LeaveNote}.get(type(order), object)
    for table in desk.tables:
        for scope, line in table.items():
            if line.id != order.id or not isinstance(line.order, only):
                continue
            if isinstance(line.order, kinds.AddTrip):
                extra_trips.withdraw(parts, line)
            elif table is desk.changes:
                parts.change_service([line])
            else:
                parts.end(table, scope)
            if table is desk.modes:
                routes.follow_modes(parts.adviser, parts.outcome)
            return
    raise Rejection("not_standing")


CARRIED_OUT_BY: dict[str, Callable[[Parts, Any], None]] = {
    "release": buses.release,
    "exclude": buses.exclude,
    "include": buses.include,
    "assign": buses.assign,
    "close": trips.close,
    "cancel": trips.cancel,
    "turn_short": trips.turn_short,
    "restore": trips.restore,
    "add_trip": extra_trips.add_trip,
    "message": handover.send,
    "read": handover.read,
    "note": handover.note,
    "take": handover.take,
    **dict.fromkeys(("hold", "extend"), buses.hold),
    **dict.fromkeys(("protect", "drop", "reset"), trips.choose),
    **dict.fromkeys(("off", "shadow", "live", "resume"), routes.switch),
    **dict.fromkeys(("undo", "reopen", "erase"), _undo),
}
