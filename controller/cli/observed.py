"""`bushold simulate --observed`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from msgspec import structs

from controller.report.output import write_page
from controller.report.printing import tell
from controller.report.saving import saving
from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.store.history.dates import Dates
from controller.studies.diagnose.diagnosis import REMEDIES, diagnose
from controller.studies.parallel import progress
from controller.studies.simulate.loop import NO_CONTROL
from controller.studies.simulate.observed.day import LoggedDay
from controller.studies.simulate.observed.findings import Findings
from controller.studies.simulate.observed.limits import price_limits, without_each_limit
from controller.studies.simulate.observed.logs import LogReader
from controller.studies.simulate.observed.report import as_json, page
from controller.studies.simulate.observed.study import MOST_IN_MEMORY, compare_days, each_day
from controller.studies.simulate.scenario import Scenario, Window
from feeds.errors import InputError
from feeds.events import Event
from feeds.native import event_message


def run_again(
    setup: Setup,
    logs: Sequence[Path],
    dates: Dates,
    window: Window,
    scenario: Scenario,
    policies: Mapping[str, Policy | None],
    report: Path | None,
    log: Path | None,
) -> Findings:
    busiest: list[LoggedDay] = []
    kept: list[LoggedDay] = []

    def days(file: BinaryIO | None) -> Iterator[LoggedDay]:
        for day in each_day(reader, window, scenario):
            busiest[:] = [max([*busiest, day], key=len)]
            if sum(map(len, kept)) < MOST_IN_MEMORY:
                kept.append(day)
            if file:
                _write_events(day, [*policies.values()][-1], file)
            yield day

    with ExitStack() as stack:
        show = stack.enter_context(progress("running the logged days again"))
        reader = LogReader(setup, logs, dates, window.routes)
        file = stack.enter_context(stack.enter_context(saving(log)).open("wb")) if log else None
        law, policy = [*policies.items()][-1]
        lifted = dict(without_each_limit(policy, setup.timetable)) if policy else {}
        comparison = compare_days(days(file), {**policies, **lifted}, show)
        findings = Findings(comparison, list(policies), reader.routes, reader.controlled)
        for note in reader.notes():
            tell(note)
        if not findings.routes:
            raise InputError(f"{logs[0]}: no bus was heard at a checkpoint, so nothing is measured")
        if policy:
            findings.limits = price_limits(comparison, law, policy, list(lifted), busiest[0])
        if routes := findings.mistimed():
            only = structs.replace(window, routes=routes)
            own = [
                LoggedDay(setup, d.log, only, scenario) for d in kept if set(routes) & {*d.routes}
            ]
            found = diagnose(own, [remedy for remedy in REMEDIES if remedy != "hold"])
            findings.to_retime = [route for route in found if found[route].best == "retime"]
    for route in sorted(set(window.routes) - set(findings.routes)):
        tell(f"no bus of route {route!r} was heard, so it is left out")
    if report:
        drawn = {NO_CONTROL, *filter(None, (findings.best_law([r]) for r in findings.routes))}
        tables = {law: busiest[0].with_holds(policies.get(law)) for law in drawn}
        write_page(report, page(findings, tables))
    return findings


def facts(findings: Findings, setup: Setup) -> dict[str, Any]:
    """The JSON, with the keys that invented days have too. Nothing is random, so seeds are 1."""
    trips = round(findings.logged().trips_seen)
    when = {"simulated": True, "date": str(findings.dates[0]), "trips": trips}
    how = {"seeds": 1, "first_seed": 1, "calibrated": setup.profile is not None}
    return when | how | as_json(findings)


def _write_events(day: LoggedDay, policy: Policy | None, file: BinaryIO) -> None:
    def write(event: Event | None, _: object) -> None:
        if event:
            file.write(msgspec.json.encode(event_message(event)) + b"\n")

    day.run(policy, write)
