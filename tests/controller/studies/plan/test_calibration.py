import json

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from controller.daemon.app import Daemon
from controller.engine.core import Engine
from controller.engine.predict.demand import Demand
from controller.settings.profile_file import read_profile
from controller.settings.setup import load
from controller.studies.calibrate import robust
from controller.studies.calibrate.fit import fit_profile
from controller.studies.calibrate.journeys import gather
from controller.studies.replay.playback import Replay
from deploy.loopback.machine import data
from feeds.logs.reader import read_logs
from tests.support.logged import FOUR_STOPS, reports, write_log
from tests.support.timetables import DAY, every
from tests.support.warm import bushold


def leg(profile, from_stop, at_s=0):
    return next(e for e in profile.legs if e.from_stop == from_stop and e.start_s <= at_s < e.end_s)


@pytest.fixture(scope="module")
def boston(tmp_path_factory):
    """What `calibrate` says of it, and the profile."""
    folder, log = tmp_path_factory.mktemp("boston"), data("mbta/stop_visits.csv")
    (folder / "boston.toml").write_text(f"[timetable]\ngtfs = '{data('mbta/gtfs.zip')}'")
    done = bushold("calibrate", "boston.toml", log, "-o", "p.json", "--json", cwd=folder)
    return json.loads(done.stdout), read_profile(folder / "p.json")


def test_boston_is_told_first_that_it_is_timed_too_tightly(boston):
    found, _ = boston
    assert found["conclusions"][0].startswith("13 of 20 directions")
    # The log has two times for route 741's last leg, and one is a 19-minute fault of the feed's.
    assert all(d["needed_s"] < d["published_s"] for d in found["directions"] if d["route"] == "741")


def test_bostons_unseen_trips_are_forecast_well(boston):
    found, profile = boston
    scores = found["holdout"]
    assert set(scores) == {"next_checkpoint", "all_ahead"}
    for score in scores.values():
        assert score["profile_error_s"] < score["stays_late_error_s"] < score["timetable_error_s"]
        assert 0.75 <= score["covered"] <= 0.85
    assert len({each.route for each in profile.legs}) == 10


def test_a_leg_with_its_uncertainty(street):
    found = leg(street.fit(), "A")
    assert (found.samples, found.scheduled_s, found.headway_s, found.fallback) == (60, 300, 600, "")
    assert found.errors["running_s"] == approx(20 / 60**0.5, rel=0.25)
    assert found.running_s == approx(330, abs=3 * found.errors["running_s"])
    assert found.dwell_s == approx(20, abs=0.5)
    assert found.slack_s == approx(-50, abs=8)
    assert found.start_delay_s == approx(15, abs=4)
    assert found.load is found.boardings_per_h is None


def test_breakdowns_do_not_move_the_fit(street):
    found = leg(
        street.fit(running_s=lambda trip, n: 1500 if trip.id.endswith("7") and n == 1 else 330), "A"
    )
    assert found.samples == 54
    assert (found.running_s, found.running_sd_s) == approx((330, 20), abs=7)


def test_time_spent_holding_is_left_out(street):
    profile = street.fit(
        running_s=lambda trip, n: 330 if trip.id[-1] in "0369" else 150, waits=True
    )
    assert leg(profile, "A").dwell_s == approx(20, abs=1)
    assert min(profile.trips[0].times_s) < 3 * 150 + 2 * 20


def test_where_every_bus_holds_the_dwell_is_not_guessed(street):
    found = leg(street.fit(running_s=lambda trip, n: 150, waits=True), "A")
    assert found.running_s == approx(150, abs=8)
    assert found.dwell_s is found.beta is None
    assert found.fallback == "no dwell without a hold"
    assert found.slack_s == approx(150, abs=8)


def test_a_slow_peak_is_a_period_and_not_an_outlier(street):
    def running_s(trip, n):
        return 600 if n == 1 and 8 * 3600 <= trip.start_s < 10 * 3600 else 330

    profile = street.fit(breaks_s=(8 * 3600, 10 * 3600), running_s=running_s)
    assert leg(profile, "A", 9 * 3600).running_s == approx(600, abs=20)
    assert leg(profile, "A", 7 * 3600).running_s == approx(330, abs=20)


def test_a_thin_period_says_that_it_borrows(street):
    found = leg(street.fit(breaks_s=(6 * 3600 + 900,)), "A")
    assert (found.samples, found.fallback) == (2, "whole day")
    assert found.running_sd_s == approx(20, abs=6)


@pytest.mark.parametrize("kind", ["arrival", "departure"])
def test_a_log_with_one_kind_of_event(street, kind):
    found = leg(street.fit(kinds=(kind,)), "B")
    assert found.running_s == approx(350, abs=8)
    assert found.fallback == "dwell is in the running time"


async def test_the_daemons_journal_gives_the_same_profile_as_its_log(street):
    expected = street.fit()
    with street.config.open("a") as config:
        config.write('[mqtt]\nembedded_port = 0\n[clock]\nsource = "feed"')
    setup = load(street.config)
    async with Daemon(setup, http=False) as daemon:
        await daemon.wait_ready()
        for event in read_logs([street.log()], setup.timetable, setup.settings.logs).events:
            await daemon.submit(event)
    replay = Replay(setup, [street.folder / "state" / "rehearsal.sqlite"])
    assert fit_profile(gather(Engine.from_setup(setup).network, replay), ()) == expected


def test_a_slope_sees_past_wild_points():
    random = np.random.default_rng(1)
    x = random.normal(0, 100, 500)
    y = 5 - 0.3 * x + random.normal(0, 20, 500)
    y[:20], x[20] = 2000, 1e5
    found = robust.slope(x, y)
    assert found.value == approx(-0.3, abs=0.025)
    assert found.error == approx(20 / 100 / 480**0.5, rel=0.2)


def test_punctual_departures_are_not_taken_for_holds_and_real_ones_are(street):
    def held(**how):
        setup = load(street.config)
        replay = Replay(setup, [street.log(kinds=("departure",), **how)])
        journeys = gather(Engine.from_setup(setup).network, replay)
        return any(journey.held for journey in journeys)

    assert not held(running_s=lambda trip, n: 285)
    assert held(running_s=lambda trip, n: 200, waits=True)


def test_one_time_for_each_stop_measures_no_dwell_and_counts_give_the_riders(tmp_path):
    trips = every(600, "R", "06:00", 20, FOUR_STOPS)
    counts = {"A": (9, 0), "B": (4, 6), "C": (1, 2), "D": (0, 6)}
    events = [
        replace(
            e,
            time=e.time + 60 * (n == 0),
            boardings=counts[e.stop][0],
            alightings=counts[e.stop][1],
        )
        for made in trips
        for n, e in enumerate(reports(made))
    ]
    config, log = write_log(tmp_path, trips, events)
    done = bushold("calibrate", config, log, "--periods", "none", "-o", "p.json", cwd=tmp_path)
    assert "Dwell and beta cannot be measured on route R" in done.stdout
    profile = read_profile(tmp_path / "p.json")
    assert {(each.dwell_s, each.beta) for each in profile.legs} == {(None, None)}
    assert [(each.boardings, each.load) for each in profile.legs] == [(9, 9), (4, 7), (1, 6)]

    setup = load(config)
    taught, told = Engine.from_setup(setup), Engine(setup.timetable, setup.settings, profile)
    for event in events[:8]:
        taught.handle(event, event.time)
    for engine in (taught, told):
        demand = Demand(
            engine.state, engine.schedule.journey((DAY.toordinal(), "R1", trips[1].start_s))
        )
        assert (demand.riders, demand.boarding(1, 3), demand.aboard(1)) == (14, 5, 7)
