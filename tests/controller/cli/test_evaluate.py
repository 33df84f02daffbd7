import json

import pytest

from feeds.events import Event
from tests.support.gtfs import write_config
from tests.support.timetables import timetable, trip
from tests.support.trials import TABLE, TRIAL, days_of_events, periods, write_log
from tests.support.warm import bushold


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pilot")
    write_log(folder / "log.jsonl", days_of_events(period.mode for period in periods()))
    config = write_config(folder, TABLE, TRIAL).rename(folder / "trial.toml")
    write_config(folder, TABLE)
    assert bushold("plan", "calendar", config, "-o", folder / "periods.csv").returncode == 0
    return folder


def evaluate(folder, *more, config="bushold.toml"):
    return bushold("evaluate", config, "log.jsonl", *more, cwd=folder)


def test_a_pilot_run_by_radio_is_judged_from_a_log_and_its_periods(folder):
    found = json.loads(evaluate(folder, "--periods", "periods.csv", "--json").stdout)
    wait = found["total"]["excess_wait_s"]
    assert wait["low"] < wait["change"] < wait["high"] < 0
    assert found["routes"] == {"R": found["total"]}
    assert found["total"]["connections_made_share"]["change"] is None
    assert found["total"]["compliance"]["holds"] > 0
    assert found["randomised"] is None


def test_the_configured_calendar_serves_for_a_log_and_the_conclusion_comes_first(folder):
    assert evaluate(folder, config="trial.toml").stdout.startswith("Holding cut riders' average")


def test_cancellations_in_one_mode_are_named_and_not_blamed_on_the_feed(folder, tmp_path):
    days = days_of_events(period.mode for period in periods())
    for events, period in zip(days, periods(), strict=True):
        if period.mode == "live":
            notice = Event("cancellation", events[0].time, "bus3", "R3")
            events[:] = [notice, *(event for event in events if event.trip != "R3")]
    log = write_log(tmp_path / "log.jsonl", days)
    found = json.loads(bushold("evaluate", folder / "trial.toml", log, "--json").stdout)
    assert found["total"]["seen_share"] == {"live": 1, "shadow": 1}
    assert found["warnings"][-1].startswith("12% of service was cancelled in live periods and 0%")


def test_a_route_that_is_asked_for_and_has_no_periods_is_named(folder, tmp_path):
    wider = timetable([*TABLE.trips.values(), trip("Q0", "Q", "08:00", "A 0, B 10")])
    more = "--periods", "periods.csv", "--route", "R", "--route", "Q"
    done = evaluate(folder, *more, config=write_config(tmp_path, wider))
    assert done.returncode == 0
    assert "route 'Q' has no live or shadow period" in done.stderr


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ([], "pass --periods"),
        (["--periods", "periods.csv", "--until", "2025-06-07"], "periods.csv: route R: too few"),
        (["--periods", "periods.csv", "--since", "2026-01-01"], "was seen from 2026-01-01"),
        (["--periods", "periods.csv", "--report", "periods.csv"], "already uses the file"),
    ],
)
def test_a_mistake_is_named(folder, more, words):
    done = evaluate(folder, *more)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_log_that_was_all_refused_says_why(folder, tmp_path):
    (log := tmp_path / "log.csv").write_text("trip,stop,arrival\nR3,A,soon\n")
    result = bushold("evaluate", folder / "trial.toml", log)
    assert result.returncode == 2
    assert "line 2: arrival: 'soon'" in result.stderr
