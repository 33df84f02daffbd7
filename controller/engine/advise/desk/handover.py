"""What one shift leaves for the next: notes, who has taken which alert, and the log."""

from msgspec.structs import replace

from controller.engine.advise.desk.parts import Parts, need_room
from controller.engine.messages import Action, Logged, Outcome
from controller.engine.state.desk import Desk, Note, Signed
from feeds.events import Rejection
from feeds.timetable import DAY_S

MOST_NOTES = 100
MOST_KEPT = 2000
"""Of log lines, declined holds and taken alerts. The journal has the older ones."""


def note(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    notes, name = parts.state.desk.notes, parts.id_for(order)
    need_room(len(notes), MOST_NOTES)
    notes[name] = Note(order.text, by=order.by, at=parts.state.now)
    return parts.logged(replace(order, id=name))


def erase(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    erased = parts.state.desk.notes.pop(order.id, None)
    if erased is None:
        raise Rejection("not_standing")
    return parts.logged(replace(order, text=erased.text))


def take(parts: Parts, order: Action, outcome: Outcome) -> Logged:
    taken = parts.state.desk.taken
    new = tuple(alert for alert in order.alerts if alert not in taken)
    if not new:
        raise Rejection("already_taken")
    taken.update(dict.fromkeys(new, Signed(by=order.by, at=parts.state.now)))
    return parts.logged(replace(order, alerts=new))


def forget_old(desk: Desk, now: float) -> None:
    """Each of these is in the order of its times, so only its first entries need a look."""
    since = now - DAY_S
    while desk.log and (len(desk.log) > MOST_KEPT or desk.log[0].at < since):
        del desk.log[0]
    for kept in (desk.taken, desk.declined):
        while kept and (len(kept) > MOST_KEPT or kept[next(iter(kept))].at < since):
            del kept[next(iter(kept))]
    while desk.messages and desk.messages[first := next(iter(desk.messages))][-1].at < since:
        del desk.messages[first]
    while desk.choices and desk.choices[key := next(iter(desk.choices))][-1].at < since:
        del desk.choices[key]
