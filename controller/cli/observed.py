"""`bushold simulate --observed`."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from controller.report.output import write_page
from controller.report.printing import tell
from controller.report.saving import saving
from controller.settings.policy import Policy
from controller.settings.setup import Setup
from controller.store.history.dates import Dates
from controller.studies.replay.running import progress
from controller.studies.simulate.observed.day import LoggedDay
from controller.studies.simulate.observed.findings import Findings
from controller.studies.simulate.observed.logs import LogReader
from controller.studies.simulate.observed.report import as_json, page
from controller.studies.simulate.observed.reruns import Reruns
from controller.studies.simulate.scenario import Scenario, Window
from feeds.errors import InputError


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
    with ExitStack() as stack:
        stack.enter_context(progress("running the logged days again"))
        reader = LogReader(setup, logs, dates, window.routes)
        file = stack.enter_context(stack.enter_context(saving(log)).open("wb")) if log else None
        reruns = Reruns(setup.settings, policies, file, drawn=report is not None)
        for heard in reader:
            if heard.routes & set(window.routes or heard.routes):
                reruns.run(LoggedDay(setup, heard, window, scenario))
        for note in reader.notes():
            tell(note)
        findings = reruns.findings
        if not findings.routes:
            raise InputError(_nothing_heard(logs, dates, window))
    for route in sorted(set(window.routes) - set(findings.routes)):
        tell(f"no bus of route {route!r} was heard, so it is left out")
    if report:
        write_page(report, page(findings, reruns.tallies))
    return findings


def facts(findings: Findings, setup: Setup, first_seed: int) -> dict[str, Any]:
    """The keys that invented days have too. Nothing is drawn, so one run of each day is all."""
    when = {"simulated": True, "date": str(findings.dates[0]), "trips": findings.trips()}
    how = {"seeds": 1, "first_seed": first_seed, "calibrated": setup.profile is not None}
    return when | how | as_json(findings)


def _nothing_heard(logs: Collection[Path], dates: Dates, window: Window) -> str:
    routes = f" of route {' or '.join(window.routes)}" if window.routes else ""
    hours = (
        ""
        if (window.from_s, window.to_s) == (Window().from_s, Window().to_s)
        else " in those hours"
    )
    return (
        f"{', '.join(map(str, logs))}: no bus{routes} was heard at a stop{hours}"
        f"{dates.in_words()}, so there is no day to run again; "
        "`bushold replay` shows what the log has"
    )
