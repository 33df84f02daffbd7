from itertools import pairwise

import pytest
from msgspec.structs import replace
from pytest import approx

from controller.engine.core import Engine
from controller.settings.profile_file import read_profile
from controller.settings.setup import load
from controller.studies.calibrate.fit import fit_profile
from controller.studies.calibrate.journeys import gather
from controller.studies.plan.retiming.report import TimetableQuestion, plan_timetable
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario, Window
from controller.studies.simulate.stage import Stage
from deploy.loopback.machine import data
from feeds.errors import InputError


def retimed(street, profile, **typed):
    folder = street.folder / "new"
    found = plan_timetable(load(street.config), profile, TimetableQuestion(**typed), folder)
    return found, load(folder / "bushold.toml")


def test_the_new_times_are_running_dwell_and_slack(street):
    profile = street.fit()
    found, new = retimed(street, profile, cover=3)
    trip, first, route = new.timetable.trips["R7"], profile.legs[0], found.data["routes"][0]
    assert trip.start_s == street.table.trips["R7"].start_s
    assert trip.arrivals[1] == approx(first.running_s, abs=1)
    beta = first.beta + first.running_beta
    slack_s = 3 * first.running_sd_s * ((1 + beta - route["f0"]) ** 2 + beta**2) ** 0.5
    assert trip.departures[1] - trip.arrivals[1] == approx(first.dwell_s + slack_s, abs=1)
    assert new.timetable.trips["Q1"].arrivals == street.table.trips["Q1"].arrivals
    control = new.settings.control_for("R")
    assert (control.f0, control.max_hold_s) == (route["f0"], 200)
    assert set(control.checkpoints) == set("ABCDEF")
    assert abs(new.profile.legs[0].drift_s + new.profile.legs[0].recovery * 15) < 3


def test_cycle_time_fleet_and_blocks(street):
    route = retimed(street, street.fit(running_s=lambda trip, n: 420))[0].data["routes"][0]
    recovery_s = 2 * route["recovery_s"]
    assert route["published"]["cycle_s"] == approx(1800 + recovery_s)
    assert route["as_run"]["cycle_s"] == approx(2 * (3 * 420 + 40) + recovery_s, abs=15)
    assert route["retimed"]["cycle_s"] - route["as_run"]["cycle_s"] == approx(2 * route["slack_s"])
    assert (route["published"]["buses"], route["retimed"]["buses"]) == (4, 5)
    assert route["broken_blocks"] == 60


def test_a_leg_that_was_seldom_seen_keeps_its_published_time(street):
    profile = street.fit()
    once = replace(profile.legs[0], samples=1, running_s=1200)
    new = retimed(street, replace(profile, legs=(once, *profile.legs[1:])))[1]
    assert new.timetable.trips["R7"].arrivals[1] == 300
    assert new.profile.legs[0].scheduled_s == 300


def test_hours_and_days_that_the_log_lacks_keep_their_times(street):
    profile = street.fit(breaks_s=(9 * 3600,))
    morning = replace(profile, legs=tuple(leg for leg in profile.legs if leg.start_s == 0))
    trips = retimed(street, morning)[1].timetable.trips
    assert trips["R0"].arrivals[-1] > 1000
    assert trips["R40"].arrivals == trips["R40"].departures == (0, 300, 600, 900)
    sunday = replace(profile, services=("sunday",))
    with pytest.raises(InputError, match="--all-days"):
        retimed(street, sunday)
    assert retimed(street, sunday, all_days=True)[1].timetable.trips["R40"].arrivals[-1] > 1000


def test_trips_do_not_jump_at_the_edge_of_a_period(street):
    def running_s(trip, n):
        return 430 if trip.start_s >= 9 * 3600 else 330

    new = retimed(street, street.fit(breaks_s=(9 * 3600,), running_s=running_s, days=2))[1]
    times_s = [new.timetable.trips[f"R{n}"].arrivals[-1] for n in range(60)]
    assert times_s[-1] - times_s[0] > 250
    assert max(abs(b - a) for a, b in pairwise(times_s)) < 70


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"target_s": 5}, "below the noise"),
        ({"route": ("Q",)}, "nothing on route Q"),
        ({"route": ("r",)}, "did you mean 'R'"),
    ],
)
def test_impossible_requests(street, typed, message):
    with pytest.raises(InputError, match=message):
        retimed(street, street.fit(), **typed)
    assert not (street.folder / "new").exists()


@pytest.mark.parametrize("feed", ["redding-raba", "bullrunner", "cairns"])
def test_real_timetables_survive_the_whole_loop(tmp_path, feed):
    (tmp_path / "old.toml").write_text(f"[timetable]\ngtfs = '{data(f'gtfs/{feed}.zip')}'")
    old, outcomes = load(tmp_path / "old.toml"), []
    stage = Stage(old.timetable, old.settings, Scenario(), Window(from_s=30_000, to_s=34_000))
    run(stage.draw(1), old.settings, listener=lambda _, outcome: outcomes.append(outcome))
    profile = fit_profile(gather(Engine.from_setup(old).network, outcomes))
    plan_timetable(old, profile, TimetableQuestion(), tmp_path / "new")
    new = load(tmp_path / "new" / "bushold.toml")
    assert len(read_profile(tmp_path / "new" / "profile.json").legs) == len(profile.legs)
    assert len(new.timetable.warnings) <= len(old.timetable.warnings)
    pairs = [(trip, new.timetable.trips[name]) for name, trip in old.timetable.trips.items()]
    for before, after in pairs:
        assert (before.start_s, before.frequencies) == (after.start_s, after.frequencies)
        assert (before.pattern.stops, before.pattern.timed) == (
            after.pattern.stops,
            after.pattern.timed,
        )
    assert any(before.arrivals != after.arrivals for before, after in pairs)


def test_the_new_configuration_keeps_other_timetables_affixes_and_stops(street):
    profile = street.fit()
    street.config.write_text(
        '[timetable]\ngtfs = "gtfs"\nstrip_prefix = "x_"\n'
        '[[timetable.others]]\nname = "rail"\ngtfs = "gtfs"\n[stops."B"]\nmax_hold_s = 30'
    )
    _, new = retimed(street, profile)
    assert (new.settings.timetable.strip_prefix, list(new.settings.stops)) == ("x_", ["B"])
    assert "rail:R" in new.timetable.routes
