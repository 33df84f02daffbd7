"""What one bus was really told on one day, read from the store and never decided again."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from operator import attrgetter
from typing import Any

import msgspec

from controller.engine.decide.not_held import REASONS
from controller.engine.messages import Clear, Command, Compliance, StopEvent
from controller.outputs.commands import command_message, rfc3339
from controller.report.figures import plural, span
from controller.report.model import Chapter, Lines, Report
from controller.settings.setup import Setup
from controller.store.history.archive import Archive
from controller.store.history.columns import mentions, unpack
from controller.store.history.dates import Dates
from controller.store.history.timetables import unpack_timetable
from controller.store.journal.store import viewing
from controller.store.locations import own_parts
from controller.web.views.holds import explain
from feeds.events import Event

IN_BRIEF = {
    "regularity": "To even out the gaps between buses.",
    "timetable": "To wait for its departure time.",
    "transfer": "To wait for riders from another bus.",
    "dispatcher": "A dispatcher ordered it.",
}
LONGEST_VISIT_S = 3 * 3600
TOLD_AT = attrgetter("told_at")
ENDINGS = {"expired": "The advice expired.", "withdrawn": "The advice was withdrawn."}


@dataclass(slots=True)
class AdvisedVisit:
    """One stay at one stop, and all that was said there."""

    stop_name: str = ""
    commands: dict[int, Command] = field(default_factory=dict)
    """By revision. One that only the history still has lacks its text and most of its basis."""
    answers: list[Event] = field(default_factory=list)
    cleared: Clear | None = None
    left_at: float | None = None
    declined: bool = False

    @property
    def told_at(self) -> float:
        return self.commands[min(self.commands)].issued_at

    @property
    def last(self) -> Command:
        return self.commands[max(self.commands)]


def explained(setup: Setup, vehicle: str, day: date) -> Report:
    """Raises InputError."""
    report = Report(title=f"Bus {vehicle} on {day}")
    visits = _from_history(setup, vehicle, day, report.notes)
    _add_journal(setup, vehicle, visits)
    ordered = sorted(visits.values(), key=TOLD_AT)
    commands = [command for visit in ordered for _, command in sorted(visit.commands.items())]
    sent = [command for command in commands if not command.shadow]
    unsent = [command for command in commands if command.shadow]
    report.data = {
        "vehicle": vehicle,
        "date": day.isoformat(),
        "commands": list(map(command_message, sent)),
        "shadow_commands": list(map(command_message, unsent)),
        "visits": list(map(_as_data, ordered)),
    }
    report.conclusions = [f"On {day}, bus {vehicle} {_in_sum(sent, unsent)}."]
    report.blocks += [_chapter(visit, setup.timetable.zone) for visit in ordered]
    if any(not command.text for command in commands):
        report.notes.append(
            "Some of these are older than the journal. The history keeps their times and reasons, "
            "but not their text, the figures behind them or when the driver answered."
        )
    return report


def _in_sum(sent: list[Command], unsent: list[Command]) -> str:
    def held_at(commands: list[Command]) -> str:
        return plural(len({each.id for each in commands if each.action == "hold"}), "stop")

    told = "was sent no command"
    if sent:
        told = f"was sent {plural(len(sent), 'command')}, and told to hold at {held_at(sent)}"
    if unsent:
        return f"{told}. In shadow, it would have been told to hold at {held_at(unsent)}"
    return told


def _from_history(
    setup: Setup, vehicle: str, day: date, notes: list[str]
) -> dict[str, AdvisedVisit]:
    """It is the history that knows which service date a command belongs to."""
    visits: dict[str, AdvisedVisit] = defaultdict(AdvisedVisit)
    departures: list[StopEvent] = []
    complied: list[Compliance] = []
    heard = False
    with closing(Archive(setup, Dates(day, day))) as archive:
        archive.add(own_parts(setup.settings))
        for block in (block for block in archive.blocks(day) if mentions(block.data, vehicle)):
            stops = unpack_timetable(block.timetable).stops
            for item in unpack(block.data, day):
                if getattr(item, "vehicle", "") != vehicle:
                    continue
                heard = True
                if isinstance(item, Command):
                    visits[item.id].commands[item.revision] = item
                    visits[item.id].stop_name = stops[item.stop].name if item.stop in stops else ""
                elif isinstance(item, Compliance):
                    complied.append(item)
                elif isinstance(item, StopEvent) and item.type == "departure":
                    departures.append(item)
        notes += archive.cautions
    if not heard:
        notes.append("The history has no record of this bus on that day. Check the id and date.")
    for visit in visits.values():
        place, due_at = (visit.last.trip, visit.last.stop), visit.last.depart_at
        # A loop calls twice at a stop, and a report may come after the bus has left.
        times = [each.time for each in departures if (each.trip, each.stop) == place]
        visit.left_at = min(times, key=lambda time: abs(time - due_at), default=None)
    for each in complied:
        if each.id in visits:
            visits[each.id].left_at, visits[each.id].declined = each.left_at, each.declined
    return dict(visits)


def _add_journal(setup: Setup, vehicle: str, visits: dict[str, AdvisedVisit]) -> None:
    if (location := own_parts(setup.settings).journal) is None or not visits:
        return
    times = [visit.told_at for visit in visits.values()]
    period = min(times), max(times) + LONGEST_VISIT_S
    with viewing(location) as journal:
        for batch in journal.batches(0, b'"vehicle":' + msgspec.json.encode(vehicle), period):
            for _, item in batch.entries():
                if isinstance(item, Event) and item.type == "ack" and item.vehicle == vehicle:
                    # An answer that names no command is about the one that stands.
                    told = (each for each in visits.values() if each.told_at <= item.time)
                    latest = max(told, key=TOLD_AT, default=None)
                    if visit := visits.get(item.command) if item.command else latest:
                        visit.answers.append(item)
            for output in batch.results():
                if isinstance(output, Command) and output.id in visits:
                    visits[output.id].commands[output.revision] = output
                elif isinstance(output, Clear) and output.id in visits:
                    visits[output.id].cleared = output


def _why(command: Command) -> str:
    basis = command.basis
    if command.action == "hold":
        return explain(command, command.issued_at) if command.text else IN_BRIEF[command.reason]
    if by := basis.get("ended_by"):
        return f"The hold was ended by {'the driver' if by == 'driver' else by}."
    if command.reason == "transfer":
        return "The feeders' riders were aboard, or could no longer be waited for."
    return REASONS.get(basis.get("why", ""), "There was no reason to hold it.")


def _as_data(visit: AdvisedVisit) -> dict[str, Any]:
    last = visit.last
    return {
        "id": last.id,
        "trip": last.trip,
        "stop": last.stop,
        "why": [_why(command) for _, command in sorted(visit.commands.items())],
        "answers": [
            {"time": rfc3339(each.time), "cannot_hold": each.cannot_hold, "why": each.why}
            for each in visit.answers
        ],
        "left_at": None if visit.left_at is None else rfc3339(visit.left_at),
    }


def _chapter(visit: AdvisedVisit, zone: tzinfo) -> Chapter:
    def clock(time: float) -> str:
        return f"{datetime.fromtimestamp(time, zone):%H:%M:%S}"

    last, lines = visit.last, list[tuple[float, str]]()
    for _, command in sorted(visit.commands.items()):
        said = "Go"
        if command.action == "hold":
            said = f"Hold until {clock(command.depart_at)}, for {command.hold_s} s"
        unsent = " (in shadow, so not sent)" * command.shadow
        lines.append((command.issued_at, f"{said}{unsent}. {_why(command)}"))
    for answer in visit.answers:
        reason = f" ({answer.why})" if answer.why else ""
        words = f"answered: cannot hold{reason}" if answer.cannot_hold else "confirmed"
        lines.append((answer.time, f"The driver {words}."))
    if visit.cleared and visit.cleared.cause in ENDINGS:
        lines.append((visit.cleared.time, ENDINGS[visit.cleared.cause]))
    if visit.left_at is not None:
        late_s, how = visit.left_at - last.depart_at, ""
        if last.action == "hold" and abs(late_s) >= 1:
            how = f", {span(late_s)} {'after' if late_s > 0 else 'before'} the time given"
        declined = " The driver had answered: cannot hold." * (visit.declined and not visit.answers)
        lines.append((visit.left_at, f"It left{how}.{declined}"))
    shown = [f"{clock(time)}  {words}" for time, words in sorted(lines, key=lambda x: int(x[0]))]
    if visit.left_at is None:
        shown.append("It was not seen to leave.")
    return Chapter(f"{visit.stop_name or last.stop}, trip {last.trip}", [Lines(shown)], last.route)
