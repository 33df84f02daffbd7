"""Each planning command begins with what a scheduler should do."""

import pytest
from msgspec import structs

from deploy.loopback.machine import ROOT
from feeds.timetable import Stop
from tests.controller.studies.plan.test_docs import run
from tests.support.gtfs import write_gtfs


@pytest.fixture
def named(street):
    stops = {stop: Stop(stop, f"{stop} Street") for stop in street.table.stops}
    write_gtfs(street.folder / "gtfs", structs.replace(street.table, stops=stops))
    street.log(running_s=lambda trip, leg: 400 if (trip.direction, leg) == (0, 2) else 250)
    return street.folder, run("bushold calibrate bushold.toml log.jsonl -o p.json", street.folder)


def test_calibrate_and_the_plans_from_its_profile_name_the_segment(named):
    folder, printed = named
    first, second, third, *rest = printed.splitlines()
    assert first.startswith("1 of 2 directions is timed too tightly")
    assert second.startswith(
        "Route R to D Street: buses take 0.6 min longer than its 15 min, above all from B"
    )
    assert "`bushold diagnose` says" in printed
    assert third.startswith("1 of 2 directions has a minute or more to spare")
    assert any("B Street to C Street" in line and "5.0 > 7.0" in line for line in rest)
    control = run("bushold plan control --profile p.json --route R", folder).splitlines()[0]
    assert " Street (" in control
    retimed = run("bushold plan timetable bushold.toml --profile p.json", folder).splitlines()
    assert retimed[0].startswith("Route R: shorten the cycle by")
    assert any("B Street to C Street" in line and "5.0 > 7." in line for line in retimed)


def test_a_few_trips_are_no_ground_for_a_new_timetable(street):
    log = street.log()
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:18]))
    printed = run("bushold calibrate bushold.toml log.jsonl", street.folder)
    assert printed.startswith("Change no timetable on this log alone")


@pytest.mark.parametrize(
    ("command", "start"),
    [
        ("control --sigma-s 10 --target-s 15 --beta 0.1", "Allow 17 s of slack before each"),
        ("slack --mean-s 3600 --sd-s 384 --buses 6 --departures 0", "Allow 6.8 min of slack"),
        ("transfer --aboard 12.5 --changing 12.5 --next-bus-s 1800", "Hold until the feeder is in"),
        ("transfer --aboard 90 --changing 1 --next-bus-s 600", "Leave now"),
        (
            "hub config/hubs/three-routes.toml",
            "Time these routes to meet, which costs 1.2% less. Run route 1 every",
        ),
    ],
)
def test_a_plan_leads_with_a_sentence(command, start):
    assert run(f"bushold plan {command}", ROOT).startswith(start)
